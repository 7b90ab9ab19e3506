"""A commented configuration for a linearised model, with weights and limits to start from."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.linearized import Linearized, Request, Signal
from cfcontroller.config import Config, make_config
from cfcontroller.config.dump import as_value
from cfcontroller.config.naming import usable_names, usable_units
from cfcontroller.config.toml_text import parse_toml
from cfcontroller.io.console import printable
from cfcontroller.model.plant import POLE_ROUNDING, spectral_radius
from cfcontroller.model.ranges import Range
from cfcontroller.model.rollout import rollout

_HORIZON = 200
_LAG = 5  # periods
_NOISE = 1e-4  # of how far each measurement may go
_NUDGE = 0.05  # of a state's size, for a model that starts at its operating point
_MARGIN = 2.0  # between a predicted run and the limits
_IDLE_STEPS = 2000
_COMMENT_COLUMN = 30


def starter_text(linear: Linearized, request: Request, m1: int) -> str:
    """Player 1 gets the first `m1` inputs. The text has been loaded, planned and simulated."""
    from cfcontroller.analysis.simulate import simulate
    from cfcontroller.plan import make_plan

    x_op = np.array([state.op for state in linear.states])
    away = np.array(linear.x0) - x_op
    sizes = np.maximum(linear.reach, _MARGIN * np.abs(away))
    sizes = np.where(sizes > 0, sizes, 1.0)
    starts_there = (np.abs(away) <= 1e-6 * sizes).all()
    x0 = x_op + (_NUDGE * sizes * (np.arange(len(sizes)) == 0) if starts_there else away)

    def text(room: Range) -> str:
        return _text(linear, request, m1, x0, sizes, room)

    try:
        plan = make_plan(_loaded(text(Range(-np.inf * sizes, np.inf * sizes))))
        went = np.abs(simulate(plan).x - x_op).max(axis=0)
        room, idle = np.maximum(sizes, _MARGIN * went), _between_runs(plan.config)
        ends = np.minimum(-room, _MARGIN * idle.low), np.maximum(room, _MARGIN * idle.high)
        final = text(Range(*np.array(_rounded(ends, 2))))
        _loaded(final)
    except InputError as error:
        raise InputError(
            f"{request.model} was linearised, but gives no usable game. Try another --period or "
            f"operating point. The cause: {error}"
        ) from None
    return final


def _between_runs(config: Config) -> Range:
    """Where a stable plant goes with no input, and on its way back. Runs must start from there."""
    game, at_op = config.game, np.zeros(config.game.n)
    if config.unstable or spectral_radius(game.A) > 1 - POLE_ROUNDING:
        return Range(at_op, at_op)
    switched_off = -np.hstack([game.B1, game.B2]) @ config.op.u

    def push(k: int, x: Array) -> Array:
        return switched_off * (k < _IDLE_STEPS)

    x = rollout(lambda k, x, u: game.A @ x + u, push, at_op, range(2 * _IDLE_STEPS)).z
    return Range(x.min(axis=0), x.max(axis=0))


def _loaded(text: str) -> Config:
    return make_config(parse_toml(text, "its configuration"), source="its configuration")


def _text(
    linear: Linearized, request: Request, m1: int, x0: Array, sizes: Array, room: Range
) -> str:
    states, B = linear.states, np.array(linear.B)
    x_op = np.array([state.op for state in states])
    low = np.maximum(x_op + room.low, [state.low for state in states])
    high = np.minimum(x_op + room.high, [state.high for state in states])
    Q = _rounded(sizes**-2, 3)
    remarks = [
        f"{request.model}, linearised by {linear.method}.",
        f"In a trial of small steps, this model missed its outputs by {linear.error:.2%} at most.",
        *(f"{finding.severity}: {finding.message}" for finding in linear.findings),
        "The weights, the lag, the noise and the state limits are only a start. Make them yours.",
    ]
    lines = [
        *("# " + printable(remark).replace("\n", " ") for remark in remarks),
        "",
        _line("period", request.period, "seconds per step"),
        _line("horizon", _HORIZON, 'steps, or "infinite"'),
        _table("plant", "linear about x_op and the players' u_op"),
        _line("time", "continuous" if linear.continuous else "discrete"),
        _line("states", _names(states)),
        _line("units", _units(states)),
        _line("x_op", _rounded(x_op)),
        _matrix("A", linear.A),
        _matrix("B1", B[:, :m1]),
        _matrix("B2", B[:, m1:]),
        *_player("player1", linear.inputs[:m1], Q),
        *_player("player2", linear.inputs[m1:], Q),
        _line("tau", _rounded(_LAG * request.period), "seconds; a lag in front of the model"),
        _table("control"),
        _line("law", "cf", 'or "cf-slow", "ref", or your own as "FILE.py:NAME"'),
        _line("player2", "host", "this PC also sends Player 2's command"),
        *_sensors(linear, x_op, sizes),
        _table("limits"),
        _line("state_min", _rounded(low), "a run stops past these, and cannot start there"),
        _line("state_max", _rounded(high)),
        _table("simulation"),
        _line("x0", _rounded(x0), "where each game starts"),
        _table("world", "how `firmware-sim --plant` is wired"),
        _line("inputs", [port.name for port in linear.inputs], "Player 1's, then Player 2's"),
        _line("outputs", [port.name for port in linear.outputs], "one for each measurement"),
        _line("substeps", linear.substeps, "of each period"),
    ]
    return "\n".join(lines) + "\n"


def _player(name: str, inputs: list[Signal], Q: list[float]) -> list[str]:
    """Bryson's rule: each weight is one over the square of how far that entry may go."""

    def each(values: list[Any]) -> Any:
        return values[0] if len(values) == 1 else values

    room = np.array([(port.high - port.low) / 2 for port in inputs])
    return [
        _table(name, printable(", ".join(port.name for port in inputs)).replace("\n", " ")),
        _line("unit", each(_units(inputs))),
        _line("u_op", each(_rounded([port.op for port in inputs]))),
        _line("range", each(_rounded([[port.low, port.high] for port in inputs]))),
        _line("Q", Q, "one over the square of how far each state may go"),
        _line("R", each(_rounded(room**-2, 3)), "and of half the input's range"),
    ]


