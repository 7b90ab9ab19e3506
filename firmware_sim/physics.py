"""How the simulated plant moves. It shares no equations with the controller's model."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from firmware_sim.conditions import Conditions

_SUBSTEP = 0.0005  # seconds, where friction, end stops or a slew limit make it nonlinear


class Coupling(NamedTuple):
    """How the drives' forces reach the plant."""

    gains: Array | float = 1.0  # for each input
    blocked: Mask = np.zeros(2, bool)  # for each cart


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
    """Exact while it is linear, and in short steps where a cart can stick or a force slews."""

    def __init__(self, config: Config, conditions: Conditions) -> None:
        self._rates, self._conditions = _rates(config), conditions
        self._mass = np.array(config.carts.mass if config.carts else ())
        self._sliding = np.zeros(2) + (conditions.coulomb or config.dry_friction)
        self._sticks = bool(self._sliding.any()) or conditions.mishap == "blocked"
        self._transition = lru_cache(maxsize=16)(self._exponential)

    def _exponential(self, seconds: float) -> Array:
        n, size = self._rates.shape
        square = np.vstack([self._rates, np.zeros((size - n, size))])
        return np.asarray(expm(square * seconds)[:n])

    def move(
        self, x: Array, u1: Array, wanted: Array, u2: Array, seconds: float, coupling: Coupling
    ) -> tuple[Array, Array]:
        """The state and Player 1's force after `seconds`, as that force heads for `wanted`."""
        conditions = self._conditions
        count = math.ceil(seconds / _SUBSTEP) if conditions.nonlinear or self._sticks else 1
        step = round(seconds / count, 12)
        slew = (conditions.slew_limit or math.inf) * max(step, 1e-12)
        for i in range(count):
            u1 = np.clip(wanted, u1 - slew, u1 + slew) if conditions.slew_limit else wanted
            if i == 0 or conditions.slew_limit:
                forces = np.concatenate([u1, u2]) * coupling.gains + conditions.slope
            if self._sticks:
                x = self._with_dry_friction(x, forces, step, coupling.blocked)
            else:
                x = self._transition(step) @ np.concatenate([x, forces])
            for p in (0, 2):
                if conditions.end_stop and abs(x[p]) > conditions.end_stop:
                    x[p], x[p + 1] = math.copysign(conditions.end_stop, x[p]), 0.0
        return x, u1

    def _with_dry_friction(self, x: Array, forces: Array, seconds: float, blocked: Mask) -> Array:
        """Cart by cart, since numpy is slow on pairs and this runs 2,000 times a second."""
        z, carts = np.concatenate([x, forces]), []
        for i, push in enumerate((self._mass * (self._rates[1::2] @ z)).tolist()):
            v, sliding = x.item(2 * i + 1), self._sliding.item(i)
            stuck = blocked[i] or (v == 0 and abs(push) <= sliding * self._conditions.breakaway)
            friction = push if stuck else math.copysign(sliding, v or push)
            z[4 + i] -= friction
            carts.append((2 * i, stuck, friction))
        after: Array = self._transition(seconds) @ z
        for p, stuck, friction in carts:
            if stuck:
                after[p], after[p + 1] = x[p], 0.0
            elif after[p + 1] * friction < 0:  # friction stops a cart and never turns it round
                after[p + 1] = 0.0
        return after
