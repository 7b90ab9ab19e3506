"""Which of a file's columns holds which quantity."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from cfcontroller.common.errors import InputError
from cfcontroller.io.logs.columns import COLUMNS, plain, split_unit
from cfcontroller.io.logs.raw import RawColumn, Request

# The headings that need no --column, best first. The last of each are LabVIEW's and ECP's.
_USUAL_HEADINGS = {
    "t": ("t", "time", "tout", "timestamp", "datetime", "millis", "micros", "x_value"),
    "p1": ("p1", "encoder_1_pos"),
    "p2": ("p2", "encoder_2_pos"),
    "u1": ("u1", "control_effort"),
}
_ESTIMATED = ("p1", "v1", "p2", "v2", "u2")  # in an export; NAME_measured is the sample


class MissingColumn(InputError):
    """A table lacks a column that is needed."""


def is_number(name: str) -> bool:
    """Whether --column gives a place rather than a heading."""
    return name.isascii() and name.isdigit() and len(name) < 10


def is_export(headings: Sequence[str]) -> bool:
    """Whether `cfcontroller export` wrote the table."""
    return {"u2_nash", "u2_measured"} <= {plain(heading[:200]) for heading in headings}


def choose(headings: Sequence[str], request: Request, contents: str) -> dict[str, int]:
    """The index of each of our columns. `contents` tells the user what the file holds."""
    names = _with_measured(headings, request)
    numbers = {name: int(given) for name, given in names.items() if is_number(given)}
    if all(matches(headings, name, names) for name in numbers):  # a scope's channels 1, 2 and 3
        numbers = {}
    required = [name for name in request.required if name != "t" or request.needs_time]
    index: dict[str, int] = {}
    for name in request.columns:
        if name in numbers:
            found = [numbers[name] - 1] if 1 <= numbers[name] <= len(headings) else []
        else:
            found = matches(headings, name, names)
        if name not in names and numbers:
            found = [i for i in found if i + 1 not in numbers.values()]
        if request.is_exact:  # with the states "h" and "h_m", the heading "h_m" is the second
            others = {plain(other) for other in request.columns if other != name}
            found = [i for i in found if plain(re.split(r"[(\[]", headings[i])[0]) not in others]
            _check_exact(name, len(found), request, contents)
        if len(found) > 1:
            raise InputError(
                f"{name} matches the headings {', '.join(repr(headings[i]) for i in found[:9])}. "
                f"Rename one, or choose with --column {name}=NAME."
            )
        if found:
            index[name] = found[0]
        elif name in required or name in request.names or name in request.units:
            *first, last = request.required
            by_number = " ".join(f"--column {x}={i}" for i, x in enumerate(request.required, 1))
            raise MissingColumn(
                f"there is no column {names.get(name, name)!r}. {contents} A log needs a row of "
                f"headings with {', '.join(first)} and {last}; give another name with --column "
                f"{name}=NAME. It also takes numbers from 1 to {len(headings)}, as in {by_number}."
            )
    if len(set(index.values())) < len(index):
        raise InputError("one column stands for two quantities. Check each --column.")
    return index


def _check_exact(name: str, count: int, request: Request, contents: str) -> None:
    """No flag can choose the columns of such a table, so the remedy is in the file."""
    if count > 1:
        raise InputError(f"it has two columns with one heading, {name}. Keep one.")
    if not count and name in request.required:
        raise MissingColumn(f"there is no column {name!r}. {contents} Give one that heading.")


def matches(headings: Sequence[str], column: str, names: Mapping[str, str]) -> list[int]:
    """The indices of the headings that name one of our columns."""
    taken = {plain(name) for other, name in names.items() if other != column}
    if column in names:
        wanted: Sequence[str] = [plain(names[column])]
        taken -= set(wanted)
    else:
        wanted = _USUAL_HEADINGS.get(column, [plain(column)])
    forms = [_forms(heading[:200]) for heading in headings]
    for name in wanted:
        if found := [i for i, form in enumerate(forms) if name in form and not form & taken]:
            return found
    return []


@lru_cache(maxsize=4096)
def _forms(heading: str) -> frozenset[str]:
    """A heading with and without its unit."""
    return frozenset((plain(heading), split_unit(heading)[0]))


def _with_measured(headings: Sequence[str], request: Request) -> dict[str, str]:
    """Prefer an export's samples to its estimates, which hold the controller's own model."""
    present = {form for heading in headings for form in _forms(heading[:200])}
    if request.columns != COLUMNS:
        sampled = [name for name in request.columns if plain(f"{name}_measured") in present]
    elif is_export(headings):
        sampled = list(_ESTIMATED)
    elif {"p1_measured", "p2_measured"} <= present:  # an export with some columns removed
        sampled = [name for name in _ESTIMATED if name != "u2" or "u2_measured" in present]
    else:
        sampled = []
    return {name: f"{name}_measured" for name in sampled} | dict(request.names)


def without_idle_command(
    columns: dict[str, RawColumn], headings: Sequence[str], request: Request
) -> dict[str, RawColumn]:
    """An export has zeros for u2_command if the run did not know it, as with --player1-only."""
    command = columns.get("u2_command")
    is_idle = command is not None and is_export(headings) and not command.values.any()
    if is_idle and "u2_command" not in request.names:
        return {name: column for name, column in columns.items() if name != "u2_command"}
    return columns
