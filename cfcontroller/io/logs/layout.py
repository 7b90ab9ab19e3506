"""Finding the headings and the delimiter of a text table."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cfcontroller.io.logs.choice import MissingColumn, is_number, matches
from cfcontroller.io.logs.columns import kind_of_unit
from cfcontroller.io.logs.messages import is_boot_text, is_stump
from cfcontroller.io.logs.raw import MAX_COLUMNS, Request
from cfcontroller.io.logs.rows import unit_cells

TITLE_LINES = 200
# But not a spreadsheet's #N/A or #DIV/0!
COMMENT = re.compile(r"\s*([#%](?!N/A|[A-Z/0]+[!?](?! +[^\W\d]))|//)")
_LONGEST_HEADINGS = 20_000  # characters
_MAX_WORDS = 50_000  # looked at in search of the headings
_NUMERIC = re.compile(r"\s*([-+]?[.,]?\d[-+\d.,:/eETZ]*( [\d:.,]+)?( ?[a-zµ%°/]+)?|nan)\s*", re.I)
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_HAS_NUMBER = re.compile(r'(^|[,;|\t])[\s"]*[-+]?[.,]?\d')  # at the start of any cell
_DATE_THEN_TIME = re.compile(r"(?<=[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")
_ECP_HEADING = re.compile(r"(?:Commanded|Encoder \d) (?:Pos|Vel|Acc)\w*|Control Effort|\S+")


@dataclass(frozen=True)
class Layout:
    """Where a table begins. Without a row of headings, each of `headings` is empty."""

    title_lines: int  # before the headings
    body: int  # the index of the line after them
    delimiter: str  # " " stands for any run of white space
    headings: list[str]
    stump: int = 0  # the number of the line in which a capture began, if that was inside a row


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter != ";":
        line = line.rstrip(";")
    if delimiter == " ":
        line = re.sub(r" (?=[\[(])", "", " ".join(line.lstrip("#%").split()))
        if ":" in line:
            line = _DATE_THEN_TIME.sub("T", line)
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def is_blank(line: str) -> bool:
    """Whether a line is empty, or only rules and delimiters."""
    return not line.strip(' \t\f\xa0,;|"-=')


def find_layout(lines: list[str], request: Request) -> Layout:
    """By the names of the columns if a line has them all, or else by where the numbers begin."""
    if request.is_exact:
        return _exact_layout(lines, request)
    top = [line[:_LONGEST_HEADINGS] for line in lines[: TITLE_LINES + 3]]
    candidates = _candidates(top[:TITLE_LINES])
    named = max(candidates, key=lambda layout: _score(layout, top, request), default=None)
    names, required = request.names, request.required
    by_name = not any(map(is_number, names.values()))
    if named and by_name and all(matches(named.headings, name, names) for name in required):
        return named
    layout = _above_the_numbers(top)
    if named and (layout is None or (not any(layout.headings) and _known(named, request) > 1)):
        return named
    if layout is None:
        raise MissingColumn(
            f"found no table. Expected headings {', '.join(required)}, then rows of numbers."
        )
    return layout


def _exact_layout(lines: list[str], request: Request) -> Layout:
    """The line that has the names, and as many cells as the first row. One row is enough."""
    is_plain = (not is_blank(line) and not COMMENT.match(line) for line in lines)
    start = max(next((i for i, plain in enumerate(is_plain) if plain), 0) - TITLE_LINES, 0)
    top = [line[:_LONGEST_HEADINGS] for line in lines[start : start + 2 * TITLE_LINES]]
    # No row of numbers may be taken for a part of the title.
    top = top[: next((i + 1 for i, line in enumerate(top) if _is_all_numbers(line)), len(top))]
    rows = [i for i, line in enumerate(top) if _HAS_NUMBER.search(line) and not COMMENT.match(line)]

    def score(layout: Layout) -> tuple[int, ...]:
        row = next((split(top[i], layout.delimiter) for i in rows if i >= layout.body), [])
        fits = len(row) == len(layout.headings) or (
            len(_trimmed(row)) == len(_trimmed([*layout.headings]))
        )
        known = _known(layout, request)
        is_comment = bool(COMMENT.match(top[layout.title_lines]))
        has_required = all(matches(layout.headings, name, {}) for name in request.required)
        return has_required, known > 1, fits, not is_comment, layout.delimiter != " ", known

    best = max(_candidates(top), key=score, default=None)
    if best is None:
        raise MissingColumn("expected a row of headings, then rows of numbers. Add what it lacks.")
    return replace(best, title_lines=start + best.title_lines, body=start + best.body)


def _is_all_numbers(line: str) -> bool:
    cells = [cell for cell in re.split(r'[,;|\s"]+', line) if cell]
    return len(cells) > 1 and all(_PLAIN_NUMBER.fullmatch(cell[:60]) for cell in cells)


def _candidates(top: list[str]) -> Iterator[Layout]:
    words = 0
    for i, line in enumerate(top):
        for delimiter in ",;\t| ":
            if delimiter in line and words < _MAX_WORDS:
                cells = split(line, delimiter)[:MAX_COLUMNS]
                if any(cell.strip(" #%")[:1].isalpha() for cell in cells):
                    words += len(cells)
                    yield Layout(i, i + 1, delimiter, cells)


def _known(layout: Layout, request: Request) -> int:
    return sum(bool(matches(layout.headings, name, request.names)) for name in request.columns)


def _score(layout: Layout, top: list[str], request: Request) -> tuple[int, ...]:
    """Most known names first. A title may well name the columns, so spaces are the last resort."""
    is_spaced = layout.delimiter == " "
    is_comment = bool(COMMENT.match(top[layout.title_lines]))
    words = sum(cell.strip()[:1].isalpha() for cell in layout.headings)
    known = _known(layout, request)
    return known - (3 if is_spaced else 0), not is_spaced, not is_comment, words


def _above_the_numbers(top: list[str]) -> Layout | None:
    """Find three rows of numbers, and the nearest line above them with a heading for each."""
    filled = [i for i, line in enumerate(top) if not is_blank(line)]
    rows = [i for i in filled if not COMMENT.match(top[i])]
    for first, second, third in zip(rows, rows[1:], rows[2:], strict=False):
        for delimiter in "\t;|, ":
            widths = [_numeric_width(top[i], delimiter) for i in (first, second, third)]
            if widths[0] and widths[0] >= min(widths) > 0:
                above = [i for i in filled if i < first]
                return _with_headings(top, above, first, delimiter, widths[0])
    return None


def _numeric_width(line: str, delimiter: str) -> int:
    """The count of cells if the line is a row of numbers, or else 0."""
    cells = _trimmed(split(line, delimiter)[:MAX_COLUMNS])
    filled = [cell for cell in cells if cell.strip()]
    numbers = sum(bool(_NUMERIC.fullmatch(cell[:60])) for cell in filled)
    return len(cells) if numbers >= 3 and numbers > len(filled) / 2 else 0


def _with_headings(
    top: list[str], above: list[int], first: int, delimiter: str, width: int
) -> Layout:
    cells = split(top[first], delimiter)[:MAX_COLUMNS]
    if _are_numbered_headings(cells[:width]):
        return Layout(first, first + 1, delimiter, cells)
    for i in reversed(above[-5:]):
        for headings in _ways_to_split(top[i], delimiter):
            fits = len(headings) == width or (len(headings) > width and delimiter != " ")
            words = sum(any(map(str.isalpha, heading)) for heading in headings)
            if fits and words > width / 2 and not (is_units_row(headings) or is_boot_text(top[i])):
                return Layout(i, i + 1, delimiter, headings)
    rows = (line for line in top[first + 1 : first + 11] if _numeric_width(line, delimiter))
    following = [split(line, delimiter)[:MAX_COLUMNS] for line in rows]
    if len(following) > 1 and is_stump(cells, following):
        return Layout(first + 1, first + 1, delimiter, [""] * len(following[0]), stump=first + 1)
    return Layout(first, first, delimiter, [""] * len(cells))


def _are_numbered_headings(cells: list[str]) -> bool:
    """Such as pandas' "0,1,2,3", or a scope's "x-axis,1,2,3"."""
    first, *others = (cell.strip() for cell in cells)
    if not all(map(is_number, others)):
        return False
    counts_up = all(int(cell) == int(others[0]) + i for i, cell in enumerate(others))
    return counts_up and (first[:1].isalpha() or [first, others[0]] in (["0", "1"], ["1", "2"]))


def _ways_to_split(line: str, delimiter: str) -> Iterator[list[str]]:
    yield _trimmed(split(line, delimiter)[:MAX_COLUMNS])
    if delimiter == " ":  # headings with spaces inside them
        line = line.strip(" \t#%")
        yield re.split(r"\s{2,}|\t", line)
        yield _ECP_HEADING.findall(line)
        yield line.split(",")


def is_units_row(cells: list[str]) -> bool:
    """Whether most cells are units."""
    words = [cell for cell in unit_cells(cells) if cell.strip(" -")]
    known = sum(bool(kind_of_unit(word)) for word in words)
    return known >= 2 and known >= len(words) / 2


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
