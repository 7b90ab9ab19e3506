"""Lines such as "t:0.01,p1:0.2", as the Arduino plotter takes them, or one JSON object a line."""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.io.logs.choice import choose
from cfcontroller.io.logs.raw import RawLog, Request
from cfcontroller.io.logs.records import Boundary, find_boundary
from cfcontroller.io.logs.remarks import MAX_REMARKS
from cfcontroller.io.logs.rows import Row, TextTable, read_rows

_MAX_NAMES = 200
_SAMPLE = 100  # lines that decide whether a file is of this kind
_UNIT_AND_MARK = r"(?: ?[\[(][^\])]{0,12}[\])])?)[\"']? {0,3}[:=]"
# Only between commas or the like can a name have spaces in it.
_SPACED_NAME = re.compile(
    rf"(?:^|[,;|\t{{>]) {{0,9}}[\"']?([^\W\d][\w ./]{{0,40}}?{_UNIT_AND_MARK}"
)
_NAME = re.compile(rf"(?:^|[\s,;|{{>])[\"']?([^\W\d][\w./]{{0,40}}+(?: \d)?{_UNIT_AND_MARK}")
_TWO_IN_A_CELL = re.compile(r"[:=][^,;|\t:=]{0,80} [^\W\d][^,;|\t:=]{0,60}[:=]")
_AROUND_A_VALUE = " \t,;|{}\"'"


class _Pair(NamedTuple):
    name: str
    value: str


def holds_pairs(lines: list[str]) -> bool:
    """Whether most lines from the middle on are pairs. A title may be pairs above any table."""
    middle = len(lines) // 2
    sample = [line[:1000] for line in lines[middle : middle + _SAMPLE] if line.strip()]
    begin_with_a_name = [line for line in sample if not line.lstrip(' -+."')[:1].isdigit()]
    count = sum(bool(_pairs(line)) and not _is_table_row(line) for line in begin_with_a_name)
    return count > len(sample) / 2


def _is_table_row(line: str) -> bool:
    """A row whose first cell happens to be like "C:/runs" or "mode=1"."""
    return len(_pairs(line)) < 2 and len(re.split(r"[,;\t]", line)) > 3


def read_pairs(lines: list[str], request: Request) -> RawLog:
    """A row is one line, or several lines of one pair each."""
    index: dict[str, int] = {}
    remarks: list[str] = []
    alone: list[str] = []  # the name on each line of one pair
    shared_lines = 0  # those of several pairs
    for number, line in enumerate(lines, 1):
        pairs = _pairs(line)
        for pair in pairs:
            index.setdefault(pair.name, len(index))
        shared_lines += len(pairs) > 1
        if len(pairs) == 1:
            alone.append(sys.intern(pairs[0].name))
        if len(index) > _MAX_NAMES:
            raise InputError(
                f"line {number}: there are over {_MAX_NAMES} names, the limit. Log fewer, and "
                "check the baud rate."
            )
        if not pairs and line.strip() and len(remarks) < MAX_REMARKS:
            remarks.append(line)
    contents = f"The names are {', '.join(index)!r}."
    headings = list(index)
    used = {column: headings[i] for column, i in choose(headings, request, contents).items()}
    boundary = Boundary()
    if len(alone) > shared_lines:
        boundary = find_boundary([name for name in alone if name in used.values()], used.get("t"))
    rows = _rows(lines, index, boundary)
    log = read_rows(TextTable(headings, contents, rows, remarks=remarks), request)
    return replace(log, findings=[*log.findings, *boundary.findings])


def _pairs(line: str) -> list[_Pair]:
    """The pairs of a line; none if it is a comment or has no numbers."""
    if line.lstrip().startswith(("#", "%", "//")):
        return []
    is_separated = re.search(r"[,;|\t] *[\"']?[^\W\d]", line) and not _TWO_IN_A_CELL.search(line)
    _, *parts = (_SPACED_NAME if is_separated else _NAME).split(line)
    pairs = [
        _Pair(name.strip(), value.strip(_AROUND_A_VALUE))
        for name, value in zip(parts[::2], parts[1::2], strict=True)
    ]
    return pairs if any(re.match(r"[-+.]*\d|nan", pair.value, re.I) for pair in pairs) else []


def _rows(lines: list[str], index: dict[str, int], boundary: Boundary) -> Iterator[Row]:
    found: dict[str, str] = {}
    first_line = 0
    for number, line in enumerate(lines, 1):
        pairs = _pairs(line)
        opens = len(pairs) > 1 or any(name in found or name == boundary.opens for name, _ in pairs)
        if found and (opens or (pairs and boundary.closes in found)):
            yield Row(first_line, [found.get(name, "") for name in index])
            found = {}
        if not found:
            first_line = number
        for name, value in pairs:
            if name in found:
                raise InputError(f"line {number} has {name!r} twice. Log each row on its own line.")
            found[name] = value
    yield Row(first_line, [found.get(name, "") for name in index])
