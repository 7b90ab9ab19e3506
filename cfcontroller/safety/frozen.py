"""Notices a reading that stops dead, as a frozen encoder's does.

The forces may be too small to tell a frozen encoder from a cart that sticks. But friction needs
time to stop a cart: under steady forces, one that stays stuck was braked by at most twice its
friction. A motor can stop it faster and then let go, but the model expects that stop.
Of any other plant less is known, but a noisy reading gives itself away by losing its noise.
"""

from collections import deque

import numpy as np

from cfcontroller.common.arrays import Array, Mask, some
from cfcontroller.safety.faults import fault
from cfcontroller.step.record import Alarm, Step
from cfcontroller.step.stage import Monitor, Setup

_STILL = 6  # steps; a cart that merely turns round does not stand for so long
_NOISY = 200  # samples in a row that must all differ, as far as the run has had so many
_ZIGZAGS = 8  # among them, which show noise: up, down and up again, or the reverse
_QUIET = 10  # equal samples, which such noise does not give by chance


class StallWatch:
    """Watches each measurement of each run."""

    def __init__(self, largest_change: Array, runs: int) -> None:
        """`largest_change`: how far each reading can move in the step in which its cart stops."""
        self.largest_change = largest_change
        self._still_for = np.zeros((runs, len(largest_change)), int)
        self._value = np.zeros((runs, len(largest_change)))
        self._unexpected = np.zeros((runs, len(largest_change)), bool)

    @property
    def one_short(self) -> bool:
        """Whether the next sample could show a reading to be frozen."""
        return some(self._still_for >= _STILL - 1)

    def frozen(self, recent: list[Array], innovation: Array) -> Mask:
        """runs x ny, from the last four steps' readings, with NaN for those that did not come.

        `innovation` is the newest reading less its prediction.
        """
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
        off_the_model = np.abs(innovation) > self.largest_change / 2
        self._unexpected = (self._unexpected & stays & ~stopped) | off_the_model
        return np.asarray((self._still_for >= _STILL) & self._unexpected & ~np.isnan(newest))


class NoiseMonitor(Monitor):
    """Objects to a noisy reading that stays exactly the same. The carts are probed instead."""

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        config = setup.rig.config
        watched = (setup.reporting or setup.only_holds) and setup.rig.player2_plays
        off = config.margin is not None and not np.isfinite(config.margin).all()
        return watched and not off and not config.plant.axes and bool(config.noise.any())

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.stops_run = setup.monitors_stop
        self._readings: deque[Array] = deque(maxlen=_NOISY + _QUIET)
        self._alarm: Alarm | None = None

    def prepare(self, last: Step) -> None:
        readings = self._readings
        if last.arrived[0]:
            readings.append(last.y[0])
        if len(readings) > 3 * _QUIET and some(readings[-1] == readings[-_QUIET - 1]):
            before, since = np.split(np.diff(readings, axis=0), [-_QUIET])
            turns = before[1:] * before[:-1] < 0
            noisy = before.all(axis=0) & ((turns[1:] & turns[:-1]).sum(axis=0) >= _ZIGZAGS)
            frozen = noisy & ~since.any(axis=0)
            if some(frozen):
                who = self.rig.config.plant.owners_of_outputs(np.flatnonzero(frozen).tolist())
                self._alarm = Alarm(last.arrived, fault("no-noise", who=who).finding)
        super().prepare(last)

    def check(self, step: Step) -> Alarm | None:
        """What `prepare` has found."""
        return self._alarm
