"""The controller as a notebook sees it: the live loop's own step, taking any array."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfcontroller.common.arrays import Array, Numbers, floats
from cfcontroller.common.errors import InputError
from cfcontroller.control.choice import LawChoice, choose_law
from cfcontroller.control.laws.own import users_own_error
from cfcontroller.control.run_controller import RunController
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.record import Step
from cfcontroller.step.stage import Setup


class Answer(NamedTuple):
    """One run's command as plain numbers."""

    step: int
    u1: Numbers  # the m1 forces for this step
    u1_ahead: Numbers  # those, then the ones predicted for the next steps
    u2_ahead: Numbers | None  # Player 2's commands, if the host runs it
    clipped: bool  # whether a force of this step is at the limit

    @classmethod
    def of(cls, step: Step, rig: RigModel) -> "Answer":
        """For a step that was asked for a command."""
        m1 = rig.model.u1.stop
        u1_ahead, u2_ahead = step.command.as_message(rig)
        clipped = rig.limits.reached(step.command.forces[0, 0])
        return cls(max(step.number, 0), u1_ahead[:m1], u1_ahead, u2_ahead, clipped)

    def played(self, k: int) -> Numbers:
        """What a rig that holds this answer applies at step k: u1, then any u2 command."""
        length = len(self.u1_ahead) // len(self.u1)
        entry = min(k - self.step, length - 1)
        players = (np.reshape(u, (length, -1)) for u in (self.u1_ahead, self.u2_ahead) if u)
        return [force for forces in players for force in forces[entry].tolist()]


class Controller:
    """Player 1 for one run. Make a new one for each run."""

    _run: RunController

    def __init__(
        self, plan: Plan, law: LawChoice = None, *, after: "Controller | None" = None
    ) -> None:
        """With control.adapt_partner, it begins with what the controller `after` has learnt."""
        with users_own_error():
            chosen = choose_law(plan, law)
            if after and after._run.adapter:
                after._run.prepare()
                chosen = chosen.knowing(*after._run.adapter.memories())
            self._run = RunController(Setup(chosen, reporting=True, fed_by_hand=True))
        self._rig = chosen.rig

    @property
    def estimate(self) -> Array:
        """[x; u2] at the last step."""
        if not self._run.opened:
            return np.array([])
        model, op = self._rig.model, self._rig.config.op
        departures = self._run.last.estimate.state[0, : model.u2.stop]
        return np.array(departures + np.append(op.x, op.u[model.u2_command]))

    @property
    def tau(self) -> float:
        """Player 2's time constant, as the telemetry so far suggests."""
        self._run.prepare()
        return (self._run.opened and self._run.last.tau) or self._rig.config.game.tau

    @property
    def partner(self) -> dict[str, Any] | None:
        """What control.adapt_partner has learnt so far, as a run's summary has it."""
        self._run.prepare()
        return self._run.adapter.belief() if self._run.adapter else None

    @property
    def findings(self) -> list[dict[str, object]]:
        """What the monitors have warned of so far, as `--json` has it."""
        return [finding.to_dict() for finding in self._run.findings()]

    @property
    def to_motors(self) -> tuple[Numbers, Numbers | None]:
        """The last answer's u1_ahead and u2_ahead, after any lag in software and dead band."""
        if not self._run.opened:
            return [], None
        return self._run.last.sent.as_message(self._rig)

    def settle(self, y: ArrayLike) -> None:
        """Take a measurement of the rig at rest, before the first step."""
        self._run.settle(self._in_si(y))

    def step(
        self, k: int, y: ArrayLike, u2: ArrayLike | None = None, u1: ArrayLike | None = None
    ) -> Answer:
        """Answer step k's measurement y and telemetry u2. `u1` was applied during step k - 1."""
        run = self._run
        last = run.last.number if run.opened else -1
        if k <= last:
            raise InputError(f"Step {k} is not after step {last}. Use a new Controller per run.")
        telemetry = None if u2 is None else floats(u2)
        applied = None if u1 is None else floats(u1)
        step = run.sample(int(k), self._in_si(y), telemetry, applied, asked=True)
        if not run.opened:
            if not run.settled:
                self.settle(y)
            run.open()
        with users_own_error():
            run.advance(step)
        return Answer.of(step, self._rig)

    def _in_si(self, y: ArrayLike) -> list[float]:
        calibration = self._rig.config.calibration
        return calibration.to_si(floats(y)) if calibration else floats(y)
