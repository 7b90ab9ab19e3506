"""Notices a reading that stops dead, as a frozen encoder's does.

The forces may be too small to tell a frozen encoder from a cart that sticks. But friction needs
time to stop a cart: one that stays stuck was braked by at most twice its friction.
"""

import numpy as np

from cfcontroller.common.arrays import Array, Mask, some

_STILL = 6  # steps; a cart that merely turns round does not stand for so long


class StallWatch:
    """Watches each measurement of each run."""

    def __init__(self, largest_change: Array, runs: int) -> None:
        """`largest_change`: how far each reading can move in the step in which its cart stops."""
        self.largest_change = largest_change
        self._still_for = np.zeros((runs, len(largest_change)), int)
        self._value = np.zeros((runs, len(largest_change)))

    @property
    def one_short(self) -> bool:
        """Whether the next sample could show a reading to be frozen."""
        return some(self._still_for >= _STILL - 1)

    def frozen(self, recent: list[Array]) -> Mask:
        """runs x ny, from the last four steps' readings, with NaN for those that did not come."""
        first, second, third, newest = recent
        stopped = newest == third
        if some(stopped):
            before = np.minimum(np.abs(second - first), np.abs(third - second))
            stopped &= before > self.largest_change
        if not some(stopped) and not some(self._still_for > 0):
            return np.asarray(stopped)
        self._value = np.where(stopped, newest, self._value)
        stays = (self._still_for > 0) & ((newest == self._value) | np.isnan(newest))
        self._still_for = np.where(stopped | stays, self._still_for + 1, 0)
        return np.asarray((self._still_for >= _STILL) & ~np.isnan(newest))
