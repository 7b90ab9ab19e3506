"""LabVIEW measurement files (.lvm): a file header, then segments with headers of their own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from cfcontroller.common.errors import InputError
from cfcontroller.io.logs import clock
from cfcontroller.io.logs.raw import MAX_COLUMNS, RawLog, Request
from cfcontroller.io.logs.rows import Row, TextTable, read_rows

_SIGNATURE = "LabVIEW Measurement"
_TIME_HEADING = "X_Value"
_MAX_SEGMENTS = 100_000
_KEYS = ("Date", "Time", "X0", "Delta_X", "X_Dimension", "X_Unit_Label", "Y_Unit_Label")


@dataclass
class _Segment:
    """One header and the rows under it. A header line has its key where a row has its time."""

    header: dict[str, Row] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)  # their line numbers

    def values(self, key: str) -> list[str]:
        """The different values that the channels have for a key."""
        cells = self.header[key].cells[1:] if key in self.header else []
        return list(dict.fromkeys(cell.strip() for cell in cells if cell.strip()))

    def number(self, key: str) -> float:
        try:
            (number,) = {float(value) for value in self.values(key)}
        except ValueError:
            raise InputError(
                f"the rows from line {self.rows[0]} have no times, and no one {key} for all "
                "channels. Log them at one rate, with 'One column only' for the X values."
            ) from None
        return number

    def stamp(self) -> str:
        """When the segment began."""
        return " ".join(self.values("Date")[:1] + self.values("Time")[:1])


def is_labview(lines: list[str]) -> bool:
    """Whether the file begins as LabVIEW's do."""
    return lines[0].lstrip('"').startswith(_SIGNATURE)


def read_labview(lines: list[str], request: Request) -> RawLog:
    """All segments as one log."""
    file = _File(lines)
    unit_rows = {tuple(row.cells): row for row in map(file.units, file.segments)}
    if len(unit_rows) > 100:
        raise InputError("the segments have different units. Keep one experiment in a file.")
    contents = f"The channels are {', '.join(file.headings)!r}."
    return read_rows(
        TextTable(file.headings, contents, file.rows(), [*unit_rows.values()]), request
    )


class _File:
    """The lines of a file, sorted into segments."""

    def __init__(self, lines: list[str]) -> None:
        self._lines = lines
        separator = next((line for line in lines[:30] if line.startswith("Separator")), "")
        self._delimiter = separator[9:10] if separator[9:10] in (",", ";") else "\t"
        self.headings: list[str] = []
        self.segments: list[_Segment] = []
        self._sort_lines()
        self.segments = [segment for segment in self.segments if segment.rows]
        if not self.segments:
            raise InputError(
                f"this LabVIEW file has no rows under an {_TIME_HEADING} line. Write it again, "
                "with 'One header only' or 'One header per segment'."
            )
        # With one X column for each channel, the first stands for all.
        self._other_times = [i for i, name in enumerate(self.headings) if name == _TIME_HEADING][1:]
        for i in self._other_times:
            self.headings[i] = ""

    def _cells(self, number: int) -> list[str]:
        line = self._lines[number - 1]
        if self._delimiter != ",":
            line = line.replace(",", ".")  # LabVIEW never groups thousands
        return line.split(self._delimiter, MAX_COLUMNS)

    def _sort_lines(self) -> None:
        in_header, in_special_block = True, False
        for number, line in enumerate(self._lines, 1):
            key = line.partition(self._delimiter)[0]
            if key in ("***Start_Special***", "***End_Special***"):
                in_special_block = key == "***Start_Special***"
            elif in_special_block or not line.strip(" \t,;"):
                continue
            elif key == "Channels":
                self._begin_segment()
                in_header = True
            elif key == _TIME_HEADING:
                self._take_headings(number)
                in_header = False
            elif key in _KEYS and self.segments:
                self.segments[-1].header[key] = Row(number, self._cells(number))
            elif not in_header and key not in ("Notes", "Test_Name", "Test_Series"):
                self.segments[-1].rows.append(number)

    def _begin_segment(self) -> None:
        if len(self.segments) == _MAX_SEGMENTS:
            raise InputError(
                f"there are over {_MAX_SEGMENTS:,} segments, the limit. Write 'One header only'."
            )
        self.segments.append(_Segment())

    def _take_headings(self, number: int) -> None:
        headings = [heading.strip() for heading in self._cells(number)]
        if self.headings and headings != self.headings:
            raise InputError(
                f"line {number} has other channels than the first segment. Keep one experiment "
                "in a file, and write all its channels together."
            )
        self.headings = headings
        if not self.segments:
            self._begin_segment()

    def units(self, segment: _Segment) -> Row:
        """The unit of each column."""
        if other := [name for name in segment.values("X_Dimension") if name.lower() != "time"]:
            raise InputError(
                f"its X values are {other[0][:40]}, not Time. Log the signals in time."
            )
        labels = segment.header.get("Y_Unit_Label", Row(0, []))
        time_unit = "".join(segment.values("X_Unit_Label")[:1])
        return Row(labels.line, [time_unit, *(cell.strip() for cell in labels.cells[1:])])

    def rows(self) -> Iterator[Row]:
        """The rows of every segment, each with a time in its first cell."""
        origin, last = self._first_time(self.segments[0]), -math.inf
        for segment in self.segments:
            start, shift, step = self._first_time(segment), 0.0, None
            if start <= last:  # it counts from its own start
                shift = origin + self._seconds_in(segment) - start
            for i, number in enumerate(segment.rows):
                cells = self._cells(number)
                self._check_times(cells, number)
                if cells[0].strip():
                    last = _float(cells[0]) + shift
                else:
                    step = step or segment.number("Delta_X")
                    last = start + i * step + shift
                time = cells[0] if math.isnan(last) else repr(last)
                yield Row(number, [time, *cells[1:]])

    def _first_time(self, segment: _Segment) -> float:
        written = self._cells(segment.rows[0])[0]
        return _float(written) if written.strip() else segment.number("X0")

    def _seconds_in(self, segment: _Segment) -> float:
        """From the start of the first segment, by the clock; 0 if the headers do not say."""
        stamps = [self.segments[0].stamp(), segment.stamp()]
        if not all(map(clock.is_stamp, stamps)):
            return 0.0
        first, this = clock.seconds(stamps, [segment.rows[0]] * 2)
        return float(this - first)

    def _check_times(self, cells: list[str], number: int) -> None:
        for i in self._other_times:
            if i < len(cells) and cells[i].strip() and cells[i] != cells[0]:
                raise InputError(
                    f"line {number}: the channels have different times. Log them on one clock."
                )


def _float(cell: str) -> float:
    """NaN for text, which is reported later with its column."""
    try:
        return float(cell)
    except ValueError:
        return math.nan
