"""The controller as a notebook sees it: the loop's own step, taking any array."""

import numpy as np
from numpy.typing import ArrayLike

from cfcontroller.arrays import Array, floats
from cfcontroller.control.core import Command, Core
from cfcontroller.errors import InputError
from cfcontroller.plan import Plan


class Controller:
    """Player 1 for one run. Make a new one for each run."""

    def __init__(self, plan: Plan, law: str | None = None) -> None:
        self._core = Core(plan, law)

    @property
    def estimate(self) -> Array:
        """[x; u2] at the last step."""
        return np.array(self._core.z)

    @property
    def tau(self) -> float:
        """Player 2's time constant, as the telemetry so far suggests."""
        return self._core.lag.tau

    def settle(self, y: ArrayLike) -> None:
        """Take a measurement of the rig at rest, before the first step."""
        self._core.settle(floats(y))

    def step(
        self, k: int, y: ArrayLike, u2: ArrayLike | None = None, u1: ArrayLike | None = None
    ) -> Command:
        """Answer step k's measurement y and telemetry u2. `u1` was applied during step k - 1."""
        core = self._core
        if k <= core.k:
            raise InputError(f"Step {k} is not after step {core.k}. Use a new Controller per run.")
        if not core.z:
            if not core.settling.ready:
                self.settle(y)
            core.open()
        forces = (None if u is None else floats(u) for u in (u2, u1))
        core.tau_after(core.observe(int(k), floats(y), *forces))
        return core.command()
