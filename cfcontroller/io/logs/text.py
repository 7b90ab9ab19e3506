"""Telling the kinds of text log apart."""

from dataclasses import replace

from cfcontroller.common.errors import InputError
from cfcontroller.io.logs import labview, pairs
from cfcontroller.io.logs import serial_monitor as monitor
from cfcontroller.io.logs.delimited import read_delimited
from cfcontroller.io.logs.messages import longest_run
from cfcontroller.io.logs.raw import RawLog, Request

_LONGEST_LINE = 100_000  # characters


def read_text_log(text: str, request: Request) -> RawLog:
    """A log from text whose lines end in LF."""
    lines = text.replace("\u2212", "-").rstrip().split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise too_long_a_line(lines.index(longest) + 1)
    if request.is_exact:
        return read_delimited(lines, request)
    if labview.is_labview(lines):
        return labview.read_labview(lines, request)
    if not monitor.has_prefixes(lines):
        return _read_plain(lines, request)
    log = _read_plain(monitor.without_prefixes(lines), replace(request, needs_time=False))
    return log if "t" in log.columns else monitor.timed_by_arrival(log, lines)


def _read_plain(lines: list[str], request: Request) -> RawLog:
    if pairs.holds_pairs(lines):
        return longest_run(pairs.read_pairs(lines, request), lines)
    return longest_run(read_delimited(lines, request), lines)


def too_long_a_line(number: int) -> InputError:
    return InputError(
        f"line {number} has over {_LONGEST_LINE:,} characters, the limit. "
        "Save one row for each sample, and one column for each signal."
    )
