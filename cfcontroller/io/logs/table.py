"""A log file of any format as columns in SI units, or in the units of a configuration."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.columns import (
    kind_of_unit,
    names_a_drive_signal,
    one_unit,
    same_unit,
    si_factor,
    unit_in_heading,
)
from cfcontroller.io.logs.counters import leap_across_range, unwrapped
from cfcontroller.io.logs.formats import read_raw, read_start
from cfcontroller.io.logs.named_units import doubtful_unit, stated_units
from cfcontroller.io.logs.other_clocks import on_one_clock
from cfcontroller.io.logs.raw import MAX_ROWS, RawLog, Request, naming, too_many_rows
from cfcontroller.io.logs.remarks import drive_signal, stray_units, units_in_remarks, unknown_unit

_FORCES = ("u1", "u2", "u2_command")


class Extent(NamedTuple):
    """How long a log is, to judge by its first rows and its count of lines."""

    rows: int
    period: float


def read_table(
    path: Path, names: Mapping[str, str], units: Mapping[str, str]
) -> tuple[dict[str, Array], list[Finding]]:
    """The known columns in SI units, with "line" for each row's place, and findings on them."""
    raw = read_raw(path, Request(names, units))
    with naming(path):
        columns, findings = _in_si_units(raw, units)
        findings += on_one_clock(columns, raw.clocks, _second(raw, units), _FORCES)
    return columns, findings


def extent_if_long(path: Path, request: Request, fewest_rows: int) -> Extent | None:
    """A quick look at a text log of over `fewest_rows`, which refuses one past MAX_ROWS."""
    start = read_start(path, request, fewest_rows)
    if start is None:
        return None
    raw, lines = start
    if not raw.lines or len(raw.lines) < 100:
        return None
    lines_to_a_row = (raw.lines[-1] - raw.lines[0]) / (len(raw.lines) - 1)
    rows = int((lines - raw.lines[0]) / lines_to_a_row) + 1
    with naming(path):
        if rows > MAX_ROWS:
            raise too_many_rows()
        steps = np.diff(raw.columns["t"].values) * _second(raw, request.units)
    return Extent(rows, float(np.median(steps[steps > 0]))) if (steps > 0).any() else None


def read_named_table(
    path: Path,
    wanted: Mapping[str, str],
    required: Sequence[str],
    names: Mapping[str, str],
    units: Mapping[str, str],
    inputs: Sequence[str] = (),
) -> tuple[dict[str, Array], list[Finding]]:
    """t in seconds, and the `wanted` columns in the unit that it gives for each.

    The `inputs` among them hold from row to row.
    """
    request = Request(names, units, columns=("t", *wanted), required=tuple(required))
    extent_if_long(path, request, MAX_ROWS)
    raw = read_raw(path, request)
    with naming(path):
        columns, findings = _in_si_units(replace(raw, columns={"t": raw.columns["t"]}), units)
        for name, stated in stated_units(raw, {"t": "s", **wanted}).items():
            if name == "t":
                continue
            with np.errstate(all="ignore"):
                factor = _factor(name, stated.units, wanted[name], units.get(name))
                columns[name] = raw.columns[name].values * factor
            is_settled = stated.units or name in units or not wanted[name]
            if not is_settled and (word := doubtful_unit(raw, name, wanted)):
                message = (
                    f"{name} is taken to be in {wanted[name]}, although the file mentions {word}."
                )
                remedy = f"If that is its unit, add --unit {name}=FACTOR."
                findings.append(Finding("unit-assumed", message, remedy))
        findings += on_one_clock(columns, raw.clocks, _second(raw, units), inputs)
    return columns, findings


def _factor(name: str, stated: Sequence[str], unit: str, given: str | None) -> float:
    """A configured unit is any text, so only the user can convert another one to it."""
    target = unit or "the configured unit"
    if given is None:
        for other in stated:
            if unit and not same_unit(other, unit):
                raise InputError(
                    f"The unit of {name} is {other!r}, and the configuration has {unit!r}. "
                    f"Add --unit {name}=FACTOR, the number of {unit} in one such unit."
                )
        return 1.0
    try:
        factor = float(given)
    except ValueError:
        factor = 0.0
    if not 1e-15 <= abs(factor) <= 1e15:
        raise InputError(f"--unit {name}={given}: expected a factor to {target}, such as 0.01.")
    return factor


def _written_units(raw: RawLog) -> dict[str, str]:
    """The unit that the file gives each column, or ""."""
    headings = {name: column.heading for name, column in raw.columns.items()}
    remarked = units_in_remarks(raw.remarks, headings)
    return {
        name: "s"
        if column.is_clock
        else one_unit(name, [unit_in_heading(name, column.heading), *column.units])
        or one_unit(name, remarked[name])
        or column.usual_unit
        or drive_signal(raw.remarks, name, headings)
        for name, column in raw.columns.items()
    }


def _second(raw: RawLog, given: Mapping[str, str]) -> float:
    """The unit of t in seconds."""
    written = _written_units(replace(raw, columns={"t": raw.columns["t"]}))["t"]
    return si_factor("t", written, given.get("t"))


def _in_si_units(raw: RawLog, given: Mapping[str, str]) -> tuple[dict[str, Array], list[Finding]]:
    columns = {} if raw.lines is None else {"line": np.array(raw.lines, float)}
    findings = list(raw.findings)
    for name, written in _written_units(raw).items():
        factor = si_factor(name, written, given.get(name))
        with np.errstate(all="ignore"):
            counter = unwrapped(name, raw.columns[name].values)
            columns[name] = counter.values * factor
            leap = leap_across_range(counter.values) if name[0] == "p" else 0.0
        if counter.size:
            message = f"{name} wraps around after {counter.size:,.12g}, and is read on."
            findings.append(Finding("counter-wraps", message, "", "note"))
        if leap:
            message = f"{name} leaps by {leap:,.4g} across its range, as a counter that wraps does."
            remedy = "Its size is not known, so undo the wraps first, as numpy.unwrap can."
            findings.append(Finding("counter-may-wrap", message, remedy))
        if factor != 1 and name not in given:
            message = f"{name} is read in {written}, as the file says."
            findings.append(Finding("unit-converted", message, "", "note"))
        if not written and name not in given:
            findings += _doubts_about_si(raw, name)
    return columns, findings


def _doubts_about_si(raw: RawLog, name: str) -> list[Finding]:
    """About a column that states no unit."""
    heading = raw.columns[name].heading.strip()
    if name[0] == "u" and names_a_drive_signal(heading):
        message = (
            f"{name} is taken as newtons, although {heading[:80]!r} is a usual name for a voltage "
            "or a current."
        )
        remedy = (
            f"If it is one, add --unit {name}=FACTOR, the newtons in one unit of it. That scales "
            f"every mass and spring. If not, add --unit {name}=N."
        )
        return [Finding("unit-assumed", message, remedy)]
    suited = (word for word in stray_units(raw.remarks) if kind_of_unit(word) == name[0])
    if stray := next(suited, "") or unknown_unit(raw.remarks, name, heading):
        message = f"{name} is taken to be in SI units, although the file mentions {stray}."
        return [Finding("unit-assumed", message, f"If that is its unit, add --unit {name}=UNIT.")]
    return []
