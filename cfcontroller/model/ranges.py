"""Limits that need not be the same on both sides, and the point that a model is linear about."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask, every


class OperatingPoint(NamedTuple):
    """Where the plant was linearised. The model, the laws and the costs work in departures from it.

    All that a user types or reads is absolute, and so is all on the wire.
    """

    x: Array
    u: Array  # [u1; u2]
    y: Array  # C x


class Range(NamedTuple):
    """low <= v <= high, entry by entry. A side with no limit is infinite."""

    low: Array
    high: Array

    @property
    def half_width(self) -> Array:
        return self.high / 2 - self.low / 2

    @property
    def nearest(self) -> Array:
        """The distance from zero to the nearer side."""
        return np.minimum(-self.low, self.high)

    @property
    def furthest(self) -> Array:
        """The distance from zero to the further side."""
        return np.maximum(-self.low, self.high)

    def about(self, point: Array) -> "Range":
        """The same range, for departures from this point."""
        return Range(self.low - point, self.high - point)

    def part(self, entries: slice | list[int]) -> "Range":
        return Range(self.low[entries], self.high[entries])

    def within(self, size: Array | float) -> "Range":
        """With no side further from zero than this."""
        return Range(np.maximum(self.low, -size), np.minimum(self.high, size))

    def through(self, C: Array) -> "Range":
        """The range of C v."""
        with np.errstate(invalid="ignore"):
            ends = np.where(C == 0, 0.0, np.array([C * self.low, C * self.high]))
        return Range(ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1))

    def clip(self, values: Array) -> Array:
        """NaN stays NaN."""
        return np.asarray(np.minimum(np.maximum(values, self.low), self.high))

    def inside(self, values: Array) -> Mask:
        """For each value. NaN is not."""
        return np.asarray((values >= self.low) & (values <= self.high))

    def holds(self, values: Array) -> bool:
        """Whether all values are inside."""
        return every(values >= self.low) and every(values <= self.high)

    def left_by(self, rows: Array) -> Mask:
        """For each row, whether any of its values is not inside."""
        return ~np.asarray(self.inside(rows).all(axis=tuple(range(1, rows.ndim))))

    def share(self, values: Array) -> Array:
        """How much of the way from zero to the limit on its side each value has gone."""
        side = np.where(values < 0, -self.low, self.high)
        return np.asarray(np.abs(values) / np.maximum(side, 1e-300))

    def limit_passed(self, entry: int, value: float) -> float:
        """The side that this value of an entry is beyond. Of a symmetric range, the size."""
        low, high = float(self.low[entry]), float(self.high[entry])
        return low if value <= low and low != -high else high
