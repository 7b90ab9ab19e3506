"""One run, from the first START to its summary."""

from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Numbers
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.common.topics import Emit
from cfcontroller.control.laws.base import Law
from cfcontroller.control.run_controller import RunController
from cfcontroller.control.stages.software_lag import SoftwareLag
from cfcontroller.control.step import Answer, Sample, Step
from cfcontroller.control.trial import start
from cfcontroller.control.trial.phases import Trial
from cfcontroller.control.trial.release import ReleaseWatch
from cfcontroller.control.trial.target_mover import TargetMover
from cfcontroller.evaluation.bookkeeper import Bookkeeper
from cfcontroller.protocol.messages import COMMAND, START, Outgoing, State
from cfcontroller.safety.faults import fault
from cfcontroller.session.pacing import Arrival, Pacing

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


def as_sample(state: State) -> Sample:
    """The part of a STATE that the controller needs."""
    return Sample(state.step, state.y, state.u2, state.u1, state.earlier)


class Run:
    """`offer` START, then `take` each sample and `answer` the newest. `account` can wait."""

    def __init__(self, law: Law, number: int, steps: int | None, environment: Environment) -> None:
        self.law = law
        self.number = number
        self._config = config = law.rig.config
        self._trial = trial = Trial.configured(law, steps)
        self.steps = trial.game_steps
        self.controller = RunController(trial)
        self.release = ReleaseWatch(config) if config.begin == "release" else None
        motor_tau = config.settings.player2.motor_tau or config.game.tau
        self.software_lag = SoftwareLag(config, motor_tau) if motor_tau < config.game.tau else None
        self.target_mover: TargetMover | None = None  # once the operator has asked for one
        self.step = -1  # of the newest sample
        self.over = False  # whether that was the last
        self._environment = environment
        self._longest_gap = max(config.timeout_periods, _LONGEST_GAP)
        self._ledger = Bookkeeper(law, number, environment.emit, environment.wire_delay)
        self._pacing = Pacing(config.game.period, environment.epoch, environment.lockstep)
        self._waiting: State | None = None  # taken, and not yet answered
        self.arrived = 0.0  # when the newest sample came
        self.unbooked: deque[Unbooked] = deque()
        self._answered_at: dict[int, float] = {}

    @property
    def last_step(self) -> int | None:
        """The step that is answered with STOP, once that is known."""
        return self._trial.last_step

    @property
    def missed(self) -> RigFault | None:
        """Why the game was given up, if no approach arrived."""
        miss = self._trial.miss
        return fault("missed-start", tries=self._trial.approaches, miss=miss) if miss else None

    def aim(self, player1: object, player2: object) -> None:
        """Have the targets move to these states. Raises InputError if they cannot."""
        mover = self.target_mover or TargetMover(self.law)
        if not self._trial.phase.scored:
            raise InputError("A target can be moved only during the game. Wait until it begins.")
        mover.aim(player1, player2)
        self.target_mover = mover

    @property
    def targets_are_moving(self) -> bool:
        return bool(self.target_mover and self.target_mover.moving and self._trial.phase.scored)

    def settle(self, idle: list[Numbers], now: float, *, offering: bool = False) -> None:
        """Take idle samples that the controller has not seen. If `offering`, open the run too."""
        for y in idle:
            self.controller.settle(y)
        timestamp = self._environment.epoch + now
        notes = [{"timestamp": timestamp, "y": y, "u1_ahead": [], "u2_ahead": []} for y in idle]
        if offering:
            answer = self.controller.open()
            notes[-1] |= {"u1_ahead": answer.u1_ahead, "u2_ahead": answer.u2_ahead or []}
        for note in notes:
            self._environment.emit(("idle", note))

    def offer(self, idle: list[Numbers], seq: int, now: float) -> Outgoing:
        """START, with forces from the newest idle samples."""
        self.settle(idle, now, offering=True)
        answer, timeout = self.controller.last.answer, self._config.timeout_periods
        return (START, self.number, seq, timeout, answer.u1_ahead, self._to_motor2(answer))

    def _to_motor2(self, answer: Answer) -> Numbers | None:
        return self.software_lag.motor_commands(answer) if self.software_lag else answer.u2_ahead

    def take(self, state: State, now: float) -> None:
        """A newer sample of this run. One that still waits for its answer will get none."""
        if self._waiting:
            self._advance(self._waiting, overtaken=True)
        if state.step - self.step > self._longest_gap:
            raise fault("step-jump", before=self.step, after=state.step)
        self.arrived = now
        if self.last_step is None or state.step < self.last_step:
            self._waiting = state
        else:
            if state.step == self.last_step:
                self._advance(state)
            self.over = True
        self.step = state.step

    def answer(self) -> Outgoing | None:
        """COMMAND for the sample that waits, if one does."""
        if self._waiting is None:
            return None
        answer = self._advance(self._waiting, answer=True).answer
        return (COMMAND, self.number, answer.step, answer.u1_ahead, self._to_motor2(answer))

    def answer_left(self, now: float) -> None:
        """The newest sample's answer has gone out."""
        if self.unbooked:
            self._answered_at.setdefault(self.step, now)

    def take_answered(self, step: Step, arrival: Arrival, answered: float) -> None:
        """The next step, which a reflex has already answered."""
        self.unbooked.append(Unbooked(step, arrival.seconds, arrival.t_us))
        self._answered_at[step.number] = answered
        self.step, self.arrived = step.number, arrival.seconds

    def _advance(self, state: State, *, answer: bool = False, overtaken: bool = False) -> Step:
        self._waiting = None
        controller = self.controller
        if state.step > controller.last.number + 1:
            # A sample that is refused has no tick, and neither have the lost ones before it.
            controller.guard.check(state.y, state.u2, state.u1)
            self._bridge(state.step - 1, self.arrived - self._config.game.period)
        sample = as_sample(state)
        if self.target_mover and self.targets_are_moving:
            sample = sample._replace(targets=self.target_mover.step())
        step = controller.advance(sample, answer=answer)
        self.unbooked.append(Unbooked(step, self.arrived, state.t_us, overtaken))
        return step

    def _bridge(self, last: int, last_due: float) -> None:
        """Predict the steps up to `last`, whose samples never came."""
        for step in self.controller.coast_to(last):
            due = last_due - (last - step.number) * self._config.game.period
            self.unbooked.append(Unbooked(step, due))

    def account(self) -> None:
        """The bookkeeping for all steps since the last call.

        A process that wakes every 15 ms finds its caches cold, so batches take far less time.
        """
        while self.unbooked:  # one at a time, so that an interrupt loses none of the rest
            step, arrived, t_us, overtaken = self.unbooked.popleft()
            left = self._answered_at.pop(step.number, None)
            if step.sample is None:
                timing = self._pacing.lost(arrived)
            elif overtaken:
                timing = self._pacing.skipped(Arrival(arrived, t_us))
            else:
                left = left if step.answered else None
                timing = self._pacing.taken(step.number, Arrival(arrived, t_us), left)
            self._ledger.add(step, timing)

    def summary(self, ended: float, *, silent: bool) -> dict[str, Any]:
        """Close the books. `silent`: the run ended because its samples stopped."""
        if self._waiting:  # the run was stopped before this one's answer
            with suppress(RigFault):  # the first cause stands
                self._advance(self._waiting)
        if self.last_step is not None and self.over:
            self._bridge(self.last_step, ended)
        self.account()

        ledger = self._ledger
        totals = ledger.finish()
        unheard = self._pacing.overdue(ended) if silent else 0
        whole_game = totals["game_steps"] == (self._config.game.horizon or self.steps)
        phases, doubts = self._about_phases(totals.get("start"))
        return {
            "run": self.number,
            "law": self.law.name,
            **totals,
            **phases,
            "costs_partial": not whole_game,
            "misses": 0 if self._environment.lockstep else ledger.misses + unheard,
            "lost": ledger.lost + unheard,
            **self._pacing.summary(),
            "warnings": totals["warnings"] + doubts + self._pacing.warnings(),
        }

    def _about_phases(self, x: Numbers | None) -> tuple[dict[str, Any], list[str]]:
        """Keys for the summary, and warnings. x is the game's start in hindsight."""
        trial, config = self._trial, self._config
        facts: dict[str, Any] = {}
        doubts = []
        if trial.game_step is not None:
            facts["game_step"] = trial.game_step
        if self.release:
            facts["start_met"] = self.release.let_go
        if trial.route:
            facts |= {"approaches": trial.approaches, "start_met": trial.game_step is not None}
            error = np.subtract(x, config.initial_state()) if x else np.zeros(config.game.n)
            if (np.abs(error) > start.tolerance(config)).any():
                facts["start_met"] = False
                doubts.append(
                    f"In hindsight the approach missed: {start.describe(config, error)}. Do not "
                    "compare this run's costs with others'."
                )
        if trial.parked is not None:
            facts["parked"] = trial.parked
            if self.over and not trial.parked:
                doubts.append(
                    "Parking ran out of time, so STOP came while the plant may have been moving. "
                    "Check the model and sensors.noise, or raise trial.tolerance."
                )
        return facts, doubts
