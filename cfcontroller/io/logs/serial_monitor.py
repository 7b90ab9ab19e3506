"""The time of arrival that a serial monitor puts before each line."""

import re
from dataclasses import replace

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs import clock
from cfcontroller.io.logs.raw import RawColumn, RawLog

_STAMP = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.,]\d{1,9}|:\d{3})?"
_PREFIX = re.compile(rf" *(?:\[({_STAMP})\]|({_STAMP}) -?>) ?")
_SAMPLE = 100  # lines
_LATEST = 0.1  # s; buffers hold a line back for less, so more is a pause or a changing rate


def has_prefixes(lines: list[str]) -> bool:
    """Whether most of the last lines begin like "12:00:01.123 -> " or "[12:00:01.123] "."""
    sample = [line for line in lines[-_SAMPLE:] if line.strip()]
    return sum(bool(_PREFIX.match(line)) for line in sample) > len(sample) / 2


def without_prefixes(lines: list[str]) -> list[str]:
    """The lines as the board sent them."""
    return [line[prefix.end() :] if (prefix := _PREFIX.match(line)) else line for line in lines]


def timed_by_arrival(log: RawLog, lines: list[str]) -> RawLog:
    """A log without a time column, with its rows spaced evenly along the monitor's clock."""
    numbers = log.lines or []
    prefixes = (_PREFIX.match(lines[number - 1]) for number in numbers)
    arrival = clock.seconds([(p[1] or p[2]) if p else "" for p in prefixes], numbers)
    known, row = np.isfinite(arrival), np.arange(len(arrival))
    period, start = np.polyfit(row[known], arrival[known], 1) if known.sum() > 1 else (0.0, 0.0)
    t = start + period * row
    if period <= 0 or np.nanmax(np.abs(arrival - t)) > _LATEST:
        raise InputError(
            "there is no column 't', and the lines did not arrive at a steady rate, so the "
            "monitor's clock cannot stand in. Print micros() as t_us on each line, or name the "
            "time column with --column t=NAME."
        )
    guess = Finding(
        "no-time-column",
        f"There is no time column, so the rows are taken as {1e3 * period:.4g} ms apart, from the "
        "monitor's clock.",
        "A lost line goes unseen: print micros() as t_us to be sure.",
    )
    columns = {"t": RawColumn("", t, is_clock=True)} | log.columns
    return replace(log, columns=columns, findings=[*log.findings, guess])
