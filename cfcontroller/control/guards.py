"""What a sample must satisfy before any force is computed from it."""

import math
from collections.abc import Sequence
from operator import le

import numpy as np
from numpy.typing import NDArray

from cfcontroller.arrays import Array
from cfcontroller.config import Config
from cfcontroller.control.faults import fault

# Larger values count as not finite. With this bound, one comparison also refuses NaN.
HUGE = 1e30


def _state_bounds(config: Config) -> Array:
    return np.minimum(config.state_limit, HUGE)


def past_limit(config: Config, x: Array) -> NDArray[np.bool_]:
    """For each row of true states, whether it would stop a live run."""
    return ~np.asarray((np.abs(x) <= _state_bounds(config)).all(axis=1))


class Guard:
    def __init__(self, config: Config, *, limited: bool = True) -> None:
        self._names, self._measured = config.state_names, config.measured
        self._sizes = (len(config.measured), config.game.m2, config.game.m1)
        self._limits = _state_bounds(config).tolist() if limited else [HUGE] * config.game.n
        forces = [HUGE] * (config.game.m1 + config.game.m2)
        self._bounds = [self._limits[i] for i in config.measured] + forces
        self._z_bounds = self._limits + forces

    def sample(self, y: list[float], u2: list[float] | None, u1: list[float] | None) -> None:
        """Refuse a wrong size, a number that is not finite, or a measurement past its limit."""
        if (
            u2 is not None
            and u1 is not None
            and (len(y), len(u2), len(u1)) == self._sizes
            and all(map(le, map(abs, y + u2 + u1), self._bounds))
        ):
            return
        self.form(y, u2, u1)
        self._within(y, self._measured, "")

    def form(self, y: list[float], u2: list[float] | None, u1: list[float] | None) -> None:
        for name, values, size in zip(("y", "u2", "u1"), (y, u2, u1), self._sizes, strict=True):
            if values is None:
                continue
            if len(values) != size:
                raise fault("wrong-size", name=name, found=len(values), expected=size)
            for value in values:
                if not abs(value) <= HUGE:
                    raise fault("non-finite", name=name, value=value)

    def estimate(self, z: list[float]) -> None:
        if not all(map(le, map(abs, z), self._z_bounds)):
            if not abs(math.hypot(*z)) <= HUGE:
                raise fault("diverged")
            self._within(z, range(len(self._limits)), "the estimate of ")

    def _within(self, values: list[float], states: Sequence[int], kind: str) -> None:
        for value, i in zip(values, states, strict=False):
            if abs(value) > self._limits[i]:
                name = kind + self._names[i]
                raise fault("state-limit", name=name, value=value, limit=self._limits[i])
