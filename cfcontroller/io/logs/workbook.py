"""Excel workbooks (.xlsx). Each sheet is read as the text table that Excel would save."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import IO, Any
from xml.parsers import expat

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL, EmptyCell

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.archive import Archive
from cfcontroller.io.logs.cell_format import unit_in_format
from cfcontroller.io.logs.choice import MissingColumn
from cfcontroller.io.logs.raw import RawLog, Request
from cfcontroller.io.logs.text import read_text_log

_MAX_UNPACKED = 64 << 20  # some 300,000 rows of four columns
_MAX_RATIO = 100  # of unpacked to packed bytes; sheets of numbers have under 20
_MAX_DEPTH = 50
_MAX_ELEMENTS = 200_000  # in one row, or in the parts that openpyxl holds whole
_MAX_STRINGS = 1_000_000  # elements of the table of shared strings
_MAX_SHEETS = 50
_MAX_COLUMNS = 200
_LAST_ROW = 1 << 20  # Excel's own
_AS_CSV = "Save the sheet with the log as CSV."


def read_workbook(archive: Archive, request: Request) -> RawLog:
    """The first sheet that has the columns."""
    limit = min(_MAX_UNPACKED, max(_MAX_RATIO * archive.packed_bytes, 1 << 20))
    data = archive.unpacked(limit)
    with _as_input_error():
        _check_xml(data)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
    with closing(book):
        sheets = book.worksheets
        if not 0 < len(sheets) <= _MAX_SHEETS:
            raise InputError(f"expected 1 to {_MAX_SHEETS} sheets. {_AS_CSV}")
        complaints, allowance = [], _Allowance()
        for sheet in sheets:
            with _as_input_error():
                sheet.reset_dimensions()  # other programs often write them wrongly
                rows = sheet.iter_rows(max_col=_MAX_COLUMNS)
                text = "\n".join(allowance.lines(rows))
            try:
                log = read_text_log(text, request)
            except MissingColumn as complaint:
                complaints.append(f"in sheet {sheet.title!r}, {complaint}")
                continue
            if len(sheets) > 1:
                chosen = f"Of {len(sheets)} sheets, {sheet.title!r} is read."
                log.findings.append(Finding("sheet-chosen", chosen, "", "note"))
            return log
    raise InputError(max(complaints, key=len))  # the longest lists the most headings


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl, zipfile and the XML parser each have their own kinds
        raise InputError(f"the workbook is damaged ({error!r:.100}). {_AS_CSV}") from None


class _Allowance:
    """Counts rows and text over all sheets: a few bytes can stand for very many of either."""

    def __init__(self) -> None:
        self._rows, self._characters = 2 * _LAST_ROW, _MAX_UNPACKED

    def lines(self, rows: Iterable[tuple[Any, ...]]) -> Iterator[str]:
        previous, line = None, ""
        for row in rows:
            if row is not previous:  # one tuple stands for all the rows of a gap
                previous, line = row, _line(row)
            self._rows -= 1
            self._characters -= len(line)
            if min(self._rows, self._characters) < 0:
                raise InputError(f"the sheets hold more rows or text than the limit. {_AS_CSV}")
            yield line


def _line(row: tuple[Any, ...]) -> str:
    """A row's cells between tabs, without the padding on its right."""
    cells: list[str] = []
    left = len(row) - list(map(type, row)).count(EmptyCell)
    while left:
        cell = row[len(cells)]
        cells.append(_text(cell))
        left -= cell is not EMPTY_CELL
    return "\t".join(cells).rstrip("\t")


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, str):
        return " ".join(value[:1000].replace('"', "").split())
    if type(value) in (int, float) and (unit := unit_in_format(cell.number_format)):
        return f"{value} {unit}"
    return str(value)


def _check_xml(data: bytes) -> None:
    """Refuse what would take openpyxl long, or much memory, before it sees the file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        census = _Census()
        for entry in archive.infolist():
            with archive.open(entry) as part:
                census.take(part)


class _Census:
    """Counts the depth and the elements of a workbook's XML, without building them."""

    def __init__(self) -> None:
        self._left = {"row": _MAX_ELEMENTS, "strings": _MAX_STRINGS, "other": _MAX_ELEMENTS}
        self._open: list[str] = []

    def take(self, part: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda tag: self._open.pop()
        self._open.clear()
        with suppress(expat.ExpatError):  # a picture, or damage that openpyxl will report
            parser.Parse(part.read(), True)

    def _refuse_entities(self, *declaration: object) -> None:
        raise InputError(f"its XML declares a document type, which Excel never does. {_AS_CSV}")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        path = self._open
        path.append(tag.rpartition(":")[2])
        if len(path) > _MAX_DEPTH:
            raise InputError(f"its XML is nested over {_MAX_DEPTH} deep, the limit. {_AS_CSV}")
        if path[0] in ("chartSpace", "calcChain"):  # long in a real workbook, and not loaded
            return
        if path[:3] == ["worksheet", "sheetData", "row"]:
            kind = "row"
            if len(path) == 3:
                self._left[kind] = _MAX_ELEMENTS
                if float(attributes.get("r", 1)) > _LAST_ROW:
                    raise InputError(f"it has more rows than Excel allows. {_AS_CSV}")
        else:
            kind = "strings" if path[0] == "sst" else "other"
        self._left[kind] -= 1
        if self._left[kind] < 0:
            raise InputError(f"it has more styles, texts or cells than the limit. {_AS_CSV}")
