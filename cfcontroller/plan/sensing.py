"""The noise model behind the Kalman filter, from [sensors]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfcontroller.arrays import Array
from cfcontroller.config import Config

# A sensor declared exact still rounds to float32, and zero variance would make a solve singular.
VARIANCE_FLOOR = 1e-14


class Measurement(NamedTuple):
    seen: NDArray[np.intp]  # indices into [x; u2]
    variance: Array


class Sensing:
    """Each force may be off by `disturbance` in each period, and u2 may wander by as much."""

    def __init__(self, config: Config) -> None:
        game, sensors = config.game, config.settings.sensors
        n, m2, force = game.n, game.m2, sensors.disturbance**2
        self.Q = np.zeros((n + m2, n + m2))
        self.Q[:n, :n] = force * (game.B1 @ game.B1.T + game.B2 @ game.B2.T)
        self.Q[:n, :n] += VARIANCE_FLOOR * np.eye(n)
        self.Q[n:, n:] = force * (1 - game.alpha**2) * np.eye(m2)
        variance = np.append(config.noise**2, [sensors.telemetry_noise**2] * m2) + VARIANCE_FLOOR
        seen = np.array([*config.measured, *range(n, n + m2)], dtype=np.intp)
        self.with_telemetry = Measurement(seen, variance)
        self.without_telemetry = Measurement(seen[:-m2], variance[:-m2])
        self.usual = self.with_telemetry if sensors.telemetry else self.without_telemetry
