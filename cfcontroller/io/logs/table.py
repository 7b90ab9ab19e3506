"""A log file of any format as columns in SI units."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.columns import one_unit, si_factor, unit_in_heading
from cfcontroller.io.logs.counters import unwrapped
from cfcontroller.io.logs.formats import read_raw
from cfcontroller.io.logs.raw import RawLog, Request, naming
from cfcontroller.io.logs.remarks import drive_signal, stray_unit, units_in_remarks


def read_table(
    path: Path, names: Mapping[str, str], units: Mapping[str, str]
) -> tuple[dict[str, Array], list[Finding]]:
    """The known columns in SI units, with "line" for each row's place, and findings on them."""
    raw = read_raw(path, Request(names, units))
    with naming(path):
        return _in_si_units(raw, units)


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
