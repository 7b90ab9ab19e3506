"""Measures the noise on a signal while it moves."""

import numpy as np

from cfcontroller.common.arrays import Array, Mask

_MEMORY = 20  # samples


class Roughness:
    """The variance of the white noise on smooth signals, from their third differences.

    Noise that the configuration leaves out would otherwise pass for a slow actuator.
    """

    def __init__(self, runs: int, signals: int) -> None:
        self.variance = np.zeros((runs, signals))
        self._count = np.zeros(runs)
        self._recent: tuple[Array, Array, Array] = (self.variance,) * 3

    def add(self, values: Array, four_in_a_row: Mask) -> None:
        first, second, third = self._recent
        self._recent = (second, third, values)
        self._count = np.minimum(self._count + four_in_a_row, _MEMORY)
        # A third difference of white noise has 1 + 9 + 9 + 1 times its variance.
        difference = values - first + 3 * (second - third)
        weight = four_in_a_row / np.maximum(self._count, 1)
        self.variance = self.variance + weight[:, None] * (difference**2 / 20 - self.variance)
