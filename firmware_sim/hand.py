"""A person who carries the plant to its start between runs, holds it there, and lets go."""

import math

import numpy as np

from cfcontroller.common.arrays import Array

_WATCHING = 1.0  # seconds that they leave it alone before they try again


class Hand:
    """Carrying takes the first half of `seconds`, and holding the second."""

    def __init__(self, start: Array, seconds: float) -> None:
        self._start, self._seconds = start, seconds
        self._grabbed_at = -math.inf
        self._grabbed = np.zeros_like(start)

    def away(self, now: float) -> None:
        """A run is on, so they keep their hands off."""
        self._grabbed_at = now - self._seconds

    def move(self, x: Array, now: float) -> Array:
        """Where the plant is, given where it would be by itself."""
        if now > self._grabbed_at + self._seconds + _WATCHING:
            self._grabbed_at, self._grabbed = now, x
        if now >= self._grabbed_at + self._seconds:
            return x
        done = min(2 * (now - self._grabbed_at) / self._seconds, 1.0)
        share = (1 - math.cos(math.pi * done)) / 2
        return self._grabbed + share * (self._start - self._grabbed)
