"""Where a record begins in a log with one name:value pair to a line.

A capture may begin and end anywhere, and a wrong guess shifts some columns by one sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding


@dataclass(frozen=True)
class Boundary:
    """The name that opens or closes each record. With neither, a repeated name opens one."""

    opens: str | None = None
    closes: str | None = None
    findings: tuple[Finding, ...] = ()


def find_boundary(names: Sequence[str], time: str | None) -> Boundary:
    """`names` are those of the columns in use, in the order of the lines that hold one alone."""
    cycle = list(dict.fromkeys(names))
    if len(cycle) < 2 or (time is not None and time not in cycle):
        return Boundary()
    if time is None:
        guess = f"Each record is taken to begin at {cycle[0]!r}, as the file does."
        remedy = "If the capture began inside a record, delete the lines above the first whole one."
        return Boundary(findings=(Finding("record-boundary", guess, remedy),))
    place = cycle.index(time)
    if place == 0:
        return Boundary(opens=time)
    if time == cycle[-1] == names[-1]:
        guess = f"Each record is taken to end with {time!r}, as the file does."
        remedy = f"If the time is printed first, delete the lines above the first {time!r}."
        return Boundary(closes=time, findings=(Finding("record-boundary", guess, remedy),))
    if time != cycle[-1] and names[-1] == cycle[place - 1]:
        guess = (
            f"The capture seems to begin inside a record, so each is taken to begin at {time!r}."
        )
        remedy = "If the time is printed last, cut the file to whole records."
        return Boundary(opens=time, findings=(Finding("record-boundary", guess, remedy),))
    raise InputError(
        f"the file begins with {cycle[0]!r} and ends with {names[-1]!r}, so it is not clear which "
        f"{time!r} each value belongs to. Delete the lines before the first whole record and "
        "after the last. A record must have its time first or last, or be on one line."
    )
