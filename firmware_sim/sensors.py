"""The simulated sensors: noise, late reads, quantisation, mishaps and calibration."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from firmware_sim.conditions import Conditions
from firmware_sim.mishaps import SensorMishap
from firmware_sim.plants.base import Plant
from firmware_sim.plants.linear import LinearPlant


class Sensors:
    """They work on signals. Those are the measurements, or the whole state of the built-in carts,
    since a late read or swapped plugs bring in entries that are not measured."""

    def __init__(self, config: Config, conditions: Conditions, plant: Plant) -> None:
        self._config, self._conditions, self._plant = config, conditions, plant
        self._noise = config.noise if conditions.noise is None else conditions.noise
        self._of_state = isinstance(plant, LinearPlant) and bool(config.measured)
        self._built_in_carts = self._of_state and bool(config.carts)
        self._sent = list(config.measured if self._built_in_carts else range(config.ny))
        # The entry of the carts' state that each signal is. Any other plant has none.
        entries = [0, 1, 2, 3] if self._built_in_carts else config.measured if config.carts else []
        self._positions = [i for i, entry in enumerate(entries) if entry in config.plant.positions]
        if not entries:
            self._positions = list(range(config.ny))
        self._mishap = SensorMishap(conditions, entries, config.ny)

    def _signals(self) -> Array:
        x = self._plant.x if self._built_in_carts else None
        return self._plant.y if x is None else x

    def travel(self) -> float:
        """How far the plant is from its operating point, as --travel-limit counts it."""
        op, x = self._config.op, self._plant.x
        if self._of_state and x is not None:
            away = (x - op.x)[self._config.plant.positions or slice(None)]
        else:
            away = (self._plant.y - op.y)[self._positions]
        return float(np.abs(away).max(initial=0.0))

    def read(self, random: np.random.Generator, struck: bool) -> list[float]:
        """The measurements, before calibration. `struck`: whether the mishap has happened."""
        true = self._signals()
        seen = true + self._mishap.zero_error(true, struck)
        seen[self._sent] += self._noise * random.standard_normal(len(self._sent))
        if mean := self._conditions.read_jitter:  # with a long tail, as a busy PC's delays have
            seen[0::2] += true[1::2] * random.exponential(mean)
        if size := self._conditions.encoder_step:
            seen[self._positions] = np.round(seen[self._positions] / size) * size
        y: list[float] = self._mishap.sensed(seen, struck)[self._sent].tolist()
        return y
