"""Percentiles of durations in constant memory."""

import math
from collections import Counter

import numpy as np

_BINS_PER_E = 200  # each bin is 0.5% wide
_LEAST = 1e-3
_WAITING = 500  # values that are binned together, which is far quicker than one by one


class Histogram:
    """Counts values in logarithmic bins."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._waiting: list[float] = []
        self._most = 0.0

    def add(self, value: float) -> None:
        self._waiting.append(value)
        if len(self._waiting) >= _WAITING:
            self._bin()

    def _bin(self) -> None:
        values, self._waiting = np.array(self._waiting), []
        numbers = np.rint(_BINS_PER_E * np.log(np.maximum(values, _LEAST)))
        self._bins.update(numbers.astype(int).tolist())
        self._most = float(values.max(initial=self._most))

    def summary(self) -> dict[str, float]:
        """The median, p99 and max. Empty if nothing was added."""
        self._bin()
        total, seen, found = self._bins.total(), 0, dict[str, float]()
        for number, count in sorted(self._bins.items()):
            seen += count
            for name, share in (("median", 0.5), ("p99", 0.99)):
                if seen >= share * total:
                    found.setdefault(name, min(math.exp(number / _BINS_PER_E), self._most))
        return found | {"max": self._most} if found else {}
