"""The noise model behind the Kalman filter, from [sensors]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfcontroller.arrays import Array
from cfcontroller.control.rig_model import RigModel

# A sensor declared exact still rounds to float32, and zero variance would make a solve singular.
VARIANCE_FLOOR = 1e-14


class Sensors(NamedTuple):
    """Measurements of single entries of z, each with independent noise."""

    seen: NDArray[np.intp]  # indices into z
    variance: Array


class Sensing:
    """The process noise Q and the sensors.

    Each force may be off by `sensors.disturbance` in each period, and u2 may wander by as much.
    """

    def __init__(self, rig: RigModel) -> None:
        config, model = rig.config, rig.model
        game, settings = config.game, config.settings.sensors

        force_variance = settings.disturbance**2
        pushes = game.B1 @ game.B1.T + game.B2 @ game.B2.T
        self.Q = np.zeros((model.size, model.size))
        self.Q[model.x, model.x] = force_variance * pushes + VARIANCE_FLOOR * np.eye(game.n)
        self.Q[model.u2, model.u2] = force_variance * (1 - game.alpha**2) * np.eye(game.m2)

        entries = np.arange(model.size)
        measured = entries[model.x][list(config.measured)]
        self.without_telemetry = Sensors(measured, config.noise**2 + VARIANCE_FLOOR)
        telemetry_variance = np.full(game.m2, settings.telemetry_noise**2 + VARIANCE_FLOOR)
        self.with_telemetry = Sensors(
            np.append(measured, entries[model.u2]),
            np.append(self.without_telemetry.variance, telemetry_variance),
        )
        self.usual = self.with_telemetry if settings.telemetry else self.without_telemetry
