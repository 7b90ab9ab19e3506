"""One run, from the first START to its summary."""

from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Numbers, transform
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.common.topics import Emit
from cfcontroller.control.run_controller import RunController
from cfcontroller.control.trial import start
from cfcontroller.control.trial.catch import CatchWatch
from cfcontroller.control.trial.release import ReleaseWatch
from cfcontroller.control.trial.target_mover import TargetMover
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.estimation.partner.memory import Stored
from cfcontroller.evaluation.bookkeeper import Bookkeeper
from cfcontroller.protocol.messages import COMMAND, START, Outgoing, State
from cfcontroller.safety.faults import fault
from cfcontroller.session.pacing import Arrival, Pacing
from cfcontroller.step.record import NewGains, Step
from cfcontroller.step.stage import Setup

_LONGEST_GAP = 1000  # steps; bridging a wilder jump by prediction would stall the loop


class Environment(NamedTuple):
    """What a session and its runs are told about the program that drives them."""

    emit: Emit  # takes each record
    epoch: float = 0.0  # Unix time when the monotonic clock read zero
    lockstep: bool = False
    wire_delay: float = 0.0  # seconds that a sample and its answer take at the baud rate


class Unbooked(NamedTuple):
    """A step that waits for the bookkeeping."""

    step: Step
    arrived: float  # for a lost sample, when it was due
    t_us: int = 0
    overtaken: bool = False  # by a newer sample, before it could be answered


