"""Recordings as CSV, .mat or .npz."""

import math
import zipfile
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import atomic_write, check_output
from cfcontroller.recording.protection import ProtectionColumns
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.recording.table import Columns, GameClock, smoothed_columns

# Numbers, so that the table of one run stays all numbers.
_PHASES = {"approach": 0, "game": 1, "park": 2, "end": 3, "hold": 4, "brake": 5}


class Member(NamedTuple):
    """One run of a table of several."""

    path: Path
    law: str
    group: str  # the runs of one group may be averaged
    counted: bool


class _Part(NamedTuple):
    """One run's share of a table."""

    texts: dict[str, str]  # by column, and the same in each of its rows
    rows: Iterator[list[float]]


def csv_line(row: list[float]) -> bytes:
    """Every digit, and an empty cell for what is absent."""
    return (",".join(repr(value) if value == value else "" for value in row) + "\n").encode()


def check_export_path(output: Path, *, replace: bool) -> None:
    """Refuse the output before any long work."""
    if output.suffix.lower() not in (".csv", ".mat", ".npz"):
        raise InputError(f"{output}: expected a name that ends in .csv, .mat or .npz")
    check_output(output, replace=replace)


def export(recording: Recording, output: Path, replace: bool, progress: Progress) -> int:
    """One run as a table. Returns the number of rows."""
    check_export_path(output, replace=replace)
    part = _Part({}, _rows(recording, progress))
    return _write_table(output, replace, _names(recording), [part], _units([recording.path]))


def export_many(members: Sequence[Member], output: Path, replace: bool, progress: Progress) -> int:
    """Runs below one another, with the columns of them all. Returns the number of rows."""
    check_export_path(output, replace=replace)
    shared = list(dict.fromkeys(name for run in members for name in _names(Recording(run.path))))
    units = _units([member.path for member in members])

    def rows_of(number: int, member: Member) -> Iterator[list[float]]:
        recording = Recording(member.path)
        own = _names(recording)
        for row in _rows(recording, lambda done: progress((number - 1 + done) / len(members))):
            cells = dict(zip(own, row, strict=True))
            yield [number, int(member.counted), *(cells.get(name, math.nan) for name in shared)]

    parts = [_Part(_texts(run), rows_of(number, run)) for number, run in enumerate(members, 1)]
    return _write_table(output, replace, ["run", "counted", *shared], parts, units)


def _texts(member: Member) -> dict[str, str]:
    texts = {"recording": str(member.path), "law": member.law, "group": member.group}
    return {name: text.encode(errors="replace").decode() for name, text in texts.items()}


def _text_cell(text: str) -> str:
    """Quoted, and marked as text if a spreadsheet would take it for a formula."""
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'


def _smoothed_states(recording: Recording) -> list[str]:
    config = recording.plan.config
    return [] if config.exact_state else config.state_names


def _protection(recording: Recording) -> ProtectionColumns:
    return ProtectionColumns(recording.plan.config, excitation=len(recording.plan.excitation) > 0)


def _names(recording: Recording) -> list[str]:
    """New columns go last, since users' scripts may count them."""
    smoothed = [f"{name}_smoothed" for name in _smoothed_states(recording)]
    added = _protection(recording).added
    return [*Columns(recording.plan.config).names, *smoothed, "phase", "t_game", *added]


def _units(paths: list[Path]) -> dict[str, str]:
    """By column, for plants with units of their own. Refuses two units in one column."""
    units: dict[str, str] = {}
    first_in: dict[str, Path] = {}
    any_own = False
    for path in paths:
        config = Recording(path).plan.config
        any_own |= config.scales.own
        own = Columns(config).units | {"t_game": "s"}
        own |= {f"{state.name}_smoothed": state.unit for state in config.plant.states}
        for name, one in zip(ProtectionColumns(config).added, config.plant.inputs, strict=False):
            own[name] = one.unit
        for name, unit in own.items():
            if unit and units.setdefault(name, unit) != unit:
                raise InputError(
                    f"{name} is in {units[name]} in {first_in[name]}, and in {unit} in {path}. One "
                    "column cannot hold both, so export them separately."
                )
            if unit:
                first_in.setdefault(name, path)
    return units if any_own else {}


def _rows(recording: Recording, progress: Progress) -> Iterator[list[float]]:
    config, states = recording.plan.config, _smoothed_states(recording)
    columns, clock = Columns(config), GameClock(config.game.period)
    smoothed, protection = smoothed_columns(recording), _protection(recording)
    smoothed_rows = iter(np.array([smoothed[name] for name in states]).T.tolist())
    too_late = [math.nan] * len(states)
    with recording.checked():
        for topic, tick in recording.messages(progress):
            if topic == "tick":
                row = [value + 0 for value in columns.row(tick)]  # the sum refuses text
                phase = _PHASES.get(tick.get("phase", "game"), math.nan)
                added = [value + 0 for value in protection.added_in(tick)]
                yield [*row, *next(smoothed_rows, too_late), phase, clock.time(tick), *added]


def _write_table(
    output: Path, replace: bool, names: list[str], parts: list[_Part], units: dict[str, str]
) -> int:
    with atomic_write(output, replace=replace) as file:
        if output.suffix.lower() == ".csv":
            return _write_lines(file, names, parts)
        return _write_arrays(file, output, names, parts, units)


def _write_lines(file: IO[bytes], names: list[str], parts: list[_Part]) -> int:
    file.write((",".join([*parts[0].texts, *names]) + "\n").encode())
    count = 0
    for part in parts:
        first_cells = "".join(f"{_text_cell(text)}," for text in part.texts.values()).encode()
        for row in part.rows:
            file.write(first_cells + csv_line(row))
            count += 1
    return count


def _write_arrays(
    file: IO[bytes], output: Path, names: list[str], parts: list[_Part], units: dict[str, str]
) -> int:
    numbers = array("d")
    for part in parts:
        for row in part.rows:
            numbers.extend(row)
    texts: dict[str, Any] = {name: [part.texts[name] for part in parts] for name in parts[0].texts}
    matrix = np.frombuffer(numbers).reshape(-1, len(names))
    table: dict[str, Any] = dict(zip(names, matrix.T, strict=True))
    if units:
        key = "column_units"
        while key in table:  # a state has that name
            key += "_"
        texts[key] = [[name, units.get(name, "")] for name in names]
    if output.suffix.lower() == ".npz":
        _write_npz(file, table | texts)
    else:
        from scipy.io import savemat

        cell_arrays = {name: np.array(values, dtype=object) for name, values in texts.items()}
        savemat(file, table | cell_arrays, oned_as="column")
    return len(matrix)


def _write_npz(file: IO[bytes], arrays: dict[str, Any]) -> None:
    """np.savez would take a state called "file" for its own argument."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, values)
