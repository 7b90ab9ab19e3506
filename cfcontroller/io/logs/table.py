"""A log file of any format as columns in SI units, or in the units of a configuration."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.columns import one_unit, plain, si_factor, split_unit, unit_in_heading
from cfcontroller.io.logs.counters import unwrapped
from cfcontroller.io.logs.formats import read_raw
from cfcontroller.io.logs.raw import RawColumn, RawLog, Request, naming
from cfcontroller.io.logs.remarks import drive_signal, stray_unit, units_in_remarks


def read_table(
    path: Path, names: Mapping[str, str], units: Mapping[str, str]
) -> tuple[dict[str, Array], list[Finding]]:
    """The known columns in SI units, with "line" for each row's place, and findings on them."""
    raw = read_raw(path, Request(names, units))
    with naming(path):
        return _in_si_units(raw, units)


def read_named_table(
    path: Path,
    wanted: Mapping[str, str],
    required: Sequence[str],
    names: Mapping[str, str],
    units: Mapping[str, str],
) -> tuple[dict[str, Array], list[Finding]]:
    """t in seconds, and the `wanted` columns in the unit that it gives for each."""
    raw = read_raw(path, Request(names, units, columns=("t", *wanted), required=tuple(required)))
    with naming(path):
        columns, findings = _in_si_units(replace(raw, columns={"t": raw.columns["t"]}), units)
        for name, column in raw.columns.items():
            if name != "t":
                with np.errstate(all="ignore"):
                    factor = _factor(name, column, wanted[name], units.get(name))
                    columns[name] = column.values * factor
    return columns, findings


def _factor(name: str, column: RawColumn, unit: str, given: str | None) -> float:
    """A configured unit is any text, so only the user can convert another one to it."""
    target = unit or "the configured unit"
    if given is None:
        in_heading = "" if plain(column.heading) == plain(name) else split_unit(column.heading)[1]
        for stated in (in_heading, *column.units):
            if stated and unit and plain(stated) != plain(unit):
                raise InputError(
                    f"The unit of {name} is {stated!r}, and the configuration has {unit!r}. "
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


def _in_si_units(raw: RawLog, given: Mapping[str, str]) -> tuple[dict[str, Array], list[Finding]]:
    columns = {} if raw.lines is None else {"line": np.array(raw.lines, float)}
    findings = list(raw.findings)
    headings = {name: column.heading for name, column in raw.columns.items()}
    remarked = units_in_remarks(raw.remarks, headings)
    for name, column in raw.columns.items():
        if column.is_clock:
            written = "s"
        else:
            stated = one_unit(name, [unit_in_heading(name, column.heading), *column.units])
            written = stated or one_unit(name, remarked[name]) or column.usual_unit
            written = written or drive_signal(raw.remarks, name, headings)
        factor = si_factor(name, written, given.get(name))
        with np.errstate(all="ignore"):
            counter = unwrapped(name, column.values)
            columns[name] = counter.values * factor
        if counter.size:
            message = f"{name} wraps around after {counter.size:,.12g}, and is read on."
            findings.append(Finding("counter-wraps", message, "", "note"))
        if factor != 1 and name not in given:
            message = f"{name} is read in {written}, as the file says."
            findings.append(Finding("unit-converted", message, "", "note"))
        if not written and name not in given and (stray := stray_unit(raw.remarks, name)):
            message = f"{name} is taken to be in SI units, although the file mentions {stray}."
            remedy = f"If that is its unit, add --unit {name}=UNIT."
            findings.append(Finding("unit-assumed", message, remedy))
    return columns, findings
