"""A recording as CSV, .mat or .npz."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.errors import InputError
from cfcontroller.files import atomic_write
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.recording.table import Columns, read_columns, smoothed_columns


def csv_line(row: list[float]) -> bytes:
    """Every digit, and an empty cell for what is absent."""
    return (",".join(repr(value) if value == value else "" for value in row) + "\n").encode()


class _Smoothed:
    """The columns p1_smoothed and so on, for a run whose states were estimated."""

    def __init__(self, recording: Recording) -> None:
        smoothed = smoothed_columns(recording)
        states = recording.plan.config.state_names if smoothed else []
        self.names = [f"{name}_smoothed" for name in states]
        self._rows = np.array([smoothed[name] for name in states]).T

    def row(self, number: int) -> list[float]:
        known = number < len(self._rows)
        return self._rows[number].tolist() if known else [math.nan] * len(self.names)

    def columns(self, length: int) -> dict[str, Array]:
        table = np.full((length, len(self.names)), np.nan)
        table[: len(self._rows)] = self._rows.reshape(len(self._rows), len(self.names))
        return dict(zip(self.names, table.T, strict=True))


def export(recording: Recording, output: Path, replace: bool, progress: Progress) -> int:
    """Returns the number of rows."""
    kind = output.suffix.lower()
    if kind not in (".csv", ".mat", ".npz"):
        raise InputError(f"{output}: expected a name that ends in .csv, .mat or .npz")
    with atomic_write(output, replace=replace) as file:
        added = _Smoothed(recording)
        if kind == ".csv":
            columns, rows = Columns(recording.plan.config), 0
            file.write((",".join(columns.names + added.names) + "\n").encode())
            with recording.checked():
                for topic, tick in recording.messages(progress):
                    if topic == "tick":
                        file.write(
                            csv_line([value + 0 for value in columns.row(tick)] + added.row(rows))
                        )
                        rows += 1
            return rows
        table: dict[str, Any] = read_columns(recording, progress)
        table |= added.columns(len(table["t"]))
        if kind == ".npz":
            np.savez(file, **table)
        else:
            from scipy.io import savemat

            savemat(file, table, oned_as="column")
        return len(table["t"])
