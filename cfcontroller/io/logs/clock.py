"""Dates and clock times as seconds."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.io.logs.cells import is_missing

_DAY = 86_400
_MAX_DATES = 3
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|\d{8})(?:T|_|,? {1,3})|0 days )?"
    r"(?:(?P<hour>\d{1,2}):)?(?P<minute>\d{1,2}):(?P<second>\d{1,2})"
    r"(?:[.,](?P<fraction>\d{1,24})|:(?P<milliseconds>\d{3}))?"
    r" ?(?P<half>[AP]M)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_DATE_ORDERS = (
    *("%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y"),
    *("%y %m %d", "%d %m %y", "%m %d %y", "%d %b %y"),
)


def is_stamp(cell: str) -> bool:
    """Whether a cell is a clock time, with or without a date."""
    return ":" in cell and _STAMP.fullmatch(cell.strip()) is not None


def holds_stamps(cells: Sequence[str]) -> bool:
    """Whether a column begins with a clock time."""
    return is_stamp(next((cell for cell in cells if not is_missing(cell)), ""))


def seconds(cells: Sequence[str], lines: Sequence[int]) -> Array:
    """Seconds since the first stamp's whole second, with NaN for an empty cell."""
    whole, fraction = np.full(len(cells), np.nan), np.zeros(len(cells))
    date_of_row = np.zeros(len(cells), int)
    dates: dict[str, int] = {}
    cycle = 3600  # after which a clock without a date starts again
    for i, cell in enumerate(cells):
        if is_missing(cell):
            continue
        stamp = _STAMP.fullmatch(cell.strip())
        if not stamp or int(stamp["second"]) > 59:
            raise InputError(
                f"line {lines[i]}: t is {cell.strip()[:40]!r}, which is not a time such as "
                "2026-03-04 12:00:01.125. Correct the cell, empty it, or remove the line."
            )
        whole[i] = _time_of_day(stamp)
        fraction[i] = float(f"0.{stamp['fraction'] or stamp['milliseconds'] or 0}")
        date_of_row[i] = dates.setdefault(stamp["date"] or "", len(dates))
        if len(dates) > _MAX_DATES:
            raise InputError(f"line {lines[i]}: t spans days. Keep one experiment in a file.")
        if stamp["hour"]:
            cycle = _DAY
    known = np.isfinite(whole)
    if len(dates) > 1:
        whole += _DAY * np.array(_days(list(dates)))[date_of_row]
    elif "" in dates:
        whole[known] += cycle * np.r_[0, np.diff(whole[known]) < -0.95 * cycle].cumsum()
    return np.asarray(whole - whole[known][:1].sum() + fraction)


def _time_of_day(stamp: re.Match[str]) -> int:
    """Whole seconds, in UTC if the stamp has a zone."""
    hour, minute, second = int(stamp["hour"] or 0), int(stamp["minute"]), int(stamp["second"])
    if stamp["date"] and not stamp["hour"]:  # after a date, 12:30 is an hour and a minute
        hour, minute, second = minute, second, 0
    if stamp["half"]:
        hour = hour % 12 + (12 if stamp["half"].upper() == "PM" else 0)
    zone = 3600 * int(stamp["zone_hour"] or 0) + 60 * int(stamp["zone_minute"] or 0)
    return 3600 * hour + 60 * minute + second - (-zone if stamp["sign"] == "-" else zone)


def _days(dates: list[str]) -> list[int]:
    """Days since the first date. A log is short, which settles the order of day and month."""
    readings = []
    for order in _DATE_ORDERS:
        try:
            days = [datetime.strptime(re.sub(r"[-/.]", " ", date), order) for date in dates]
        except ValueError:
            continue
        readings.append([(day - days[0]).days for day in days])
    if not readings:
        raise InputError(
            f"t has the dates {' and '.join(map(repr, dates))}, which cannot be compared. "
            "Write every date like 2026-03-04."
        )
    return min(readings, key=lambda days: max(map(abs, days)))
