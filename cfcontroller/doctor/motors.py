"""The forces that a motor may have given for its pulses, if its lag and dead band are unknown."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.doctor.pulses import MIDDLE
from cfcontroller.model.actuators import lag_response, lag_weights, through_dead_band

_TAUS = (0.0, *np.geomspace(0.005, 0.4, 20))  # seconds
_DEAD_BANDS = 1 - np.geomspace(1, 1 - MIDDLE, 20)  # shares of the highest pulse


class Motor(NamedTuple):
    """A motor's force from each step to the next."""

    expected: Array  # by the configuration, or by telemetry
    possible: Array  # a column for each lag and dead band that it might have
    swallowed: Mask  # for each column, whether its dead band leaves only the highest pulses

    @classmethod
    def commanded(cls, commands: Array, period: float, expected: Array) -> "Motor":
        """The motor that was given these commands."""
        tau, continuous, share = (grid.ravel() for grid in np.meshgrid(_TAUS, (0, 1), _DEAD_BANDS))
        passed = through_dead_band(commands[:, None], share * np.abs(commands).max())
        lag = lag_weights(period, tau, continuous)
        forces = lag_response(lag, passed, np.zeros_like(passed))
        return cls(expected, lag.mean(forces, passed), share == _DEAD_BANDS[-1])
