"""A fitted lag and dead time as a player's `tau` and `delay`, which counts whole periods."""

import math
from typing import NamedTuple

from cfcontroller.config.schema import MAX_QUEUE

LATE = 0.75  # periods; less may be the half period of Euler steps, or of a sampled lag
_SHORTEST_LAG = 0.4  # periods; sampled, a shorter one is nearly a delay of one period


class Drive(NamedTuple):
    """What a configuration can hold of a drive."""

    tau: float  # 0 for none
    delay: int
    dead_time: float  # the seconds before a continuous lag that the two stand for


NO_DRIVE = Drive(0.0, 0, 0.0)


def as_keys(dead_time: float, tau: float, period: float) -> Drive:
    """For Player 1, who need not have a lag."""
    if tau > _SHORTEST_LAG * period:
        return before_lag(dead_time, tau, period)
    periods = (dead_time + tau) / period
    delay = min(round(periods), MAX_QUEUE) if periods > LATE else 0
    return Drive(0.0, delay, delay * period)


def sampled_tau(dead_time: float, tau: float, period: float) -> float:
    """The tau of a sampled lag that smears a force as much as a continuous lag of `tau` does.

    Only a sampled lag has about half a period of dead time. Any other keeps its own tau.
    """
    if not 0.25 < dead_time / period % 1 < 0.9 or dead_time < 0:
        return tau
    return period / (2 * math.asinh(period / (2 * tau)))


def before_lag(dead_time: float, tau: float, period: float) -> Drive:
    """A sampled lag is a continuous one half a period later, and tau stands for either."""
    delay = min(max(math.floor(dead_time / period + 0.1), 0), MAX_QUEUE)
    return Drive(tau, delay, min(max(dead_time, delay * period), (delay + 0.5) * period))
