"""From the rows of any text format to columns of numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs import clock
from cfcontroller.io.logs.cells import (
    doubtful_commas,
    is_value,
    uses_decimal_comma,
    values,
    without_units,
)
from cfcontroller.io.logs.choice import choose, matches, without_idle_command
from cfcontroller.io.logs.columns import kind_of_unit, plain, unit_in_heading
from cfcontroller.io.logs.labels import UnitColumns, is_description, unit_of_group
from cfcontroller.io.logs.messages import count_words, is_message
from cfcontroller.io.logs.other_clocks import find_clocks
from cfcontroller.io.logs.raw import OtherClock, RawColumn, RawLog, Request
from cfcontroller.io.logs.remarks import MAX_REMARKS

_NUMBER = re.compile(r"\s*([-+.,]*\d|nan|[-+]?inf\s*$|#)", re.IGNORECASE)  # or #DIV/0! in its place
_UNITS_LABEL = re.compile(r"^[\s#%]*(units?\b\s*[:=]?)?", re.IGNORECASE)
_MAX_TEXT_LINES = 1000  # different ones among the rows
_FEW_MESSAGES = 10
_FAR_OFF = 1e6  # s


class Row(NamedTuple):
    """The cells of one line, which may be fewer than the headings."""

    line: int
    cells: Sequence[str]
    is_message: bool = False  # it does not split as the rows do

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
    delimiter: str = ""
    stump: int = 0  # the line of a first row that was left out for being cut


def unit_cells(cells: Sequence[str]) -> list[str]:
    """A row of units without its brackets, comment mark or label."""
    unlabelled = [_UNITS_LABEL.sub("", cell) for cell in cells[:1]] + list(cells[1:])
    return [cell.strip(" []()") for cell in unlabelled]


def read_rows(table: TextTable, request: Request) -> RawLog:
    """Gather the columns that a fit uses, passing over repeated headings and lines of text."""
    index = choose(table.headings, request, table.contents)
    if request.is_exact:
        index = dict(sorted(index.items(), key=lambda item: item[1]))
        clocks, spare = {}, [i for i in range(len(table.headings)) if i not in index.values()]
    else:
        spare = list(clocks := find_clocks(table.headings, index))
    places = [*index.values(), *spare]
    gathered: list[list[str]] = [[] for _ in places]
    lines: list[int] = []
    text = _TextAmongRows(table, index, request)
    unit_columns = UnitColumns(table.headings, index)
    for row in table.rows:
        found = [row.cell(i) for i in places]
        if text.takes(row, found[: len(index)], follows_data=bool(lines)):
            continue
        lines.append(row.line)
        unit_columns.add(row.cells)
        for column, cell in zip(gathered, found, strict=True):
            column.append(cell)
    text.check_share(len(lines))
    cells = dict(zip(index, gathered, strict=False))
    others = dict(zip(spare, gathered[len(index) :], strict=True))
    other_clocks = [
        OtherClock(times, owners)
        for place, owners in clocks.items()
        if (times := _times(table.headings[place], others[place], cells["t"], lines))
    ]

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
    findings = text.findings() + unit_columns.findings()
    if request.is_exact and table.delimiter != ",":  # a person may type either decimal mark
        comma, findings = False, findings + doubtful_commas(cells, lines)
    else:
        comma = uses_decimal_comma(cells, lines)
    for name in cells:
        numbers = values(name, cells[name], lines, comma)
        columns[name] = RawColumn(table.headings[index[name]], numbers, units[name])
    columns = without_idle_command(columns, table.headings, request)
    unused = [table.headings[i] for i in spare if i not in clocks and _holds_numbers(others[i])]
    remarks = [*table.remarks, *text.remarks]
    return RawLog(columns, lines, remarks, findings, other_clocks, unused=unused)


def _holds_numbers(cells: list[str]) -> bool:
    numbers = sum(map(is_value, cells))
    return numbers > 0 and numbers >= count_words(cells)


def _times(heading: str, cells: list[str], t: list[str], lines: list[int]) -> RawColumn | None:
    """Another column of times, with clock times counted from t's first. None if it is text."""
    try:
        if not clock.holds_stamps(cells):
            return RawColumn(heading, values(heading, without_units(cells)[0], lines, False))
        origin = next(filter(clock.is_stamp, t[:100]), "")
        seconds = clock.seconds([origin, *cells], [0, *lines])[1:]
        # Against a t in plain seconds, clock times have no known origin.
        return RawColumn(heading, seconds + (0 if origin else _FAR_OFF), is_clock=True)
    except InputError:
        return None


