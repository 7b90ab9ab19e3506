"""A checked log, from a file, a recording or arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import median_filter

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.identify.length import MAX_STEPS, check_rows
from cfcontroller.io.logs.columns import COLUMNS, REQUIRED
from cfcontroller.io.logs.raw import MAX_ROWS, MIN_ROWS, Request, naming
from cfcontroller.io.logs.table import extent_if_long, read_table

_FLICKER = 3  # counts, from the lowest reading to the highest
_WHITE = 0.8
_MOST_NOISE = 0.005  # m; more is no position sensor's, and is left to show as a poor fit


@dataclass(frozen=True)
class Log:
    """SI units, time from zero. Each force holds from its row's time to the next row's."""

    t: Array
    p: Array  # (rows, 2); NaN where not measured
    v: Array | None
    u1: Array
    u2: Array | None  # NaN only where there is a command
    u2_command: Array | None
    findings: tuple[Finding, ...]
    as_sent: bool = False  # u1 and u2_command are known to be what the motors were given

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self.findings))

    @property
    def period(self) -> float:
        """The usual time between rows, averaged so that rounded time stamps do not bias it."""
        steps = np.diff(self.t)
        usual = np.quantile(steps, 0.5, method="higher")
        return float(steps[steps < 1.6 * usual].mean())


def is_recording(path: Path, names: object = None, units: object = None) -> bool:
    """Whether a log is a recording, which takes no `names` or `units`."""
    recorded = path.suffix.lower() == ".mcap"
    if recorded and (names or units):
        raise InputError("A recording has its own names and units. Drop --column and --unit.")
    return recorded


def load_log(
    path: str | Path, names: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None
) -> Log:
    """Read a log or a recording of the two carts. `names` and `units` are keyed by column."""
    path = Path(path)
    findings: list[Finding] = []
    recorded = is_recording(path, names, units)
    if not recorded:
        if extent := extent_if_long(path, Request(names or {}, units or {}), MAX_STEPS):
            with naming(path):
                check_rows(*extent)
        columns, findings = read_table(path, names or {}, units or {})
    else:
        from cfcontroller.recording.table import measured_columns

        columns = measured_columns(path)
    with naming(path):
        log = make_log(columns)
    return replace(log, findings=(*findings, *log.findings), as_sent=recorded)


def make_log(columns: Mapping[str, ArrayLike], notes: Iterable[str] = ()) -> Log:
    """Check columns that are in SI units, with NaN where nothing was measured."""
    findings = [Finding("user-note", text, "", "note") for text in notes]
    data = {name: np.asarray(columns[name], float) for name in COLUMNS if name in columns}
    if any(name not in data for name in REQUIRED) or any(
        column.shape != (data["t"].size,) for column in data.values()
    ):
        raise InputError("expected the columns t, p1, p2 and u1 of two carts, all of one length.")
    rows = len(data["t"])
    if not MIN_ROWS <= rows <= MAX_ROWS:
        raise InputError(
            f"there are {rows:,} rows of data, and a fit takes {MIN_ROWS} to {MAX_ROWS:,}. "
            "Log between a few seconds and a few minutes of motion."
        )
    if rows > MAX_STEPS and (period := np.median(np.diff(data["t"][:1000]))) > 0:
        check_rows(rows, float(period))
    place = "line" if "line" in columns else "row"
    lines = np.asarray(columns.get("line", np.arange(1, rows + 1)), int)
    for name, column in list(data.items()):
        if (wild := np.abs(column) > (1e11 if name == "t" else 1e9)).any():
            raise InputError(
                f"{place} {lines[wild][0]}: {name} is {column[wild][0]:g} in SI units, which no "
                f"rig gives. Empty the cell, or give the unit with --unit {name}=UNIT."
            )
        if np.isfinite(column).sum() < MIN_ROWS:
            if name in REQUIRED:
                raise InputError(f"{name} is empty, or nearly so. A fit needs t, p1, p2 and u1.")
            if np.isfinite(column).any():
                message = f"{name} is left out: it has under {MIN_ROWS} values."
                findings.append(Finding("column-left-out", message, "", "note"))
            del data[name]
    table = np.column_stack(list(data.values()))
    same = (table[1:] == table[:-1]) | (np.isnan(table[1:]) & np.isnan(table[:-1]))
    keep = np.r_[True, ~same.all(axis=1)] & np.isfinite(data["t"]) & np.isfinite(data["u1"])
    if "u2" in data or "u2_command" in data:
        keep &= np.any([np.isfinite(data[n]) for n in ("u2", "u2_command") if n in data], axis=0)
    if not keep.all():
        message = f"Rows left out for a repeat or a missing time or force: {(~keep).sum():,}."
        findings.append(Finding("rows-left-out", message, "", "note"))
    data = {name: column[keep] for name, column in data.items()}
    t, p = data["t"], np.column_stack([data["p1"], data["p2"]])
    if np.isfinite(p).all(axis=1).sum() < MIN_ROWS:
        raise InputError(f"under {MIN_ROWS} rows hold both positions and the forces. Log them all.")
    if len(back := np.flatnonzero(np.diff(t) <= 0)):
        i = back[0] + 1
        raise InputError(
            f"{place} {lines[keep][i]}: time goes from {t[i - 1]:.12g} to {t[i]:.12g} s, and it "
            "must rise. Keep one experiment in a file, in order, with enough digits in t."
        )
    if (glitches := spikes(p)).any():
        p[glitches] = np.nan
        message = (
            f"Positions left out as sensor glitches: {glitches.sum():,}, the first on {place} "
            f"{lines[keep][glitches][0]}."
        )
        findings.append(Finding("positions-left-out", message, "", "note"))
    v = np.column_stack([data["v1"], data["v2"]]) if {"v1", "v2"} <= data.keys() else None
    log = Log(t - t[0], p, v, data["u1"], data.get("u2"), data.get("u2_command"), tuple(findings))
    _check_motion(log)
    return log


def spikes(p: Array) -> NDArray[np.bool_]:
    """Rows at which a position leaps away and back far faster than it moves nearby."""
    found = np.zeros(len(p), bool)
    for column in p.T:
        rows = np.flatnonzero(np.isfinite(column))
        y = column[rows]
        moves = np.abs(np.diff(y, append=y[-1:]))
        if moves.any():
            usual = median_filter(moves, 11, mode="mirror") + np.median(moves[moves > 0])
            found[rows] |= np.abs(y - median_filter(y, 5, mode="mirror")) > 12 * usual
    return found


def check_more_than_noise(log: Log) -> None:
    """Refuse a log in which both encoders only flicker. A fit would find enormous masses."""
    if all(_only_flickers(column[np.isfinite(column)]) for column in log.p.T):
        harder = "with a larger `excite --amplitude`" if log.as_sent else "past the friction"
        raise InputError(
            "The carts do not move: p1 and p2 change only by their sensors' noise. "
            f"Push harder, {harder}, or check the motor and the encoders."
        )


def _only_flickers(p: Array) -> bool:
    levels = np.unique(p)
    if len(levels) < 2 or np.ptp(levels) < (_FLICKER + 0.5) * np.diff(levels).min():
        return True
    # White noise changes from row to row as much as over the whole log, and motion far less.
    return bool(np.diff(p).std() > _WHITE * np.sqrt(2) * p.std() and p.std() < _MOST_NOISE)


def _check_motion(log: Log) -> None:
    if not 1e-7 <= log.period < 0.999:
        raise InputError(
            f"the rows are {log.period:g} s apart, which does not suit carts. If t is not in "
            "seconds, add --unit t=ms; if it counts samples, give the period, as --unit t=0.005."
        )
    if (np.nanmax(log.p, axis=0) - np.nanmin(log.p, axis=0)).max() < 1e-12:
        raise InputError("neither cart moves. Check the encoders, or push past the friction.")
    forces = [force for force in (log.u1, log.u2, log.u2_command) if force is not None]
    if max(np.nanmax(np.abs(force)) for force in forces) < 1e-12:
        raise InputError(
            "every force is zero, and motion alone gives no mass or stiffness. "
            "Log a run in which a motor pushes, such as `cfcontroller excite` makes."
        )
