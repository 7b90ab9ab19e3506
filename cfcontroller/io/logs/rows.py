"""From the rows of any text format to columns of numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs import clock
from cfcontroller.io.logs.cells import uses_decimal_comma, values, without_units
from cfcontroller.io.logs.choice import choose, matches, without_idle_command
from cfcontroller.io.logs.columns import kind_of_unit, plain, unit_in_heading
from cfcontroller.io.logs.labels import UnitColumns, is_description, unit_of_group
from cfcontroller.io.logs.raw import RawColumn, RawLog, Request

_NUMBER = re.compile(r"\s*([-+.,]*\d|nan|[-+]?inf\s*$|#)", re.IGNORECASE)  # or #DIV/0! in its place
_UNITS_LABEL = re.compile(r"^[\s#%]*(units?\b\s*[:=]?)?", re.IGNORECASE)
_MAX_TEXT_LINES = 1000  # different ones among the rows


class Row(NamedTuple):
    """The cells of one line, which may be fewer than the headings."""

    line: int
    cells: Sequence[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are still text."""

    headings: list[str]
    contents: str  # a sentence on what the file holds, for a user who must choose
    rows: Iterable[Row]
    unit_rows: list[Row] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)  # the cells above the headings


def unit_cells(cells: Sequence[str]) -> list[str]:
    """A row of units without its brackets, comment mark or label."""
    unlabelled = [_UNITS_LABEL.sub("", cell) for cell in cells[:1]] + list(cells[1:])
    return [cell.strip(" []()") for cell in unlabelled]


def read_rows(table: TextTable, request: Request) -> RawLog:
    """Gather the columns that a fit uses, passing over repeated headings and lines of text."""
    index = choose(table.headings, request, table.contents)
    cells: dict[str, list[str]] = {name: [] for name in index}
    lines: list[int] = []
    text = _TextAmongRows(table, index, request)
    unit_columns = UnitColumns(table.headings, index)
    for row in table.rows:
        chosen = [row.cell(i) for i in index.values()]
        if not any(map(_NUMBER.match, chosen)):
            text.add(row, follows_data=bool(lines))
            continue
        lines.append(row.line)
        unit_columns.add(row.cells)
        for column, cell in zip(cells.values(), chosen, strict=True):
            column.append(cell)

    columns = {}
    if clock.holds_stamps(cells.get("t", [])):
        seconds = clock.seconds(cells.pop("t"), lines)
        columns["t"] = RawColumn(table.headings[index["t"]], seconds, is_clock=True)
    units = {}
    for name in cells:
        cells[name], in_cells = without_units(cells[name])
        place = index[name]
        stated = [*text.units(name), *in_cells, *unit_columns.units(name)]
        if not any(stated) and not unit_in_heading(name, table.headings[place]):
            stated = [unit_in_heading(name, row.cell(place)) for row in text.descriptions]
            stated.append(unit_of_group(name, place, table.groups))
        units[name] = tuple(stated)
    comma = uses_decimal_comma(cells, lines)
    for name in cells:
        numbers = values(name, cells[name], lines, comma)
        columns[name] = RawColumn(table.headings[index[name]], numbers, units[name])
    columns = without_idle_command(columns, table.headings, request)
    findings = text.findings() + unit_columns.findings()
    return RawLog(columns, lines, [*table.remarks, *text.remarks], findings)


class _TextAmongRows:
    """Sorts the rows without a number into repeated headings, units, descriptions and the rest."""

    def __init__(self, table: TextTable, index: dict[str, int], request: Request) -> None:
        self.unit_rows = list(table.unit_rows)
        self.descriptions: list[Row] = []
        self.remarks: list[str] = []
        self._headings, self._index, self._request = table.headings, index, request
        self._seen: set[tuple[str, ...]] = set()
        self._first_left_out = 0

    def add(self, row: Row, *, follows_data: bool) -> None:
        pattern = tuple(re.sub(r"\b\d+\b", "0", cell) for cell in row.cells)  # "Page 1", "Page 2"
        if pattern in self._seen:
            return
        self._seen.add(pattern)
        if len(self._seen) > _MAX_TEXT_LINES:
            raise InputError(
                f"line {row.line}: over {_MAX_TEXT_LINES:,} lines hold text where numbers should "
                "be. Check each --column, or remove those lines."
            )
        if all(plain(row.cell(i)) == plain(self._headings[i]) for i in self._index.values()):
            return
        cells = row.cells[:100]
        if sum(bool(matches(cells, name, self._request.names)) for name in self._index) > 2:
            raise InputError(
                f"line {row.line} has other headings than the first. Keep one table in a file."
            )
        units = Row(row.line, unit_cells(row.cells))
        words = [units.cell(i) for i in self._index.values() if units.cell(i)]
        known = [word for word in words if kind_of_unit(word)]
        describes = any(is_description(row.cell(i)) for i in self._index.values())
        if describes and len(known) < 2 and len(words) > 1 and not follows_data:
            self.descriptions.append(row)
        elif len(known) > 1 or (not follows_data and (known or len(words) > 1)):
            self._add_units(units, follows_data=follows_data)
        elif any(cell.strip() for cell in row.cells):
            self.remarks.append(" ".join(row.cells))
            self._first_left_out = self._first_left_out or row.line

    def units(self, column: str) -> list[str]:
        """A column's cells in the rows of units. Beside a true one, other words only describe."""
        rows = [row for row in self.unit_rows if row.cell(self._index[column])]
        with_units = [row for row in rows if any(map(kind_of_unit, row.cells[:100]))]
        return [row.cell(self._index[column]) for row in with_units or rows]

    def _add_units(self, units: Row, *, follows_data: bool) -> None:
        if follows_data and not self.unit_rows:
            raise InputError(
                f"line {units.line} gives units, but only after rows without any. "
                "Move it up under the headings, or keep one table in a file."
            )
        self.unit_rows.append(units)

    def findings(self) -> list[Finding]:
        message = f"Lines without numbers are left out, the first on line {self._first_left_out}."
        return [Finding("lines-left-out", message, "", "note")] if self._first_left_out else []
