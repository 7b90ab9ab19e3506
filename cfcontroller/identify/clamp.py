"""Recognising a cart that stands still. To the other cart it is a wall."""

from dataclasses import dataclass

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m

_PLAY = 0.02  # of the other cart's motion; a real clamp slips a little
_GIVE = 0.06  # the same, for a clamp that bends in step with the other cart
_NOISE = 2.0  # times the sensor's own noise


@dataclass(frozen=True)
class Clamp:
    """One cart is held. Carts count from 0 here, and from 1 in every text."""

    held: int
    moving: int

    @property
    def hidden(self) -> list[int]:
        """The entries of theta that the log does not show."""
        first = [m.WALL1, m.VISCOUS1, m.DRY1, m.BIAS1, m.DELAY1]
        second = [m.WALL2, m.VISCOUS2, m.DRY2, m.BIAS2, m.DELAY2, m.LOG_TAU, m.U2_START]
        return [m.RATIO, m.SPRING, m.DAMPER, *(first if self.held == 0 else second)]


def find_clamp(y: Array, forces: Array) -> Clamp | None:
    """The clamp, if a motor moves one cart and the other stays. y is (samples, 2)."""
    motion = y.std(axis=0)
    noise = np.diff(y, 4, axis=0).std(axis=0) / np.sqrt(70)
    held, moving = (int(cart) for cart in np.argsort(motion))
    only_noise = motion[held] < _NOISE * noise[held] and motion[held] < motion[moving] / 5
    still = only_noise or motion[held] < _PLAY * motion[moving]
    if not still and motion[held] < _GIVE * motion[moving]:
        still = np.cov(y.T, bias=True)[0, 1] > 0.95 * motion.prod()
    return Clamp(held, moving) if still and forces[moving].any() else None
