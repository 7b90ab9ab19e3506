"""How the simulated plant moves. It shares no equations with the controller's model."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from cfcontroller.arrays import Array
from cfcontroller.config import Config
from cfcontroller.errors import InputError
from firmware_sim.conditions import Conditions

_SUBSTEP = 0.0005  # seconds, where friction, end stops or a slew limit make it nonlinear
_POSITIONS, _VELOCITIES = [0, 2], [1, 3]


def _rates(config: Config) -> Array:
    """The matrix that gives dx/dt from [x; u1; u2]."""
    if config.carts is None:
        if config.continuous is None:
            raise InputError(
                f'{config.source}: continuous physics needs plant.time = "continuous". '
                "Give the continuous matrices, or drop the flags that ask for it."
            )
        return np.hstack([config.continuous.A, config.continuous.B1, config.continuous.B2])
    carts = config.carts
    p1, v1, p2, v2, u1, u2 = np.eye(6)
    pull = carts.spring * (p2 - p1) + carts.damper * (v2 - v1)
    a1 = (u1 + pull - carts.wall_spring[0] * p1 - carts.friction[0] * v1) / carts.mass[0]
    a2 = (u2 - pull - carts.wall_spring[1] * p2 - carts.friction[1] * v2) / carts.mass[1]
    return np.array([v1, a1, v2, a2])


class ContinuousPlant:
    def __init__(self, config: Config, conditions: Conditions) -> None:
        if (conditions.coulomb or conditions.end_stop) and not config.carts:
            raise InputError("--coulomb and --end-stop are for the two carts. Leave them out.")
        self._rates, self._conditions = _rates(config), conditions
        self._mass = np.array(config.carts.mass if config.carts else ())
        self._transition = lru_cache(maxsize=16)(self._exponential)

    def _exponential(self, seconds: float) -> Array:
        n, size = self._rates.shape
        square = np.vstack([self._rates, np.zeros((size - n, size))])
        transition: Array = expm(square * seconds)[:n]
        return transition

    def move(
        self, x: Array, u1: Array, wanted: Array, u2: Array, seconds: float
    ) -> tuple[Array, Array]:
        """The state and Player 1's force after `seconds`, as that force heads for `wanted`."""
        conditions = self._conditions
        count = math.ceil(seconds / _SUBSTEP) if conditions.nonlinear else 1
        step = round(seconds / count, 12)
        slew = (conditions.slew_limit or math.inf) * max(step, 1e-12)
        for _ in range(count):
            u1 = np.clip(wanted, u1 - slew, u1 + slew)
            both = np.concatenate([x, u1, u2])
            if conditions.coulomb:
                x = self._rubbing(both, step, conditions.coulomb)
            else:
                x = self._transition(step) @ both
            for p in _POSITIONS:
                if conditions.end_stop and abs(x[p]) > conditions.end_stop:
                    x[p], x[p + 1] = math.copysign(conditions.end_stop, x[p]), 0.0
        return x, u1

    def _rubbing(self, both: Array, seconds: float, friction: float) -> Array:
        v = both[_VELOCITIES]
        push = self._mass * (self._rates[_VELOCITIES] @ both)
        stuck = (v == 0) & (np.abs(push) <= friction)
        heading = np.sign(np.where(v == 0, push, v))
        both[4:] -= np.where(stuck, push, friction * heading)
        x = self._transition(seconds) @ both
        x[_POSITIONS] = np.where(stuck, both[_POSITIONS], x[_POSITIONS])
        # Friction stops a cart and never turns it round.
        x[_VELOCITIES] = np.where(stuck | (x[_VELOCITIES] * heading < 0), 0.0, x[_VELOCITIES])
        return x
