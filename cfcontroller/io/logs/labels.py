"""Units that stand beside a column: in a group heading, a description or a column of units."""

import re
from collections.abc import Mapping, Sequence

from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.columns import kind_of_unit, split_unit, unit_in_heading, words
from cfcontroller.io.logs.remarks import kind_of_quantity

_PARTS_OF_A_RIG = {"cart", "motor"}
_MAX_UNITS = 10  # different ones kept from a column; two already disagree


def is_description(cell: str) -> bool:
    """Whether a cell says what a column holds, as "Cart 1" and "Weg (mm)" do and "mm" does not."""
    name, unit = split_unit(cell)
    if name and kind_of_unit(unit):
        return True
    return any(kind_of_quantity(word) or word in _PARTS_OF_A_RIG for word in name.split("_"))


def unit_of_group(column: str, place: int, groups: Sequence[str]) -> str:
    """The unit in a heading such as "Position (mm)", which spans the empty cells on its right."""
    group = next((cell for cell in reversed(groups[: place + 1]) if cell.strip()), "")
    unit = split_unit(group)[1]
    if any(kind_of_unit(word) == column[0] for word in [unit, *words(unit)]):
        return unit_in_heading(column, group)
    return ""


class UnitColumns:
    """Gathers the cells under headings such as "unit", "p1_unit" and "positionUnits"."""

    def __init__(self, headings: Sequence[str], index: Mapping[str, int]) -> None:
        self._headings, self._index = headings, index
        self._subjects: dict[int, str] = {}  # by place: the heading without "unit"
        for place, heading in enumerate(headings):
            parts = [word.lower() for word in words(heading)]
            if {"unit", "units"} & set(parts) and place not in index.values():
                self._subjects[place] = "_".join(p for p in parts if p not in ("unit", "units"))
        self._found: dict[int, list[str]] = {place: [] for place in self._subjects}

    def add(self, cells: Sequence[str]) -> None:
        """Take in one row of data."""
        for place, found in self._found.items():
            unit = cells[place].strip()[:40] if place < len(cells) else ""
            is_new = unit not in found and len(found) < _MAX_UNITS
            if is_new and re.search(r"[^\W\d]|[%°]", unit):  # a number is some device's
                found.append(unit)

    def units(self, column: str) -> list[str]:
        """The units given to one of our columns."""
        return [
            unit
            for place, found in self._found.items()
            for unit in found
            if self._applies(self._subjects[place], unit, column)
        ]

    def findings(self) -> list[Finding]:
        """On each bare "unit" that suits no column."""
        return [
            Finding(
                "unit-not-applied",
                f"The file gives the unit {unit!r}, but not for which column, so it is not "
                "applied.",
                "If a column is in it, add --unit COLUMN=FACTOR.",
            )
            for place, found in self._found.items()
            for unit in found
            if not self._subjects[place]
            and not any(self._applies("", unit, column) for column in self._index)
        ]

    def _applies(self, subject: str, unit: str, column: str) -> bool:
        if not subject:
            return kind_of_unit(unit) == column[0]
        name = "_".join(words(self._headings[self._index[column]])).lower()
        return subject in (column, column[0], name) or kind_of_quantity(subject) == column[0]
