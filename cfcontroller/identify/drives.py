"""A fitted dead time and lag as a player's `tau`, `lag` and `delay`, which counts whole periods.

The fit has one shape for every drive: a dead time, then a continuous lag. A sampled lag looks like
that with a dead time of period / (1 + sqrt(alpha)), which is a little over half a period. So what
is left of the dead time after its whole periods tells the two kinds apart.
"""

import math
from typing import NamedTuple

from cfcontroller.config.schema import MAX_QUEUE

LATE = 0.75  # periods; less may be the half period of Euler steps, or of a sampled lag
SHORT_LAG = 0.4  # periods; of a shorter lag the motion shows only how late it makes the force
AT_ONCE = 0.2  # periods; a force that is less late counts as on time


class Drive(NamedTuple):
    """What a configuration can hold of a drive's timing."""

    tau: float  # 0 for none
    delay: int
    dead_time: float  # the seconds before a continuous lag that the keys stand for
    continuous: bool = False


NO_DRIVE = Drive(0.0, 0, 0.0)


def as_keys(dead_time: float, tau: float, period: float, *, maybe_euler: bool = True) -> Drive:
    """The keys that come nearest to a dead time and a continuous lag.

    With `maybe_euler`, a part of a period is put down to a simulator's steps, and not to a lag.
    """
    late = dead_time + tau
    if min(tau, late) > SHORT_LAG * period:
        return _with_lag(dead_time, tau, period)
    delay = _whole(late / period + 1 - LATE)
    rest = late - delay * period
    if rest < AT_ONCE * period or (maybe_euler and not delay):
        return Drive(0.0, delay, delay * period)
    return Drive(rest, delay, delay * period, continuous=True)


def sampled_tau(tau: float, period: float) -> float:
    """The tau of a sampled lag that smears a force as much as a continuous lag of `tau` does."""
    return period / (2 * math.asinh(period / (2 * tau)))


def _with_lag(dead_time: float, tau: float, period: float) -> Drive:
    """Of the two kinds of lag, the one whose dead time is nearer."""
    own = period / (1 + math.exp(-period / (2 * sampled_tau(tau, period))))
    whole = _whole(dead_time / period + 0.5)
    continuous = Drive(tau, whole, whole * period, continuous=True)
    whole = _whole((dead_time - own) / period + 0.5)
    sampled = Drive(tau, whole, whole * period + own)
    return min(continuous, sampled, key=lambda drive: abs(drive.dead_time - dead_time))


def _whole(periods: float) -> int:
    return min(max(math.floor(periods), 0), MAX_QUEUE)
