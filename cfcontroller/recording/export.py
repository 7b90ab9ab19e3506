"""A recording as CSV, .mat or .npz."""

from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.errors import InputError
from cfcontroller.files import atomic_write
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.recording.table import Columns, read_columns


def csv_line(row: list[float]) -> bytes:
    """Every digit, and an empty cell for what is absent."""
    return (",".join(repr(value) if value == value else "" for value in row) + "\n").encode()


def export(recording: Recording, output: Path, replace: bool, progress: Progress) -> int:
    """Returns the number of rows."""
    kind = output.suffix.lower()
    if kind not in (".csv", ".mat", ".npz"):
        raise InputError(f"{output}: expected a name that ends in .csv, .mat or .npz")
    with atomic_write(output, replace=replace) as file:
        if kind == ".csv":
            columns, rows = Columns(recording.plan.config), 0
            file.write((",".join(columns.names) + "\n").encode())
            with recording.checked():
                for topic, tick in recording.messages(progress):
                    if topic == "tick":
                        file.write(csv_line([value + 0 for value in columns.row(tick)]))
                        rows += 1
            return rows
        table: dict[str, Any] = read_columns(recording, progress)
        if kind == ".npz":
            np.savez(file, **table)
        else:
            from scipy.io import savemat

            savemat(file, table, oned_as="column")
        return len(table["t"])
