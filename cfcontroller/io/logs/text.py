"""Telling the kinds of text log apart."""

from dataclasses import replace

from cfcontroller.common.errors import InputError
from cfcontroller.io.logs import labview, pairs
from cfcontroller.io.logs import serial_monitor as monitor
from cfcontroller.io.logs.delimited import read_delimited
from cfcontroller.io.logs.raw import RawLog, Request

_LONGEST_LINE = 100_000  # characters


def read_text_log(text: str, request: Request) -> RawLog:
    """A log from text whose lines end in LF."""
    lines = text.replace("\u2212", "-").rstrip().split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise InputError(
            f"line {lines.index(longest) + 1} has over {_LONGEST_LINE:,} characters, the limit. "
            "Save one row for each sample, and one column for each signal."
        )
    if labview.is_labview(lines):
        return labview.read_labview(lines, request)
    if not monitor.has_prefixes(lines):
        return _read_plain(lines, request)
    log = _read_plain(monitor.without_prefixes(lines), replace(request, needs_time=False))
    return log if "t" in log.columns else monitor.timed_by_arrival(log, lines)


def _read_plain(lines: list[str], request: Request) -> RawLog:
    if pairs.holds_pairs(lines):
        return pairs.read_pairs(lines, request)
    return read_delimited(lines, request)
