"""Reading a CSV as spreadsheets, scopes and scripts save it."""

import csv
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from cfcontroller.analysis.identify.cells import uses_decimal_comma, values
from cfcontroller.analysis.identify.columns import COLUMNS, REQUIRED, plain, si_factor, split_unit
from cfcontroller.arrays import Array
from cfcontroller.errors import InputError
from cfcontroller.files import read_text

MAX_BYTES = 256 << 20
MAX_ROWS = 2_000_000
_TITLE_LINES = 200
_COMMENT = re.compile(r"\s*[#%](?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!


def read_table(
    path: Path, names: Mapping[str, str], units: Mapping[str, str]
) -> tuple[dict[str, Array], list[str]]:
    """The known columns in SI units, with "line" for each row's place, and notes on them."""
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_ROWS + _TITLE_LINES:
        raise InputError(f"{path} has over {MAX_ROWS:,} rows, the limit. Cut out a few minutes.")
    try:
        return _read(text.replace("\u2212", "-").rstrip().split("\n"), names, units)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file ({error}). Save it as CSV.") from None


def _read(
    lines: list[str], names: Mapping[str, str], units: Mapping[str, str]
) -> tuple[dict[str, Array], list[str]]:
    top, delimiter, header = _find_header(lines, names)
    places = {name: _places(header, name, names) for name in COLUMNS}
    for name, found in places.items():
        if len(found) > 1:
            raise InputError(
                f"{name} matches the headings {', '.join(repr(header[i]) for i in found)}. "
                f"Rename one, or choose with --column {name}=NAME."
            )
        if not found and (name in REQUIRED or name in names or name in units):
            raise InputError(
                f"there is no column {names.get(name, name)!r}. The headings on line {top + 1} "
                f"are {', '.join(header)[:300]!r}. A log needs a row of headings with t, p1, p2 "
                f"and u1; give another name with --column {name}=NAME."
            )
    place = {name: found[0] for name, found in places.items() if found}
    if len(set(place.values())) < len(place):
        raise InputError("one column stands for two quantities. Check each --column.")
    written = {name: split_unit(header[i])[1] for name, i in place.items()}
    cells: dict[str, list[str]] = {name: [] for name in place}
    numbers: list[int] = []
    for number, row in _rows(lines, top, delimiter, len(header)):
        if not numbers and not re.search(r"\d", row[place["t"]]) and _all_words(row, place):
            for name, i in place.items():
                written[name] = _merged(name, written[name], row[i].strip(" []()"))
            continue
        numbers.append(number)
        for name, i in place.items():
            cells[name].append(row[i])
    comma = uses_decimal_comma(cells, numbers)
    columns, notes = {"line": np.array(numbers, float)}, []
    for name in place:
        factor = si_factor(name, written[name], units.get(name))
        with np.errstate(over="ignore"):
            columns[name] = values(name, cells[name], numbers, comma) * factor
        if factor != 1 and name not in units:
            notes.append(f"{name} is read in {written[name]}, as the file says.")
    return columns, notes


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r" (?=[\[(])", "", " ".join(line.lstrip("#%").split()))
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _places(header: list[str], column: str, names: Mapping[str, str]) -> list[int]:
    wanted = plain(names.get(column, column))
    taken = {plain(name) for other, name in names.items() if other != column} - (
        {wanted} if column in names else set()
    )
    forms = [{plain(cell), split_unit(cell)[0]} for cell in header]
    for name in (wanted, "time") if column == "t" and column not in names else (wanted,):
        if found := [i for i, form in enumerate(forms) if name in form and not form & taken]:
            return found
    return []


def _find_header(lines: list[str], names: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """The line and delimiter that give the most known names, or else the most words."""

    def score(choice: tuple[int, str, list[str]]) -> tuple[int, bool, int]:
        _, delimiter, cells = choice
        words = sum(cell.strip()[:1].isalpha() for cell in cells)
        known = sum(bool(_places(cells, name, names)) for name in COLUMNS) if words else 0
        # A title may well name the columns, so spaces are the last resort.
        return known - 3 * (delimiter == " "), delimiter != " ", words

    choices = [
        (i, delimiter, _split(line, delimiter)[:1000])
        for i, line in enumerate(lines[:_TITLE_LINES])
        for delimiter in ",;\t| "
        if delimiter in line
    ]
    if not choices:
        raise InputError("found no table. Expected headings t, p1, p2, u1, then rows of numbers.")
    return max(choices, key=score)


def _rows(lines: list[str], top: int, delimiter: str, size: int) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines[top + 1 :], top + 2):
        if not line.strip(' \t\xa0,;|"-=') or _COMMENT.match(line):
            continue
        row = _split(line, delimiter)
        if "".join(row[size:]).strip():
            raise InputError(
                f"line {number} has {len(row)} cells under {size} headings. If its numbers have "
                "decimal commas, save the file with semicolons between the cells."
            )
        if len(row) >= size or number < len(lines):  # a logger that is stopped cuts its last line
            yield number, row + [""] * (size - len(row))


def _all_words(row: list[str], place: Mapping[str, int]) -> bool:
    return not any(re.match(r"\s*([-+.,]*\d|nan)", row[i], re.IGNORECASE) for i in place.values())


def _merged(name: str, first: str, second: str) -> str:
    if first and second and plain(first) != plain(second):
        raise InputError(f"{name} has two units, {first!r} and {second!r}. Remove one.")
    return first or second
