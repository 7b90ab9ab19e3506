"""Percentiles of durations in constant memory."""

import math
from collections import Counter

_BINS_PER_E = 200  # each bin is 0.5% wide
_LEAST = 1e-3


class Histogram:
    """Counts values in logarithmic bins."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._most = 0.0

    def add(self, value: float) -> None:
        self._bins[round(_BINS_PER_E * math.log(max(value, _LEAST)))] += 1
        self._most = max(self._most, value)

    def summary(self) -> dict[str, float]:
        """The median, p99 and max. Empty if nothing was added."""
        total, seen, found = self._bins.total(), 0, dict[str, float]()
        for number, count in sorted(self._bins.items()):
            seen += count
            for name, share in (("median", 0.5), ("p99", 0.99)):
                if seen >= share * total:
                    found.setdefault(name, min(math.exp(number / _BINS_PER_E), self._most))
        return found | {"max": self._most} if found else {}
