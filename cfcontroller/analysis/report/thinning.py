"""A table of any length in a bounded number of rows."""

import numpy as np

from cfcontroller.common.arrays import Array

FLAGS = ("missed", "clipped")


class Thinned:
    """Keeps one row in `stride`, and the last. The stride doubles whenever it has too many.

    A kept row carries the flags of the rows dropped before it, so every miss still shows.
    """

    def __init__(self, names: list[str], most_rows: int, flags: tuple[str, ...] = FLAGS) -> None:
        self.stride = 1
        self._names = names
        self._most_rows = most_rows
        self._flags = [names.index(name) for name in flags]
        self._rows: list[list[float]] = []
        self._dropped: list[float] | None = None  # the latest row, if it was not kept
        self._count = 0

    def add(self, row: list[float]) -> None:
        if self._dropped:
            self._carry_flags(self._dropped, row)
        if self._count % self.stride:
            self._dropped = row
        else:
            self._dropped = None
            self._rows.append(row)
        self._count += 1
        if len(self._rows) > self._most_rows:
            self._halve()

    def columns(self) -> dict[str, Array]:
        """Empty if no row was added."""
        rows = [*self._rows, self._dropped] if self._dropped else self._rows
        return dict(zip(self._names, np.array(rows, float).T, strict=True)) if rows else {}

    def _halve(self) -> None:
        for dropped, kept in zip(self._rows[1::2], self._rows[2::2], strict=False):
            self._carry_flags(dropped, kept)
        if len(self._rows) % 2 == 0:
            self._dropped = self._rows[-1]
        self._rows = self._rows[::2]
        self.stride *= 2

    def _carry_flags(self, dropped: list[float], kept: list[float]) -> None:
        for flag in self._flags:
            kept[flag] = max(kept[flag], dropped[flag])
