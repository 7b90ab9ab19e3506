"""What a rig reports of the part of a period that went by before its command came."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import HUGE, Array, within
from cfcontroller.config import Config
from cfcontroller.step.record import Step


class Earlier(NamedTuple):
    """Motor 1 was given `u1`, which is absolute, for the first `share` of the last period."""

    share: float
    u1: Array


def earlier_force(step: Step, config: Config) -> Earlier | None:
    """None if the rig does not tell, or tells nonsense."""
    if not step.earlier or len(step.earlier) != 1 + config.game.m1:
        return None
    numbers = np.array(step.earlier, float)
    if not within(numbers, HUGE):
        return None
    share = step.earlier[0] / (config.game.period * 1e6)  # it is in microseconds
    return Earlier(min(max(share, 0.0), 1.0), numbers[1:])
