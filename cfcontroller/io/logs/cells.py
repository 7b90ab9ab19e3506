"""Numbers from the cells of a table. Whatever could be read in two ways is refused."""

import math
import re
from collections.abc import Mapping

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.columns import kind_of_unit

_MISSING = {"", "nan", "nat", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_PLAIN_NUMBERS = "Save the numbers with a decimal point and no other separator."
_GROUPED = re.compile(r"\s*[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*")
_WITH_UNIT = re.compile(r"\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?) ?((?:[^\W\d_]+|[%°])(?:/\w+)?)\s*")
_VALUE = re.compile(
    r"\s*+(?:[-+]?[.,]?\d[-+\d.,:/'_\seETZ]*+(?:[AP]M|UTC|GMT)?[-+\d:]*+"
    r"|\d++[-/. ](?:[a-z]{3,9}[-/. ]|days )[-+\d.,:/\sT]++(?:[AP]M|UTC|GMT|Z)?[-+\d:]*+"
    r"|[-+]?(?:nan|inf)|#[A-Z/0]++[!?]?)\s*+",
    re.IGNORECASE,
)
_DOTTED = re.compile(
    r"\s*+[-+]?\d*+(?:\.[-+]?\d*+){2,}\s*+"
)  # an address, or two numbers run together


def is_missing(cell: str) -> bool:
    """Whether a cell says that nothing was measured."""
    return cell.strip().casefold() in _MISSING


def is_value(cell: str) -> bool:
    """Whether a cell is one number in any spelling, with or without a unit, or a clock time."""
    if match := _WITH_UNIT.fullmatch(cell):
        cell = match[1]
    return bool(_VALUE.fullmatch(cell[:80])) and not _DOTTED.fullmatch(cell)


def without_units(cells: list[str]) -> tuple[list[str], list[str]]:
    """The cells of a column written like "12.5 mm" as bare numbers, and the units found."""
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if not _WITH_UNIT.fullmatch(first):
        return cells, []
    bare, units = [], {}
    # An unknown word is a unit only if every cell has it.
    in_all = all(_WITH_UNIT.fullmatch(cell) or is_missing(cell) for cell in cells)
    for cell in cells:
        match = _WITH_UNIT.fullmatch(cell)
        if match and (in_all or kind_of_unit(match[2])):
            cell = match[1]
            units[match[2]] = True
        bare.append(cell)
    return bare, list(units)


def _commas(cells: Mapping[str, list[str]], lines: list[int]) -> tuple[bool, str]:
    """Whether some comma can only be a decimal mark. If none, the first cell with a comma."""
    ambiguous = ""
    for name, column in cells.items():
        for line, cell in zip(lines, column, strict=True):
            if "," in cell:
                if not _GROUPED.fullmatch(cell):
                    return True, ""
                ambiguous = ambiguous or f"line {line}: {name} is {cell.strip()!r}"
    return False, ambiguous


def uses_decimal_comma(cells: Mapping[str, list[str]], lines: list[int]) -> bool:
    """True if some comma can only be a decimal mark."""
    is_certain, ambiguous = _commas(cells, lines)
    if ambiguous:
        raise InputError(f"{ambiguous}, where the comma may separate thousands. {_PLAIN_NUMBERS}")
    return is_certain


def doubtful_commas(cells: Mapping[str, list[str]], lines: list[int]) -> list[Finding]:
    """A warning in place of that refusal, for a table whose commas are always decimal marks."""
    ambiguous = _commas(cells, lines)[1]
    message = f"{ambiguous}, where the comma is read as a decimal mark."
    return [Finding("decimal-comma-assumed", message, _PLAIN_NUMBERS)] if ambiguous else []


def values(name: str, cells: list[str], lines: list[int], decimal_comma: bool) -> Array:
    """One column, with NaN for an empty cell."""
    result = np.empty(len(cells))
    for i, cell in enumerate(cells):
        if decimal_comma and "." in cell:
            raise InputError(
                f"line {lines[i]}: {name} is {cell.strip()[:40]!r}, but the file has decimal "
                "commas. Use one decimal mark throughout, and no thousands separators."
            )
        try:
            result[i] = float(cell.replace(",", "."))
        except ValueError:
            if (match := _WITH_UNIT.fullmatch(cell)) and kind_of_unit(match[2]):
                raise InputError(
                    f"line {lines[i]}: {name} is {cell.strip()[:40]!r}, but its first cell has no "
                    "unit. Give the whole column one unit, or in a spreadsheet one cell format."
                ) from None
            if not is_missing(cell):
                raise InputError(
                    f"line {lines[i]}: {name} is {cell.strip()[:40]!r}, which is not a plain "
                    "number. Correct the cell, empty it, or remove the line."
                ) from None
            result[i] = math.nan
    return result
