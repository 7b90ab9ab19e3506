"""Timers and encoder counters that overflow and start again."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array

_ENCODER_SIZES = (2.0**16, 2.0**24, 2.0**32)
# Firmware often divides its count of milliseconds or microseconds before it prints it.
_TIMER_SIZES = (
    *(2.0**bits / divisor for bits in (16, 24, 31, 32) for divisor in (1, 1e3, 1e6)),
    *(86_400.0, 86_400_000.0),  # the time of day
)
_LONGEST_STEP = 4.5  # of the usual one, across a wrap


class Counter(NamedTuple):
    """A column that runs on where the file's starts again, every `size`; 0 if it never does."""

    values: Array
    size: float


def unwrapped(column: str, values: Array) -> Counter:
    """Undo the wraps of one of our columns, in the file's units, if one size explains them all."""
    known = np.isfinite(values)
    readings = values[known]
    if len(readings) < 3 or column not in ("t", "p1", "p2"):
        return Counter(values, 0.0)
    counter = _timer(readings) if column == "t" else _encoder(readings)
    values = values.copy()
    values[known] = counter.values
    return Counter(values, counter.size)


def _timer(t: Array) -> Counter:
    steps = np.diff(t)
    back = steps < 0
    if back.any() and (steps > 0).any():
        longest = _LONGEST_STEP * np.median(steps[steps > 0])
        for size in _TIMER_SIZES:
            across = steps[back] + size
            # A second experiment also goes back, but not from the very top of a counter.
            is_at_top = min(abs(t.max() - size), abs(t.max() - size / 2)) <= longest < size / 8
            if is_at_top and ((across > 0) & (across <= longest)).all():
                return Counter(t + size * np.r_[0, back.cumsum()], size)
    return Counter(t, 0.0)


def _encoder(counts: Array) -> Counter:
    if (counts == np.rint(counts)).all():
        moves = np.abs(np.diff(counts))
        for size in _ENCODER_SIZES:
            leaps = moves[moves > size / 4]
            if np.ptp(counts) < size and len(leaps) and (leaps > 0.75 * size).all():
                return Counter(np.unwrap(counts, period=size), size)
    return Counter(counts, 0.0)
