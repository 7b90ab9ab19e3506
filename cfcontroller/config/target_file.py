"""A target's path from a file, which the reader of logs reads."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config.targets import MAX_ROWS, column_names
from cfcontroller.io.files import open_input
from cfcontroller.io.logs.columns import kind_of_unit, same_unit, si_size
from cfcontroller.io.logs.formats import read_raw
from cfcontroller.io.logs.named_units import doubtful_unit, stated_units
from cfcontroller.io.logs.raw import RawLog, Request, naming
from cfcontroller.io.logs.text_file import count_lines
from cfcontroller.model.description import PlantDescription

MAX_FILE_BYTES = 16 << 20
_MAX_LINES = 3 * MAX_ROWS  # with blank lines and comments
_SI = ("s", "m", "m/s", "rad", "rad/s")
_SI_OF_OTHER_PLANTS = ("N", "A", "V")
_NEVER_A_PLAIN_WORD = re.compile(r"ms|mm|cm|deg|degrees?|milli\w+|centi\w+", re.IGNORECASE)

Columns = dict[str, list[float]]


def read_target(key: str, path: Path, plant: PlantDescription) -> tuple[Columns, list[Finding]]:
    """The file's columns under their lower-case names, and what is in doubt about them."""
    units = {state.name: state.unit for state in plant.states} | {"t": "s"}
    wanted = {name: units[state] for name, state in column_names(plant.state_names).items()}
    try:
        raw = _table(path, wanted)
        with naming(path):
            _check_columns(raw, plant)
            findings = [*raw.findings, *_check_units(raw, wanted)]
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    for name, column in raw.columns.items():
        if len(empty := np.flatnonzero(~np.isfinite(column.values))):
            place = f"line {raw.lines[empty[0]]}" if raw.lines else f"row {empty[0] + 1}"
            raise InputError(
                f"{key}.{name}: {path}, {place}: expected a number. Fill it in, or remove the row."
            )
    return {name: column.values.tolist() for name, column in raw.columns.items()}, [
        replace(finding, message=f"{key}: {path}: {finding.message}")
        for finding in findings
        if finding.code in ("unit-assumed", "decimal-comma-assumed", "sheet-chosen")
    ]


def _table(path: Path, wanted: Mapping[str, str]) -> RawLog:
    wrong_size = InputError(
        f"{path}: expected a row of headings, then 1 to {MAX_ROWS:,} of numbers"
    )
    with open_input(path, MAX_FILE_BYTES) as file, naming(path):
        lines = count_lines(file)
    if lines > _MAX_LINES:
        raise wrong_size
    raw = read_raw(path, Request({}, {}, columns=tuple(wanted), required=("t",), is_exact=True))
    if not 0 < len(raw.columns["t"].values) <= MAX_ROWS:
        raise wrong_size
    return raw


def _check_columns(raw: RawLog, plant: PlantDescription) -> None:
    """A column of words is a note, but one of numbers is probably a misspelt state."""
    expected = f"expected the column t and one or more of {', '.join(plant.state_names)}"
    if raw.unused:
        raise InputError(
            f"{expected}, found numbers under {raw.unused[0].strip()[:80]!r}. Correct that "
            "heading, or remove the column."
        )
    if len(raw.columns) < 2:
        raise InputError(f"{expected}, found only t. Check the headings.")
    if raw.columns["t"].is_clock:
        raise InputError("t holds dates or clock times. Give the seconds from the game's start.")


def _check_units(raw: RawLog, wanted: Mapping[str, str]) -> Iterator[Finding]:
    """Refuse another unit than the state's, and warn of a word that may be one."""
    for name, stated in stated_units(raw, wanted).items():
        unit, heading = wanted[name], raw.columns[name].heading.strip()[:40]
        ours = "SI units" if unit in ("", *_SI) else unit
        others = [word for word in stated.units if not _suits(word, unit)]
        if stated.in_heading in others:
            remedy = _conversion(name, stated.in_heading, unit)
            raise InputError(f"the column {heading!r} is not in {ours}. {remedy}")
        in_title = (
            "" if stated.units else doubtful_unit(replace(raw, remarks=raw.titles), name, wanted)
        )
        labels = ("A",) if unit in _SI else ()  # as in a row "A,B": no time or length is in amperes
        refused = [word for word in others if kind_of_unit(word) and word not in labels]
        if refused or _NEVER_A_PLAIN_WORD.fullmatch(in_title):
            word = refused[0] if refused else in_title
            raise InputError(
                f"it mentions {word} as a unit, so {name} is not in {ours}. "
                + _conversion(name, word, unit)
            )
        doubts = others if stated.units else [doubtful_unit(raw, name, wanted)]
        if any(doubts):
            message = (
                f"{name} is taken to be in {ours}, although the file mentions {doubts[0][:40]}."
            )
            yield Finding("unit-assumed", message, "If that is its unit, convert the column.")


def _suits(written: str, unit: str) -> bool:
    """Whether a column in the `written` unit needs no conversion. No `unit` means any of SI."""
    if not unit:
        # `same_unit` ignores case, and would take nanometres for newton metres.
        return written == "Nm" or any(same_unit(written, si) for si in _SI + _SI_OF_OTHER_PLANTS)
    return any(same_unit(written, ours) for ours in (_SI if unit in _SI else [unit]))


def _conversion(name: str, written: str, unit: str) -> str:
    size, own_size = si_size(written), si_size(unit)
    if size and own_size and kind_of_unit(written) == kind_of_unit(unit):
        return (
            f"Convert it: multiply {name} by {size / own_size:g}, and write {unit} for {written}."
        )
    return "Convert it, and correct the unit."
