"""The operating point, and the ranges of the states and inputs around it."""

import math
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.config.keys import wrong
from cfcontroller.config.schema import LimitsTable, PlayerTable, Settings
from cfcontroller.config.values import numbers, vector
from cfcontroller.model.description import PlantDescription, Quantity
from cfcontroller.model.ranges import OperatingPoint, Range


def operating_point(settings: Settings, C: Array, m1: int, m2: int) -> OperatingPoint:
    """plant.x_op and both players' u_op, each zero by default."""

    def typed(key: str, value: Any, size: int, *, single: bool = True) -> Array:
        return np.zeros(size) if value is None else vector(key, value, size, single=single)

    x = typed("plant.x_op", settings.plant.x_op, C.shape[1], single=False)
    u1 = typed("player1.u_op", settings.player1.u_op, m1)
    u2 = typed("player2.u_op", settings.player2.u_op, m2)
    return OperatingPoint(frozen(x), frozen(np.append(u1, u2)), frozen(C @ x))


def state_range(table: LimitsTable, plant: PlantDescription, x_op: Array) -> Range:
    """What all three of limits.state, state_min and state_max allow."""
    n = len(x_op)
    size = math.inf if table.state is None else table.state
    size = vector("limits.state", size, n, sign="above 0", infinite=True)
    low, high = -size, size
    if table.state_min is not None:
        low = np.maximum(low, _side("limits.state_min", table.state_min, n, -math.inf))
    if table.state_max is not None:
        high = np.minimum(high, _side("limits.state_max", table.state_max, n, math.inf))
    for i in np.flatnonzero((x_op <= low) | (x_op >= high)):
        raise InputError(
            f"plant.x_op: {_outside(plant.states[i], x_op[i], low[i], high[i])}. The limits are "
            "absolute: correct x_op, or limits.state, state_min and state_max."
        )
    if table.protect and not np.isfinite([low, high]).any():
        raise InputError(
            "limits.protect: no state has a limit to keep within. Set limits.state, or state_min "
            "and state_max."
        )
    return Range(frozen(low), frozen(high))


def input_range(settings: Settings, plant: PlantDescription, m1: int, u_op: Array) -> Range:
    """For each of [u1; u2]: the player's range, or else plus and minus limits.force."""
    force = settings.limits.force
    forces = force if isinstance(force, list) else [force, force]
    ends = np.vstack(
        [
            _ends("player1", settings.player1, m1, forces[0]),
            _ends("player2", settings.player2, len(u_op) - m1, forces[1]),
        ]
    )
    low, high = ends.T
    for i in np.flatnonzero((u_op < low) | (u_op > high)):
        player = "player1" if i < m1 else "player2"
        raise InputError(
            f"{player}.u_op: {_outside(plant.inputs[i], u_op[i], low[i], high[i])}. The limits "
            f"are absolute: correct u_op, or {player}.range or limits.force."
        )
    return Range(frozen(low), frozen(high))


def for_each_input(value: float | list[float], m1: int, m2: int) -> Array:
    """A key that takes one number, or one for each player."""
    return frozen(np.repeat(np.broadcast_to(value, 2), [m1, m2]))


def _ends(player: str, table: PlayerTable, inputs: int, force: float | None) -> Array:
    """inputs x 2."""
    if table.range is None:
        if force is None:
            raise InputError(
                "limits.force: missing; expected the largest force in newtons, above 0: one "
                f"number, or one for each player. Or give {player}.range."
            )
        return np.tile([-force, force], (inputs, 1))
    key = f"{player}.range"
    expected = "[least, greatest]" + f", or {inputs} such pairs" * (inputs > 1)
    ends = numbers(key, table.range, expected)
    if ends.shape not in ((2,), (inputs, 2)) or np.abs(ends).max() > 1e12:
        raise wrong(key, f"{expected}, within 1e12", table.range)
    if (ends[..., 0] >= ends[..., 1]).any():
        raise wrong(key, f"{expected}, with the least first", table.range)
    return np.broadcast_to(ends, (inputs, 2))


def _side(key: str, typed: Any, n: int, none: float) -> Array:
    """One side of the states' range, with `none` for a state that has no limit there."""
    entries = typed if isinstance(typed, list) else [typed] * n
    finite = vector(key, [0.0 if entry == none else entry for entry in entries], n)
    return np.where([entry == none for entry in entries], none, finite)


def _outside(what: Quantity, value: float, low: float, high: float) -> str:
    return f"{what.name} is {what.text(value)}, which is not inside {low:g} to {what.text(high)}"