class Run:
    """`offer` START, then `take` each sample and `answer` the newest. `account` follows that."""

    def __init__(self, setup: Setup, number: int, environment: Environment) -> None:
        self.law = law = setup.law
        self.number = number
        self._config = config = law.rig.config
        self.controller = RunController(setup)
        self._trial = self.controller.trial
        self.steps = self._trial.game_steps
        self.watch: ReleaseWatch | CatchWatch | None = None  # what START must wait for
        if self._trial.begin == "release":
            self.watch = ReleaseWatch(config)
        elif self._trial.begin == "catch":
            self.watch = CatchWatch(law.rig)
        self.passes_on = False  # another run takes over at its end, in place of STOP
        self._first_step = 0  # the rig's count at our step 0
        self._cut_short = False
        self.target_mover: TargetMover | None = None  # once the operator has asked for one
        self.new_gains: NewGains | None = None  # from the operator, until a step has taken them
        self.step = -1  # of the newest sample
        self.over = False  # whether that was the last
        self._environment = environment
        self._longest_gap = max(config.timeout_periods, _LONGEST_GAP)
        self._books = Bookkeeper(law, number, environment.emit, environment.wire_delay)
        self._pacing = Pacing(config.game.period, environment.epoch, environment.lockstep)
        self._waiting: State | None = None  # taken, and not yet answered
        self.arrived = 0.0  # when the newest sample came
        self._unbooked: deque[Unbooked] = deque()
        self._answered_at: dict[int, float] = {}
        self._untold = law.memories.copy() if law.learns_partner else []  # until a file is open

    @property
    def last_step(self) -> int | None:
        """The step that is answered with STOP, once that is known."""
        return self._trial.last_step

    @property
    def missed(self) -> RigFault | None:
        """Why the game was given up, if no approach arrived."""
        miss = self._trial.miss
        return fault("missed-start", tries=self._trial.approaches, miss=miss) if miss else None

    @property
    def ending(self) -> str:
        """The summary's cause, for a run that is over."""
        return "missed-start" if self.missed else "completed"

    @property
    def begins_to_brake(self) -> bool:
        """Whether the last answer was the first of braking."""
        step = self.controller.last
        return step.phase.name == "brake" and step.k == 0

    @property
    def in_game(self) -> bool:
        return self.step >= 0 and self._trial.phase.scored

    def lapse(self, now: float) -> str | None:
        """The cause for which it must end now, though nothing is wrong. Only a jog has one."""
        return None

    def tripped_before(self, cause: str) -> RigFault | None:
        """The run is ending for this cause. Gives the state limit's fault, if that came first."""
        braking = self.controller.braking
        if not (braking and braking.trip):
            return None
        braking.end(f"the run was ended by `{cause}`")
        error = RigFault(braking.trip.code, braking.trip.message, braking.trip.remedy)
        error.finding = braking.trip
        return error

    def aim(self, player1: object, player2: object) -> None:
        """Have the targets move to these states. Raises InputError if they cannot."""
        mover = self.target_mover or TargetMover(self.law)
        if not self._trial.phase.scored:
            raise InputError("A target can be moved only during the game. Wait until it begins.")
        mover.aim(player1, player2)
        self.target_mover = mover

    def settle(self, idle: list[Numbers], now: float, *, offering: bool = False) -> None:
        """Take idle samples that the controller has not seen. If `offering`, open the run too."""
        for y in idle:
            self.controller.settle(y)
        timestamp = self._environment.epoch + now
        while self._untold:
            self._tell_memory(self._untold.pop(), "before", now)
        notes = [{"timestamp": timestamp, "y": y, "u1_ahead": [], "u2_ahead": []} for y in idle]
        if offering:
            u1_ahead, u2_ahead = self.controller.open().command.as_message(self.law.rig)
            notes[-1] |= {"u1_ahead": u1_ahead, "u2_ahead": u2_ahead or []}
        for note in notes:
            self._environment.emit(("idle", note))

    def _tell_memory(self, memory: Stored, when: str, now: float) -> None:
        """What is known of Player 2: `before` the run for its replay, and `after` for the next."""
        stamp = {"timestamp": self._environment.epoch + now, "when": when}
        self._environment.emit(("memory", memory | stamp))

    def offer(self, idle: list[Numbers], seq: int, now: float) -> Outgoing:
        """START, with forces from the newest idle samples."""
        self.settle(idle, now, offering=True)
        forces = self.controller.last.sent.as_message(self.law.rig)
        return (START, self.number, seq, self._config.timeout_periods, *forces)

    def carry_on(self, before: "Run", sample: State, now: float) -> None:
        """Open with the belief of the run `before`, so that this sample is our step 0."""
        self._first_step, self.watch = sample.step, None
        theirs, rig = before.law.rig.model, self.law.rig
        state, P = before.controller.last.estimate
        known, ours = slice(theirs.size), theirs.as_state_of(rig.model)
        z, P = transform(ours, state[:, known]), ours @ P[known, known] @ ours.T
        z[:, rig.model.signals] = rig.config.game.signals
        note = {"timestamp": self._environment.epoch + now, "y": sample.y}
        note |= {"belief": z[0].tolist(), "covariance": P.ravel().tolist()}
        u1_ahead, u2_ahead = self.controller.open(Estimate(z, P)).command.as_message(rig)
        self._environment.emit(("idle", note | {"u1_ahead": u1_ahead, "u2_ahead": u2_ahead or []}))

    def end_with_next_sample(self) -> None:
        """Another thread may call this."""
        self._cut_short = True

    def is_new(self, state: State) -> bool:
        return state.step - self._first_step > self.step

    def take(self, state: State, now: float) -> None:
        """A newer sample of this run. One that still waits for its answer will get none."""
        if self._first_step:
            state = state._replace(step=state.step - self._first_step)
        if self._waiting:
            self._advance(self._waiting, overtaken=True)
        if state.step - self.step > self._longest_gap:
            raise fault("step-jump", before=self.step, after=state.step)
        self.arrived = now
        goes_on = not self._cut_short and (self.last_step is None or state.step < self.last_step)
        if goes_on or self._must_brake(state):
            self._waiting = state
        else:
            if state.step == self.last_step or self.passes_on:
                self._advance(state)
            if tripped := self.tripped_before("completed"):  # by the estimate, with no command due
                raise tripped
            self.over = True
        self.step = state.step

    def _must_brake(self, state: State) -> bool:
        """Whether a trip keeps the run going, at a sample that would have been its last."""
        braking, guard = self.controller.braking, self.controller.guard
        if not braking:
            return False
        guard.check_form(state.y, state.u2, state.u1)
        return bool(braking.trip or guard.trip(state.y))

    def answer(self) -> Outgoing | None:
        """COMMAND for the sample that waits, if one does."""
        if self._waiting is None:
            return None
        step = self._advance(self._waiting, asked=True)
        return (
            COMMAND,
            self.number,
            self._first_step + step.number,
            *step.sent.as_message(self.law.rig),
        )

    def answer_left(self, now: float) -> None:
        """The newest sample's answer has gone out."""
        if self._unbooked:
            self._answered_at.setdefault(self.step, now)

    def _advance(self, state: State, *, asked: bool = False, overtaken: bool = False) -> Step:
        self._waiting = None
        controller, mover = self.controller, self.target_mover
        # A sample that is refused has no tick, and neither have the lost ones before it.
        step = controller.sample(state.step, state.y, state.u2, state.u1, asked=asked)
        step.earlier = state.earlier
        if state.step > controller.last.number + 1:
            self._bridge(state.step - 1, self.arrived - self._config.game.period)
        if mover and mover.moving and self._trial.phase.scored:
            step.targets = mover.step()
        handover = controller.handover
        if self.new_gains and handover and handover.is_free(step.number) and self.in_game:
            step.new_gains = self.new_gains
        controller.advance(step)
        if step.new_gains:
            self.new_gains = None
        self._unbooked.append(Unbooked(step, self.arrived, state.t_us, overtaken))
        return step

    def _bridge(self, last: int, last_due: float) -> None:
        """Predict the steps up to `last`, whose samples never came."""
        for step in self.controller.coast_to(last):
            due = last_due - (last - step.number) * self._config.game.period
            self._unbooked.append(Unbooked(step, due))

    def account(self) -> None:
        """What can wait until the command has gone: the next step's heavy half, and the books."""
        self.controller.prepare()
        while self._unbooked:  # one at a time, so that an interrupt loses none of the rest
            step, arrived, t_us, overtaken = self._unbooked.popleft()
            left = self._answered_at.pop(step.number, None)
            if not step.arrived[0]:
                timing = self._pacing.lost(arrived)
            elif overtaken:
                timing = self._pacing.skipped(Arrival(arrived, t_us))
            else:
                left = left if step.asked[0] else None
                timing = self._pacing.taken(step.number, Arrival(arrived, t_us), left)
            self._books.add(step, timing)

    def summary(self, ended: float, *, silent: bool) -> dict[str, Any]:
        """Close the books. `silent`: the run ended because its samples stopped."""
        with suppress(RigFault):  # the run has ended, and the first cause stands
            if self._waiting:  # it was stopped before this one's answer
                self._advance(self._waiting)
            if self.last_step is not None and self.over:
                self._bridge(self.last_step, ended)
        self.account()

        books = self._books
        totals, findings = books.finish(self.controller.findings())
        unheard = self._pacing.overdue(ended) if silent else 0
        whole_game = totals["game_steps"] == (self._config.game.horizon or self.steps)
        phases, about_phases = self._about_phases(totals.get("start"))
        summary = {
            "run": self.number,
            "law": self.law.name,
            **totals,
            **phases,
            "costs_partial": not whole_game,
            "misses": 0 if self._environment.lockstep else books.misses + unheard,
            "lost": books.lost + unheard,
            **self._pacing.summary(),
        }
        if adapter := self.controller.adapter:
            partner = adapter.belief()
            summary |= {"partner": partner, "tau_estimate": partner["tau"]}
            summary["tau_measured"] = "tau" not in partner["undetermined"]
            self._tell_memory(adapter.memories()[0], "after", ended)
        return with_findings(summary, findings + about_phases + self._pacing.findings())

    def _about_phases(self, x: Numbers | None) -> tuple[dict[str, Any], list[Finding]]:
        """Keys for the summary, and findings. x is the game's start, smoothed."""
        trial, config = self._trial, self._config
        facts: dict[str, Any] = {}
        findings = []
        if trial.game_step is not None:
            facts["game_step"] = trial.game_step
        if self.watch:
            facts["start_met"] = self.watch.ready
        if trial.route:
            facts |= {"approaches": trial.approaches, "start_met": trial.game_step is not None}
            error = np.subtract(x, config.initial_state()) if x else np.zeros(config.game.n)
            if (np.abs(error) > start.tolerance(config)).any():
                facts["start_met"] = False
                message = (
                    f"In hindsight the approach missed: {start.describe(self.law.rig, error)}."
                )
                remedy = "Do not compare this run's costs with others'."
                findings.append(Finding("start-off", message, remedy, step=trial.game_step))
        if trial.parked is not None:
            facts["parked"] = trial.parked
            if self.over and not trial.parked:
                message = (
                    "Parking ran out of time, so STOP came while the plant may have been moving."
                )
                remedy = "Check the model and sensors.noise, or raise trial.tolerance."
                findings.append(Finding("not-parked", message, remedy))
        if braking := self.controller.braking:
            facts, findings = facts | braking.facts(), findings + braking.outcome()
        return facts, findings
