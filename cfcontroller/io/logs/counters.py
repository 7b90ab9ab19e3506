"""Timers and encoder counters that overflow and start again."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask

_INTEGER_SIZES = (2.0**16, 2.0**24, 2.0**32)
_ENCODER_SIZES = tuple(2.0**bits for bits in range(8, 33))  # an absolute encoder has any of these
_TURNS = (360.0, 2 * np.pi)
_MANY_LEVELS = 20  # with fewer, a leap across the range is just a count or two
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
    are_whole = (counts == np.rint(counts)).all()
    moves = np.abs(np.diff(counts))
    for size in (*_ENCODER_SIZES, *_TURNS) if are_whole else _TURNS:
        leaps = moves > size / 4
        if np.ptp(counts) < size and leaps.any() and (moves[leaps] > 0.75 * size).all():
            joined = np.unwrap(counts, period=size)
            if size in _INTEGER_SIZES or _is_smooth(joined, leaps, 1.0 if are_whole else 0.0):
                return Counter(joined, size)
    return Counter(counts, 0.0)


def _is_smooth(joined: Array, leaps: Mask, resolution: float) -> bool:
    """Whether the speed changes no more across the leaps than it does elsewhere.

    That tells a counter of 4,096 from one of 4,000, and from a glitch.
    """
    bends, at_leap = np.abs(np.diff(joined, 2)), leaps[1:] | leaps[:-1]
    return bool(bends[at_leap].max() <= 2 * (bends[~at_leap].max(initial=0.0) + resolution))


def leap_across_range(positions: Array) -> float:
    """The size of a lasting leap from one end of a column's range to the other, or 0."""
    known = positions[np.isfinite(positions)]
    if len(np.unique(known[:: len(known) // 10_000 + 1])) < _MANY_LEVELS:
        return 0.0
    extent = np.ptp(known)
    for i in np.flatnonzero(np.abs(np.diff(known)) > 0.75 * extent)[:1000]:
        before, after = known[max(i - 4, 0) : i + 1], known[i + 1 : i + 6]
        if min(len(before), len(after)) == 5 and max(np.ptp(before), np.ptp(after)) < extent / 4:
            return float(abs(after[0] - before[-1]))
    return 0.0
