"""Signals that have a time column of their own, such as u1 with "t_u1"."""

from collections.abc import Mapping, Sequence

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.choice import is_export
from cfcontroller.io.logs.columns import plain, si_size, split_unit, unit_in_heading, words
from cfcontroller.io.logs.counters import unwrapped
from cfcontroller.io.logs.raw import OtherClock
from cfcontroller.io.logs.remarks import kind_of_quantity

_TIME_WORDS = {"t", "ts", "time", "timestamp", "stamp", "clock", "millis", "micros", "tout"}
_SAME = 0.01  # periods
_GAP = 4.5  # periods


def find_clocks(headings: Sequence[str], index: Mapping[str, int]) -> dict[int, tuple[str, ...]]:
    """The place of each unused heading that names a time, and the columns that it belongs to.

    One that names no column counts only if it stands between two, as in "t,p1,p2,t2,u1".
    """
    signals = {name: place for name, place in index.items() if name != "t"}
    if not signals or "t" not in index or is_export(headings):
        return {}
    found = {}
    for place, heading in enumerate(headings):
        subject = _subject(heading)
        if subject is None or place in index.values():
            continue
        owners = tuple(
            name
            for name, own in signals.items()
            if subject in (plain(name), "_".join(_name_words(headings[own])))
            or (kind_of_quantity(subject) or subject) == name[0]
        )
        if owners or min(signals.values()) < place < max(signals.values()):
            found[place] = owners
    return found


def _name_words(heading: str) -> list[str]:
    unit = split_unit(heading)[1]
    name = heading.rpartition(unit)[0] if unit else heading
    return [plain(word) for word in words(name)]


def _subject(heading: str) -> str | None:
    """What is left of a heading without its word for time. None if it has no such word."""
    parts = _name_words(heading)
    rest = [part for part in parts if part.rstrip("0123456789") not in _TIME_WORDS]
    return "_".join(rest) if len(rest) < len(parts) else None


def on_one_clock(
    columns: dict[str, Array], clocks: Sequence[OtherClock], second: float, held: Sequence[str]
) -> list[Finding]:
    """Move each column with its own clock to the times t, in place.

    `second` is the size of t's unit in the file. The `held` columns stay from row to row.
    """
    t, findings = columns["t"], []
    for clock in clocks:
        heading = clock.column.heading.strip()[:80]
        unit = "s" if clock.column.is_clock else unit_in_heading("t", heading)
        own = unwrapped("t", clock.column.values).values * (si_size(unit) or second)
        if not (_rises(own) and _rises(t)):  # such as a loop's duration
            continue
        period = _period(t)
        if not (np.abs(own - t) > _SAME * period).any():
            continue
        owners = [name for name in clock.owners if name in columns]
        if owners and _overlap(own, t):
            for name in owners:
                columns[name] = _resampled(columns[name], own, t, is_held=name in held)
            message = f"{' and '.join(owners)}: timed by {heading!r}, and moved to the times of t."
            findings.append(Finding("own-clock", message, "", "note"))
        else:
            message = f"{heading!r} is another clock than t, and is not used."
            remedy = (
                "If it times a column, give it t's unit and origin, and a heading such as "
                f"t_{(owners or [list(columns)[-1]])[0]}."
            )
            findings.append(Finding("clock-not-used", message, remedy))
    return findings


def _rises(times: Array) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return bool((steps > 0).sum() > max(2, 20 * (steps < 0).sum()))


def _period(times: Array) -> float:
    steps = np.diff(times[np.isfinite(times)])
    return float(np.median(steps[steps > 0]))


def _overlap(own: Array, t: Array) -> bool:
    """Whether two clocks cover much the same time, and so share their unit and origin."""
    starts, ends = (np.nanmin(own), np.nanmin(t)), (np.nanmax(own), np.nanmax(t))
    return bool(min(ends) - max(starts) > (max(ends) - min(starts)) / 2)


def _resampled(values: Array, own: Array, t: Array, *, is_held: bool) -> Array:
    """At the times t, with NaN before the first value, after the last, and in a gap."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(values) & np.isfinite(own)
    own, first = np.unique(own[known], return_index=True)
    values = values[known][first]
    if len(own) < 2:
        return np.full_like(t, np.nan)
    period, rounding = _period(own), 1e-6 * _period(t)
    edges = np.append(own, own[-1] + period)
    row = np.clip(np.searchsorted(own, t + rounding) - 1, 0, len(own) - 1)
    covered = (t > own[0] - rounding) & (t < own[-1] + rounding)
    if not is_held:
        covered &= np.diff(edges)[row] < _GAP * period
        return np.where(covered, CubicSpline(own, values)(t), np.nan)
    # The mean until the next row keeps the impulse, and so the timing within a period.
    impulse = np.append(0.0, np.cumsum(values * np.diff(edges)))
    until = np.minimum(np.append(t[1:], t[-1] + _period(t)), edges[-1])
    with np.errstate(all="ignore"):
        mean = (np.interp(until, edges, impulse) - np.interp(t, edges, impulse)) / (until - t)
    is_one_value = ~(until > edges[row + 1] + rounding)
    return np.where(covered, np.where(is_one_value, values[row], mean), np.nan)
