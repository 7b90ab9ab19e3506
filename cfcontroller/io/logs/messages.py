"""What a serial capture holds besides its rows: a board's messages, cut rows and restarts."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.cells import is_missing, is_value
from cfcontroller.io.logs.raw import RawLog

LOST_BYTE = "\x7f"  # stands where a line had a NUL
_BOOT_TEXT = re.compile(r"\b0x[0-9a-f]|\brst[: ]|^\W*ets \w|^\W*[EWIDV] \(\d+\) ", re.IGNORECASE)
_STARTING = re.compile(r"boot|reset|start|ready|setup|init|brownout|watchdog|wdt", re.IGNORECASE)
_BROKEN_OFF = re.compile(
    rf"^[-+.\d\s]*+(?<=[-.\d])[^\d\s]\S*+\s++\S|{LOST_BYTE}"
)  # "0.01Homing done"
_LEAP = 10  # times the largest step nearby


def is_boot_text(line: str) -> bool:
    """Whether a line is what a boot loader or a board's own logger prints."""
    return bool(_BOOT_TEXT.search(line[:500]))


def count_words(cells: Sequence[str]) -> int:
    """How many cells hold something other than a number."""
    return sum(not is_value(cell) and not is_missing(cell) for cell in cells)


def is_message(cells: Sequence[str], *, is_whole: bool) -> bool:
    """Whether the chosen cells of a line with some digits in it are no row.

    A whole row with one bad cell is a row still, so that the cell is reported.
    """
    words = [cell for cell in cells if not is_value(cell) and not is_missing(cell)]
    if not words:
        return False
    outnumber = len(words) >= sum(map(is_value, cells))
    is_broken_off = any(_BROKEN_OFF.search(word[:200]) or is_boot_text(word) for word in words)
    return not is_whole or outnumber or is_broken_off


def is_stump(first: Sequence[str], following: Sequence[Sequence[str]]) -> bool:
    """Whether a capture's first row lacks its beginning, to judge by the rows that follow."""
    if len(first) < min(map(len, following)):
        return True
    cell, *others = (row[0].strip().replace(",", ".") for row in (first, *following))
    if len(cell) >= len(others[0]):
        return False
    try:
        steps = np.abs(np.diff([float(text) for text in (cell, *others)]))
    except ValueError:  # clock times, which all have one length
        return len(set(map(len, others))) == 1 and ":" in others[0]
    return bool(steps[0] > _LEAP * steps[1:].max())


def longest_run(log: RawLog, lines: Sequence[str]) -> RawLog:
    """The longest stretch between a board's restarts, after each of which time begins again."""
    if "t" not in log.columns or not log.lines:
        return log
    numbers = log.lines
    filled = [np.isfinite(column.values) for column in log.columns.values()]
    cells = np.sum(filled, axis=0)
    rows = np.flatnonzero(np.isfinite(log.columns["t"].values) & (cells >= np.median(cells)))
    back = np.flatnonzero(np.diff(log.columns["t"].values[rows]) < 0)
    restarts = [
        i
        for i in back
        if any(
            is_boot_text(line) or _STARTING.search(line)
            for line in lines[numbers[rows[i]] : numbers[rows[i + 1]] - 1]
        )
    ]
    if not restarts:
        return log
    run = max(np.split(rows, np.add(restarts, 1)), key=len)
    kept = slice(run[0], run[-1] + 1)
    finding = Finding(
        "board-restarted",
        f"The board restarted at line {numbers[rows[restarts[0]]] + 1}, and time begins again. "
        f"Only the longest stretch is read, lines {numbers[run[0]]} to {numbers[run[-1]]}.",
        "For another, cut it out. If the restart was not meant, check the board's supply.",
    )
    return replace(
        log,
        columns={name: replace(x, values=x.values[kept]) for name, x in log.columns.items()},
        clocks=[
            replace(x, column=replace(x.column, values=x.column.values[kept])) for x in log.clocks
        ],
        lines=numbers[kept],
        findings=[*log.findings, finding],
    )
