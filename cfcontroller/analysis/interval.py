"""A sample's mean with its 95% interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """mean ± t s / sqrt(n), with Student's t. NaN stands for what n is too few for."""

    mean: float
    deviation: float  # s, the sample's standard deviation
    half_width: float

    @classmethod
    def of(cls, values: Sequence[float]) -> "Interval":
        n = len(values)
        if n < 2:
            return cls(float(values[0]) if n else math.nan, math.nan, math.nan)
        with np.errstate(all="ignore"):
            mean, deviation = float(np.mean(values)), float(np.std(values, ddof=1))
        t = float(stdtrit(n - 1, (1 + CONFIDENCE) / 2))
        return cls(mean, deviation, t * deviation / math.sqrt(n))

    @classmethod
    def of_difference(cls, values: Sequence[float], others: Sequence[float]) -> "Interval":
        """The mean of `values` less that of `others`, which are not paired, by Welch's t."""
        first, second = cls.of(values), cls.of(others)
        mean, deviation = first.mean - second.mean, math.hypot(first.deviation, second.deviation)
        if not 0 < deviation < math.inf:
            return cls(mean, deviation, deviation)
        counts = np.array([len(values), len(others)])
        # The variance of each mean, over deviation squared.
        variances = (np.array([first.deviation, second.deviation]) / deviation) ** 2 / counts
        freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
        t = float(stdtrit(freedom, (1 + CONFIDENCE) / 2))
        return cls(mean, deviation, t * deviation * math.sqrt(variances.sum()))

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0
