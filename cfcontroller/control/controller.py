"""The controller as a notebook sees it: the live loop's own step, taking any array."""

import numpy as np
from numpy.typing import ArrayLike

from cfcontroller.common.arrays import Array, floats
from cfcontroller.common.errors import InputError
from cfcontroller.control.lag_watch import LagWatch
from cfcontroller.control.laws.choice import LawChoice, choose_law
from cfcontroller.control.laws.own import users_own_error
from cfcontroller.control.run_controller import RunController
from cfcontroller.control.step import Answer, Sample
from cfcontroller.control.trial.phases import Trial
from cfcontroller.plan import Plan


class Controller:
    """Player 1 for one run. Make a new one for each run."""

    def __init__(self, plan: Plan, law: LawChoice = None) -> None:
        with users_own_error():
            chosen = choose_law(plan, law)
            self._run = RunController(Trial(chosen))
        self._rig = chosen.rig
        self._lag = LagWatch(chosen.rig)

    @property
    def estimate(self) -> Array:
        """[x; u2] at the last step."""
        return np.array(self._run.last.state[: self._rig.model.u2.stop] if self._run.opened else [])

    @property
    def tau(self) -> float:
        """Player 2's time constant, as the telemetry so far suggests."""
        return self._lag.tau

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
        if not run.opened:
            if not run.settled:
                self.settle(y)
            run.open()
        telemetry = None if u2 is None else floats(u2)
        applied = None if u1 is None else floats(u1)
        with users_own_error():
            step = run.advance(Sample(int(k), self._in_si(y), telemetry, applied))
        z = np.array(step.state[: self._rig.model.size])
        command = step.answer.played(step.number)[self._rig.model.u2_command]
        self._lag.add(step, command or self._rig.player2_command(step.number, z).tolist())
        return step.answer

    def _in_si(self, y: ArrayLike) -> list[float]:
        calibration = self._rig.config.calibration
        return calibration.to_si(floats(y)) if calibration else floats(y)