def _sensors(linear: Linearized, x_op: Array, sizes: Array) -> list[str]:
    C = np.array(linear.C)
    lines = [_table("sensors"), _matrix("C", C)]
    # A reading such as the height of a tip need not be zero where the state is.
    offset = np.array([port.op for port in linear.outputs]) - C @ x_op
    spans = np.abs(C) @ sizes
    if (np.abs(offset) > 1e-6 * spans).any():
        lines.append(_line("offset", _rounded(offset), "C x = the model's output - offset"))
    return [
        *lines,
        _line("noise", _rounded(_NOISE * spans, 2), "standard deviations"),
        _line("telemetry", False, "Player 2's force is estimated"),
    ]


def _names(states: list[Signal]) -> list[str]:
    """The model's own, as far as a column of a recording can have them."""
    names: list[str] = []
    for i, state in enumerate(states):
        plain = re.sub(r"[^A-Za-z0-9]+", "_", state.name).strip("_")
        choices = plain, plain[-24:], f"x_{plain}", *(f"x{i + k}" for k in range(len(states)))
        names.append(next(name for name in choices if usable_names([*names, name])))
    return names


def _units(signals: list[Signal]) -> list[str]:
    return [signal.unit if usable_units([signal.unit]) else "" for signal in signals]


def _rounded(values: Any, digits: int = 8) -> Any:
    if np.ndim(values):
        return [_rounded(value, digits) for value in values]
    return float(f"{values:.{digits}g}") + 0.0


def _line(key: str, value: Any, comment: str = "") -> str:
    return _commented(f"{key} = {as_value(value)}", comment)


def _table(name: str, comment: str = "") -> str:
    return "\n" + _commented(f"[{name}]", comment)


def _commented(text: str, comment: str) -> str:
    return f"{text:<{_COMMENT_COLUMN - 1}} # {comment}" if comment else text


def _matrix(key: str, rows: Sequence[Sequence[float]] | Array) -> str:
    indent = ",\n" + " " * (len(key) + 4)
    return f"{key} = [{indent.join(map(as_value, _rounded(rows)))}]"
