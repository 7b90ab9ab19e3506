"""What a model and a target have in common: they show only their measurements."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config


class MeasuredPlant:
    """Its outputs are what a rig would send, so sensors.scale and sensors.offset apply to them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.y = config.op.y  # until it has been read
        scaled = config.C * config.scales.state / config.scales.output[:, None]
        whole = np.linalg.matrix_rank(scaled) == config.game.n
        self._to_state = config.scales.least_change(config.C) if whole else None

    @property
    def x(self) -> Array | None:
        return None if self._to_state is None else self._to_state @ self.y

    def _take(self, readings: Array) -> None:
        calibration = self._config.calibration
        self.y = np.array(calibration.to_si(readings.tolist())) if calibration else readings
