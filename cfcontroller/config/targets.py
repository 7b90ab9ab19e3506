"""The players' targets: a constant state, or a path from a table of times."""

from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array, frozen, per_step
from cfcontroller.common.errors import InputError
from cfcontroller.config.keys import wrong
from cfcontroller.config.schema import MAX_HORIZON
from cfcontroller.config.values import vector
from cfcontroller.game.definition import Targets
from cfcontroller.model.description import PlantDescription
from cfcontroller.model.ranges import Range

MAX_ROWS = 200_000


def column_names(states: list[str]) -> dict[str, str]:
    """What each column of a path stands for. They are in lower case, and x0 is the first state."""
    names = {"t": "t"} | {f"x{i}": name for i, name in enumerate(states)}
    return names | {name.lower(): name for name in states}


def make_targets(
    typed: dict[str, Any],
    plant: PlantDescription,
    period: float,
    horizon: int | None,
    x_op: Array,
    limits: Range,
) -> Targets | None:
    """`typed` has Player 1's and then Player 2's target under its key, or None for x_op."""
    if all(target is None for target in typed.values()):
        return None
    paths, states, room = [], plant.state_names, limits.about(x_op).nearest
    for key, target in typed.items():
        if isinstance(target, dict):
            columns = _checked(key, target, states)
            path = _sampled(key, columns, plant, period, horizon, x_op, room)
        else:
            state = x_op.tolist() if target is None else target
            path = vector(key, state, len(states), single=False)[None]
        refuse_outside(key, path, states, limits, period)
        paths.append(path - x_op)
    both = np.stack(per_step(max(map(len, paths)), *paths), axis=1)
    changes = np.flatnonzero((both[1:] != both[:-1]).any(axis=(1, 2)))
    return Targets(frozen(both[: changes[-1] + 2 if len(changes) else 1]))


def refuse_outside(key: str, path: Array, states: list[str], limits: Range, period: float) -> None:
    """`path` has a row for each step."""
    outside = np.argwhere(~((path > limits.low) & (path < limits.high)))
    if len(outside):
        step, i = outside[0]
        when = f" at {step * period:.4g} s" if len(path) > 1 else ""
        limit = limits.limit_passed(i, path[step, i])
        raise InputError(
            f"{key}: {states[i]} is {path[step, i]:.4g}{when}, which is not inside limits.state "
            f"({limit:g}). Check its units, and shrink or slow the target."
        )


def _checked(key: str, columns: dict[str, Any], states: list[str]) -> dict[str, Array]:
    """Under the states' names."""
    names = column_names(states)
    unknown = [name for name in columns if name not in names]
    if unknown or "t" not in columns or len(columns) < 2:
        expected = f"the column t and one or more of {', '.join(states)}"
        raise wrong(key, expected, list(columns))
    rows = len(columns["t"]) if isinstance(columns["t"], list) else 0
    if not 0 < rows <= MAX_ROWS:
        raise wrong(f"{key}.t", f"a list of up to {MAX_ROWS:,} times", columns["t"])
    arrays = {name: vector(f"{key}.{name}", columns[name], rows, single=False) for name in columns}
    t = arrays["t"]
    if t[0] < 0 or (np.diff(t) <= 0).any():
        raise wrong(f"{key}.t", "seconds from 0 on, each later than the last", columns["t"])
    return {names[name]: values for name, values in arrays.items()}


def _sampled(
    key: str,
    columns: dict[str, Array],
    plant: PlantDescription,
    period: float,
    horizon: int | None,
    x_op: Array,
    limit: Array,
) -> Array:
    """A row for each step, up to the first at which nothing changes any more.

    A speed that would pass its `limit` is left in, for the caller to refuse.
    """
    t, states = columns["t"], plant.state_names
    last = t[-1] / period + 2
    if horizon is None and last > MAX_HORIZON:
        raise InputError(
            f"{key}: the path lasts {t[-1]:g} s; the limit is {MAX_HORIZON * period:g} s at this "
            "period. Check that t is in seconds, or shorten it."
        )
    times = np.arange(int(min(last, horizon or last)) + 1, dtype=float) * period
    path = np.tile(x_op, (len(times), 1))
    for i, name in enumerate(states):
        if name in columns:
            path[:, i] = np.interp(times, t, columns[name])
        elif (axis := plant.axis_of(i)) and states[axis.position] in columns:  # its speed
            path[:, i] = _slope(times, t, columns[states[axis.position]], period)
            # A jump that falls between two steps has no slope at either.
            jumps = np.append(np.diff(path[:, axis.position]) / period, 0.0)
            path[:, i] = np.where(np.abs(jumps) >= limit[i], jumps, path[:, i])
    return path


def _slope(times: Array, t: Array, values: Array, period: float) -> Array:
    """Of the straight lines between the rows. On a row it is the mean of the two that meet."""
    if len(t) < 2:
        return np.zeros_like(times)
    slopes, near = np.diff(values) / np.diff(t), 1e-4 * period
    before, after = (
        slopes[np.clip(np.searchsorted(t, times + shift) - 1, 0, len(slopes) - 1)]
        for shift in (-near, near)
    )
    within = (times > t[0] - near) & (times < t[-1] + near)
    return np.asarray(within * (before + after) / 2)
