"""Tables as spreadsheets, scopes and scripts save them, and ECP's MATLAB-style export."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.columns import kind_of_unit, plain
from cfcontroller.io.logs.labels import is_description
from cfcontroller.io.logs.layout import (
    COMMENT,
    TITLE_LINES,
    Layout,
    find_layout,
    is_blank,
    is_units_row,
    split,
)
from cfcontroller.io.logs.messages import count_words, is_boot_text
from cfcontroller.io.logs.raw import MAX_COLUMNS, RawLog, Request
from cfcontroller.io.logs.remarks import MAX_REMARKS
from cfcontroller.io.logs.rows import Row, TextTable, read_rows, unit_cells

_OPENING = re.compile(r"\s*+(?:\w++ *= *)?\[(?=[-+.\d\s,;eENa]*+\]?[\s;,]*$)")
_NAME_THEN_BRACKET = re.compile(r"\w ?[\[(]")
_LABEL = re.compile(r"^[\s#%/]*(units?\b\s*[:=,;]?)?\s*", re.IGNORECASE)
_DECIMAL_COMMAS = (
    "If its numbers have decimal commas, save the file with semicolons between the cells."
)
_ONE_CELL_EACH = "Give each column a heading, or remove the line."


def read_delimited(lines: list[str], request: Request) -> RawLog:
    """A table with one delimiter between its cells, and any title above it."""
    lines = _without_brackets(lines)
    layout = find_layout(lines, request)
    comments = (line for line in lines[layout.body :] if COMMENT.match(line))
    remarks, unit_rows = [], []
    for line in dict.fromkeys([*lines[: layout.title_lines], *islice(comments, MAX_REMARKS)]):
        if units := _units_in(line, layout):
            unit_rows.append(Row(0, units))
        else:
            remarks.append(line)
    if any(layout.headings):
        listed = ", ".join(layout.headings)
        contents = f"The headings on line {layout.body} are {listed!r}."
    else:
        contents = f"The numbers from line {layout.body + 1} on have no headings."
    groups = _group_headings(lines, layout)
    rows = _rows(lines, layout, is_exact=request.is_exact)
    table = TextTable(
        layout.headings, contents, rows, unit_rows, remarks, groups, layout.delimiter, layout.stump
    )
    log = replace(read_rows(table, request), titles=lines[: layout.title_lines])
    return _with_ecp_units(log, request)


def _without_brackets(lines: list[str]) -> list[str]:
    """Rows as MATLAB or Python would type them: "[1 2;" and "3 4]"."""
    start = next((i for i, line in enumerate(lines[:TITLE_LINES]) if _OPENING.match(line)), None)
    if start is None:
        return lines
    rows = (line.partition("[")[2] if _OPENING.match(line) else line for line in lines[start:])
    bare = [row.rstrip("];, \t") if "[" not in row else row for row in rows]
    return lines[:start] + bare


def _units_in(line: str, layout: Layout) -> list[str]:
    """The unit of each column, if a title or comment is a row of them."""
    text = _LABEL.sub("", line[:10_000])
    if any(map(str.isdigit, text)):
        return []
    ways = [whole.split(mark) for whole in (line, text) for mark in ",;|\t"]
    words = re.sub(r"[][()]", " ", text).split()
    is_prose = " in " in text or _NAME_THEN_BRACKET.search(text) or any(map(is_description, words))
    if not is_prose or all(map(kind_of_unit, words)):
        ways.append(words)
    for cells in ways:
        if len(cells) == len(layout.headings) and is_units_row(cells):
            return [cell.strip('"[]() ') for cell in unit_cells(cells)]
    return []


def _group_headings(lines: list[str], layout: Layout) -> list[str]:
    """The cells of the line above the headings, if it is a row of words."""
    line = lines[layout.title_lines - 1] if layout.title_lines else ""
    if layout.delimiter == " " or layout.delimiter not in line or COMMENT.match(line):
        return []
    cells = split(line, layout.delimiter)
    return [] if any(map(_begins_with_digit, cells)) else cells


def _rows(lines: list[str], layout: Layout, *, is_exact: bool) -> Iterator[Row]:
    size = len(layout.headings)
    titles = set() if is_exact else {line.lstrip("\f") for line in lines[: layout.title_lines]}
    last_row: list[str] = []
    for number, line in enumerate(lines[layout.body :], layout.body + 1):
        if is_blank(line) or COMMENT.match(line) or line.lstrip("\f") in titles:
            continue
        cells = split(line, layout.delimiter)
        if is_exact and len(cells) > size:  # a person may indent a row with a tab
            cells = split(line.strip(), layout.delimiter)
        if not "".join(cells[size:]).strip():
            if len(cells) >= size and _begins_with_digit(cells[0]):
                last_row = cells
            # A logger that is stopped cuts its last line.
            if len(cells) >= size or number < len(lines) or is_exact:
                yield Row(number, cells[:size])
        elif line.lstrip()[0].isalpha() and not any(map(_begins_with_digit, cells[:size])):
            yield Row(number, [line])  # a sentence, which has no cells
        elif size == MAX_COLUMNS:
            raise InputError(f"there are over {size:,} columns, the limit. Save fewer.")
        elif not is_exact and (is_boot_text(line) or _is_wordy(cells, last_row, layout)):
            yield Row(number, [line], is_message=True)
        else:
            remedy = _DECIMAL_COMMAS if layout.delimiter == "," else _ONE_CELL_EACH
            raise InputError(
                f"line {number} has {len(cells)} cells under {size} headings. {remedy}"
            )


def _is_wordy(cells: list[str], last_row: list[str], layout: Layout) -> bool:
    """Whether a line with too many cells has more words than a row, and so is a message."""
    words = count_words(cells[:MAX_COLUMNS])
    if not last_row and layout.delimiter == ",":  # or the first of many rows with decimal commas
        return 2 * words >= len(cells)
    return words > count_words(last_row)


def _begins_with_digit(cell: str) -> bool:
    return cell.strip(" +-.")[:1].isdigit()


def _with_ecp_units(log: RawLog, request: Request) -> RawLog:
    """ECP's export states no units, and its positions are not in metres."""
    if "u1" not in log.columns or plain(log.columns["u1"].heading) != "control_effort":
        return log
    for name, column in log.columns.items():
        if re.fullmatch(r"encoder_\d_pos", plain(column.heading)):
            log.columns[name] = replace(column, usual_unit="counts")
    if "u1" not in request.units and not any(log.columns["u1"].units):
        guess = Finding(
            "unit-assumed",
            "Control Effort has no unit, and is taken as newtons.",
            "If it is in volts or counts, every mass and spring is off by one factor: add --unit "
            "u1=FACTOR.",
        )
        log.findings.append(guess)
    return log
