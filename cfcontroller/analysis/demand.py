"""How much of its range a run asks of an input. All values here are absolute."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.model.actuators import through_dead_band
from cfcontroller.model.description import Quantity

_AT_THE_LIMIT = 1e-6  # of the range's size; a clipped input is rounded to just inside


class Demand(NamedTuple):
    """One input's least and greatest value in a run, and the ends of what its motor can give."""

    input: Quantity
    least: float
    greatest: float
    low: float
    high: float

    @property
    def ends_reached(self) -> list[float]:
        near = _AT_THE_LIMIT * max(abs(self.low), abs(self.high))
        reached = (self.least <= self.low + near, self.greatest >= self.high - near)
        return [end for end, hit in zip((self.low, self.high), reached, strict=True) if hit]

    @property
    def fits(self) -> bool:
        """NaN does not."""
        return self.low <= self.least and self.greatest <= self.high

    def __str__(self) -> str:
        """Such as "u1 from 1.9 to 3.2 V"."""
        return f"{self.input.name} from {self.least:.4g} to {self.input.text(self.greatest, 4)}"


def demands(config: Config, u: Array) -> list[Demand]:
    """`u` has a row for each step, and a column for each of u1 or of [u1; u2]."""
    low, high = (through_dead_band(end, config.dead_band) for end in config.input_range)
    numbers = zip(u.min(axis=0), u.max(axis=0), low, high, strict=False)
    return [
        Demand(quantity, *map(float, own))
        for quantity, own in zip(config.plant.inputs, numbers, strict=False)
    ]


def peak_tells_all(config: Config) -> bool:
    """Whether each player's inputs have one unit and one limit, the same on both sides of zero.

    Otherwise the largest |u| does not say how near a run comes to its limits.
    """
    m1, (low, high) = config.game.m1, config.input_range
    kinds = [(one.unit, limit) for one, limit in zip(config.plant.inputs, high, strict=True)]
    alike = len(set(kinds[:m1])) == len(set(kinds[m1:])) == 1
    return alike and np.array_equal(low, -high) and not config.op.u.any()
