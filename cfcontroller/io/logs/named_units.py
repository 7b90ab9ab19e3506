"""What a file says about the units of columns that a configuration names, and gives units."""

from collections.abc import Mapping
from typing import NamedTuple

from cfcontroller.io.logs.columns import (
    kind_of_unit,
    plain,
    same_unit,
    si_size,
    split_unit,
    unit_in_brackets,
    unit_in_heading,
)
from cfcontroller.io.logs.raw import RawLog
from cfcontroller.io.logs.remarks import stray_units, units_in_remarks, unknown_unit


class Stated(NamedTuple):
    """One column's units, by where they stand."""

    in_heading: str
    elsewhere: list[str]  # in a row of units or in the cells, or else in remarks

    @property
    def units(self) -> list[str]:
        return [unit for unit in (self.in_heading, *self.elsewhere) if unit]


def stated_units(raw: RawLog, wanted: Mapping[str, str]) -> dict[str, Stated]:
    """For each column of the file. `wanted` has the configured unit of every possible one."""
    kinds = _kinds(wanted)
    headings = {name: column.heading for name, column in raw.columns.items()}
    remarked = units_in_remarks(raw.remarks, headings, kinds)
    found = {}
    for name, column in raw.columns.items():
        if name == "t":
            in_heading = unit_in_heading(name, column.heading)
        elif plain(column.heading) == plain(name):
            in_heading = ""
        else:
            in_heading = split_unit(column.heading)[1] or unit_in_brackets(column.heading)
        elsewhere = [unit for unit in column.units if unit]
        if not in_heading and not elsewhere:
            # "p1: A to B" is not in amperes.
            plain_letters = ("A", "V") if kinds[name] in ("t", "p", "v") else ()
            elsewhere = [unit for unit in remarked[name] if unit not in plain_letters]
        found[name] = Stated(in_heading, elsewhere)
    return found


def doubtful_unit(raw: RawLog, name: str, wanted: Mapping[str, str]) -> str:
    """A word in the remarks that could be a column's unit, and is no configured one. Else ""."""
    kind = kind_of_unit(wanted[name])
    words = [x for x in stray_units(raw.remarks) if not wanted[name] or kind_of_unit(x) == kind]
    words.append(unknown_unit(raw.remarks, name, raw.columns[name].heading, _kinds(wanted)))
    usual = [*wanted.values(), *(["rad"] if not wanted[name] else [])]
    return next((x for x in words if x and not any(same_unit(x, unit) for unit in usual)), "")


def _kinds(wanted: Mapping[str, str]) -> dict[str, str]:
    """Only a length is meant by "positions", and not an angle."""
    return {
        name: (kind_of_unit(unit) or "") if si_size(unit) else "" for name, unit in wanted.items()
    }