class _TextAmongRows:
    """Sorts the lines that are no data into repeated headings, units, descriptions and the rest."""

    def __init__(self, table: TextTable, index: dict[str, int], request: Request) -> None:
        self.unit_rows = list(table.unit_rows)
        self.descriptions: list[Row] = []
        self.remarks: list[str] = []
        self._headings, self._index, self._request = table.headings, index, request
        self._delimiter, self._width = table.delimiter, max(index.values()) + 1
        self._seen: set[tuple[str, ...]] = set()
        self._first_left_out, self._has_stump = table.stump, bool(table.stump)
        self._messages, self._first_message = 0, Row(0, [])

    def takes(self, row: Row, chosen: list[str], *, follows_data: bool) -> bool:
        """Whether a row is text, which is then taken in. `chosen` are its cells in our columns."""
        if not row.is_message:
            try:
                sum(map(float, chosen))  # nearly every row, and the quickest test
            except ValueError:
                if not any(map(_NUMBER.match, chosen)):
                    self._add(row, follows_data=follows_data)
                    return True
            else:
                return False
            is_whole = len(row.cells) >= self._width
            if self._request.is_exact or not is_message(chosen, is_whole=is_whole):
                return False
        if any(map(_NUMBER.match, row.cells)):
            self._messages += 1
            self._first_message = self._first_message if self._first_message.line else row
        self._leave_out(row, follows_data=follows_data)
        return True

    def check_share(self, rows: int) -> None:
        """Refuse a table of which most would be left out as a board's messages."""
        if self._messages > max(rows, _FEW_MESSAGES):
            raise InputError(
                f"line {self._first_message.line} is {self._shown(self._first_message)}, which is "
                "not a number under each heading, and most lines are like it. Check each --column, "
                "and that every row has one cell for each heading."
            )

    def _shown(self, row: Row) -> str:
        return repr((self._delimiter or " ").join(row.cells)[:80])

    def _add(self, row: Row, *, follows_data: bool) -> None:
        pattern = tuple(re.sub(r"\b\d+\b", "0", cell) for cell in row.cells)  # "Page 1", "Page 2"
        if pattern in self._seen:
            return
        if not self._request.is_exact:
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
        elif (
            len(known) > 1 or (not follows_data and (known or len(words) > 1))
        ) and not self._is_prose(row, units, words):
            self._add_units(units, follows_data=follows_data)
        elif any(cell.strip() for cell in row.cells):
            self._leave_out(row, follows_data=follows_data and bool(words))

    def _is_prose(self, row: Row, units: Row, words: list[str]) -> bool:
        """Whether a line is a message that happens to have the delimiter in it."""
        for name, place in self._index.items():
            is_bracketed = row.cell(place).strip().startswith(("[", "("))
            unit = units.cell(place)
            if (kind_of_unit(unit) == name[0] and unit not in ("in", "a")) or (
                is_bracketed and unit.isalpha()
            ):
                return False
        if sum(bool(kind_of_unit(w)) or words.count(w) > 1 for w in words) > len(words) / 2:
            return False
        is_whole = self._delimiter != " " and len(row.cells) >= self._width
        return not is_whole or any(re.search(r"[\s\d:!.]", word) for word in words)

    def _leave_out(self, row: Row, *, follows_data: bool) -> None:
        if self._request.is_exact and follows_data:
            raise InputError(
                f"line {row.line}: expected numbers, found {self._shown(row)}. Correct the line, "
                "or make it a comment with #."
            )
        remark = " ".join(row.cells)
        if len(self.remarks) < MAX_REMARKS and remark not in self.remarks:
            self.remarks.append(remark)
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
        what = "that are not whole rows" if self._messages or self._has_stump else "without numbers"
        message = f"Lines {what} are left out, the first on line {self._first_left_out}."
        return [Finding("lines-left-out", message, "", "note")] if self._first_left_out else []
