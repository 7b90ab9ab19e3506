"""What a page draws for a plant: its scopes, and the carts or a gauge for each quantity.

All values are absolute. A limit that is not set reaches the page as null.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.model.description import Quantity
from cfcontroller.model.ranges import Range
from cfcontroller.recording.table import Columns, most_moved

Layout = dict[str, Any]
_MOST_LINES = 8  # in one scope, and of the states or the measurements in all
_MOST_INPUTS = 4  # of each player


class Signal(NamedTuple):
    """A state, a measurement or an input."""

    column: str
    name: str
    unit: str
    centre: float  # its operating point
    low: float
    high: float


def _signals(
    columns: list[str], quantities: tuple[Quantity, ...], point: Array, limits: Range
) -> list[Signal]:
    numbers = np.transpose([point, *limits]).tolist()
    return [
        Signal(column, *quantity, *own)
        for column, quantity, own in zip(columns, quantities, numbers, strict=True)
    ]


def _states(config: Config) -> list[Signal]:
    signals = _signals(config.state_names, config.plant.states, config.op.x, config.state_range)
    return signals[:_MOST_LINES]


def _readings(config: Config) -> list[Signal]:
    """None if the measurements are states, which are shown already."""
    if config.measured:
        return []
    columns = Columns(config).measured
    return _signals(columns, config.plant.outputs, config.op.y, config.output_range)[:_MOST_LINES]


def _inputs(config: Config) -> list[Signal]:
    columns, m1 = Columns(config), config.game.m1
    both = _signals(columns.u1 + columns.u2, config.plant.inputs, config.op.u, config.input_range)
    return both[:m1][:_MOST_INPUTS] + both[m1:][:_MOST_INPUTS]


def _wanted(config: Config) -> list[list[str]]:
    """For each player, the states whose targets are shown. Of the carts, only its own."""
    game, plant = config.game, config.plant
    if plant.axes:
        return [[plant.state_names[i] for i in (a.position, a.speed)] for a in plant.axes]
    return [
        [plant.state_names[i] for i in np.flatnonzero((weights.Q + weights.QN).any(axis=1))]
        for weights in (game.player1, game.player2)
    ]


def scopes(config: Config) -> list[Layout]:
    """Each scope's title and columns. Lines share a scope only if they share a unit and limits."""
    plant, own = config.plant, config.scales.own

    def scope(title: str, lines: list[str]) -> Layout:
        return {
            "title": title,
            "lines": lines,
            "around": [0.0],  # values that are always in view
            "limits": [],
            "targets": _wanted(config),
            "precision": 4 if own else 3,
        }

    def kind(signal: Signal) -> tuple[str, tuple[float, ...]]:
        """Its unit, and the limits that are drawn. The carts' are in their own picture."""
        return signal.unit, tuple(filter(math.isfinite, (signal.low, signal.high) if own else ()))

    def by_kind(title: str, signals: list[Signal]) -> list[Layout]:
        layouts = []
        for unit, limits in dict.fromkeys(map(kind, signals)):
            alike = [signal for signal in signals if kind(signal) == (unit, limits)]
            layout = scope(Quantity(title, unit).label, [signal.column for signal in alike])
            layouts.append(layout | {"around": [one.centre for one in alike], "limits": limits})
        return layouts

    states = _states(config)
    w = [Signal(f"w_{x.name}", *x, 0.0, -math.inf, math.inf) for x in plant.states]
    if plant.axes:
        layouts = by_kind("Positions", [states[i] for i in plant.positions])
        layouts += by_kind("Speeds", [states[i] for i in plant.speeds])
        deviations = [scope("Deviation w", [w[i].column for i in plant.speeds])]
    else:
        shown = [w[i] for i in most_moved(config)] if own else w
        layouts, deviations = by_kind("States", states), by_kind("Deviation w", shown[:_MOST_LINES])
    return [
        *layouts,
        *by_kind("Measurements", _readings(config)),
        *by_kind("Forces" if plant.axes else "Inputs", _inputs(config)),
        *deviations,
        scope("Cost", ["J1", "J2"]),
        scope("Link (µs)", ["reaction_us", "offset_us"]),
    ]


def _targets(config: Config) -> Layout:
    game = config.game
    return {
        "targets": (game.targets.at(0) + config.op.x).tolist() if game.targets else None,
        "movable": game.targets_movable and config.host_runs_player2,
    }


def _reading_of(config: Config, state: int) -> int | None:
    return config.measured.index(state) if state in config.measured else None


def carts(config: Config) -> Layout | None:
    """What the picture of the two carts needs."""
    if not (positions := config.plant.positions):
        return None
    return _targets(config) | {
        "limits": np.transpose(config.state_range.part(positions)).tolist(),
        "forceLimits": list(config.force_limits),
        "readings": [_reading_of(config, i) for i in positions],
        "start": None if config.x0 is None else config.x0[positions].tolist(),
    }


def gauges(config: Config) -> Layout | None:
    """What stands in place of that picture for any other plant."""
    if config.plant.axes:
        return None
    wanted = _wanted(config) if config.game.targets else []
    rows = [
        state._asdict()
        | {
            "state": i,
            "reading": _reading_of(config, i),
            "players": [player for player, names in enumerate(wanted) if state.name in names],
        }
        for i, state in enumerate(_states(config))
    ]
    rows += [one._asdict() | {"reading": i} for i, one in enumerate(_readings(config))]
    rows += [one._asdict() | {"input": True} for one in _inputs(config)]
    return _targets(config) | {"rows": rows}
