"""A log from the variables of a .mat or .npz file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.io.logs.choice import MissingColumn, choose, matches, without_idle_command
from cfcontroller.io.logs.columns import plain
from cfcontroller.io.logs.other_clocks import find_clocks
from cfcontroller.io.logs.raw import (
    MAX_ROWS,
    MIN_ROWS,
    OtherClock,
    RawColumn,
    RawLog,
    Request,
    too_many_rows,
)
from cfcontroller.io.logs.signals import Inventory, Signal

_FROM_OBJECTS = (
    "Save an object's numbers as plain vectors, as in t = ts.Time; p1 = ts.Data, or write a table "
    "with writetable. In Simulink, set the save format to Array or Structure With Time."
)


def read_variables(variables: Mapping[str, Any], request: Request) -> RawLog:
    """Each vector, and each column of a matrix, is a column; they are numbered in that order."""
    inventory = Inventory(variables)
    signals = inventory.signals
    if not signals:
        raise InputError(
            f"it holds no vector of {MIN_ROWS} or more numbers. {_contents(inventory, request)}"
        )
    if all(len(signal.values) > MAX_ROWS for signal in signals):
        raise too_many_rows()
    paths = {plain(name) for name in request.names.values()}
    headings = [signal.path if plain(signal.path) in paths else signal.name for signal in signals]
    if "t" not in request.names:
        headings = _with_one_time(signals, headings)
    try:
        index = choose(headings, request, _contents(inventory, request))
    except MissingColumn:
        raise
    except InputError as error:
        raise InputError(f"{error} {_contents(inventory, request)}") from None
    chosen = {name: signals[i] for name, i in index.items()}
    _check_lengths(chosen)
    _check_one_clock(chosen, signals)
    columns = {name: _column(name, signal) for name, signal in chosen.items()}
    spare = {
        i: signal
        for i, signal in enumerate(signals)
        if i not in index.values() and len(signal.values) == len(chosen["t"].values)
    }
    clocks = [
        OtherClock(_column("t", spare[i]), owners)
        for i, owners in find_clocks(headings, index).items()
        if i in spare and spare[i].values.dtype.kind not in "Mm"
    ]
    return RawLog(
        without_idle_command(columns, headings, request),
        remarks=inventory.remarks,
        clocks=clocks,
        unused=[signal.path for signal in spare.values() if request.is_exact],
    )


def _contents(inventory: Inventory, request: Request) -> str:
    listed = [
        f"{i} {signal.path[:200]}"
        + ("" if signal.path.endswith(signal.name) else f" ({signal.name[:200]})")
        for i, signal in enumerate(inventory.signals, 1)
    ]
    sentences = [f"Its columns are {', '.join(listed)!r}."] if listed else []
    if inventory.unreadable:
        sentences += [f"It also holds {', '.join(inventory.unreadable)[:300]!r}.", _FROM_OBJECTS]
    *others, last = request.required
    return " ".join(sentences) or f"Save {', '.join(others)} and {last} as vectors."


def _with_one_time(signals: list[Signal], headings: list[str]) -> list[str]:
    """Simulink saves the time with each structure, or unnamed as a matrix's first row."""
    times = matches(headings, "t", {})
    if not times:
        times = [i for i, signal in enumerate(signals) if signal.is_first_row and _rises(signal)]
        headings = ["t" if i in times else heading for i, heading in enumerate(headings)]
    copies = [i for i in times[1:] if _are_equal(signals[i], signals[times[0]])]
    return ["" if i in copies else heading for i, heading in enumerate(headings)]


def _rises(signal: Signal) -> bool:
    return bool((signal.values[1:] > signal.values[:-1]).all())


def _are_equal(first: Signal, second: Signal) -> bool:
    return first.values.dtype == second.values.dtype and np.array_equal(first.values, second.values)


def _check_lengths(chosen: Mapping[str, Signal]) -> None:
    lengths = {len(signal.values) for signal in chosen.values()}
    if max(lengths) > MAX_ROWS:
        raise too_many_rows()
    if len(lengths) > 1:
        listed = ", ".join(f"{s.path[:60]} {len(s.values):,}" for s in chosen.values())
        raise InputError(f"the columns differ in length: {listed}. Log them at the same times.")


def _check_one_clock(chosen: Mapping[str, Signal], signals: list[Signal]) -> None:
    """A signal saved with its own time must not be read against another."""
    for time in signals:
        if time.path.endswith(".time") and not _are_equal(time, chosen["t"]):
            owner = time.path.removesuffix("time")
            inside = [s.path for s in chosen.values() if s.path.startswith(owner)]
            if inside and chosen["t"].path not in inside:
                raise InputError(
                    f"{inside[0][:60]} has other times than {chosen['t'].path[:60]}. "
                    "Log all signals at the same times, or resample them with interp1."
                )


def _column(name: str, signal: Signal) -> RawColumn:
    if signal.values.dtype.kind not in "Mm":
        with np.errstate(all="ignore"):
            return RawColumn(signal.name, signal.values.astype(float), (signal.unit,))
    try:
        if name != "t":
            raise TypeError
        origin = signal.values[np.argmin(np.isnat(signal.values))]
        seconds = (signal.values - origin) / np.timedelta64(1, "s")
    except (TypeError, OverflowError):
        raise InputError(f"{name} holds dates that cannot be used. Save it as numbers.") from None
    return RawColumn(signal.name, seconds, is_clock=True)
