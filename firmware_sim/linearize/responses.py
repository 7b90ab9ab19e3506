"""Linearises a model that can only be reset, stepped and read.

It is left to settle, and then each input gets a small pulse. The responses are the Markov
parameters C A^k B, from which `realisation` makes A, B and C.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from firmware_sim.linearize.realisation import in_output_states, realised
from firmware_sim.linearize.system import Bench, Local, System, amount
from firmware_sim.plants.base import PlantFailure

_PERIODS = 120  # of each response
_ENOUGH = 40  # periods, if an unstable model leaves its linear range sooner
_PULSES = (1e-2, 1e-4, 1e-6)  # of each input's room, tried in turn
_LINEAR = 1e-3  # how far the responses to a pulse and to half of it may differ
_LOOK = 100  # periods for which a settled model must stand still
_MOST_LOOKS = 200
_STILL = 1e-6  # of how far an output has come


class Markov(NamedTuple):
    """The responses to a pulse of one unit on each input."""

    values: Array  # periods x outputs x inputs
    doubt: Array  # for each period, the share by which a pulse of half the size disagrees

    @property
    def linear_for(self) -> int:
        """Periods."""
        return int(np.append(self.doubt > _LINEAR, True).argmax())


def by_responses(bench: Bench, u_op: Array) -> Local:
    model = bench.model
    free, settling, findings = _settle(bench, u_op)

    def go_there() -> None:
        model.reset()
        bench.respond(np.tile(u_op, (settling, 1)))

    markov = _markov_parameters(bench, u_op, go_there)
    for i in np.flatnonzero(~markov.values.any(axis=(0, 2))):
        raise InputError(
            f"{model.name}: no input moves the output {model.outputs[i].name} at this operating "
            "point. Give the inputs there with --u-op, or leave that output out. An unstable model "
            "may have fallen onto a stop: start it exactly at its equilibrium."
        )
    sampled = realised(markov.values * bench.room, markov.doubt.max())
    sampled = sampled._replace(B=sampled.B / bench.room)
    y_op = free[settling]
    system, states, x_op = in_output_states(sampled, bench, y_op)
    x0 = x_op + _initial_state(system.sampled(bench.period), free - y_op) * bool(settling)
    method = "a realisation of its responses to small pulses"
    return Local(system, states, x_op, u_op, y_op, x0, go_there, method, findings)


def _settle(bench: Bench, u_op: Array) -> tuple[Array, int, list[Finding]]:
    """The outputs under u_op from the initial state on, and the periods until they stand still.

    If they never do, the initial state has to serve.
    """
    model, held = bench.model, np.tile(u_op, (_LOOK, 1))
    model.reset()
    y = np.vstack([model.read(), bench.respond(held[:1])])
    try:
        for look in range(_MOST_LOOKS):
            y = np.vstack([y, bench.respond(held)])
            allowed = _STILL * np.ptp(y, axis=0) + 1e-12 * np.abs(y).max(axis=0)
            if (np.ptp(y[-_LOOK:], axis=0) <= allowed).all():
                return (y, len(y) - 1, [_found(bench, y)]) if look else (y, 0, [])
            if np.abs(y[-1]).max() > 1e9 * np.abs(y[:_LOOK]).max():
                break
        ending = f"It had not settled after {(len(y) - 1) * bench.period:g} s"
    except PlantFailure:
        ending = "Left to settle, it failed"
    seen = min(len(y) - 1, 10)
    moved = y[seen] - y[0]
    worst = int(np.abs(moved).argmax())
    port = model.outputs[worst]
    finding = Finding(
        "no-equilibrium",
        f"The model's initial state is no equilibrium: {port.name} moves by "
        f"{amount(moved[worst], port)} in {seen * bench.period:g} s. {ending}.",
        "The linear model leaves that out. Start the model at its equilibrium, and give the "
        "--u-op that holds it there. For a slow model, raise --period.",
    )
    return y, 0, [finding]


def _found(bench: Bench, y: Array) -> Finding:
    changes = [
        f"{port.name} goes from {start:.4g} to {amount(end, port)}"
        for port, start, end in zip(bench.model.outputs, y[0], y[-1], strict=True)
    ]
    return Finding(
        "equilibrium-found",
        f"The model was left to settle, in which {'; '.join(changes)}.",
        "For another equilibrium, give --u-op, or start the model exactly there.",
        "note",
    )


def _markov_parameters(bench: Bench, u_op: Array, go_there: Callable[[], None]) -> Markov:
    """For as long as the response is linear."""

    def slopes(share: float) -> Array:
        """The difference of two opposite pulses cancels any drift, and the even powers."""
        columns = []
        for pulse in np.diag(share * bench.room):
            pair = []
            for sign in (1, -1):
                inputs = np.tile(u_op, (_PERIODS, 1))
                inputs[0] += sign * pulse
                go_there()
                pair.append(bench.respond(inputs))
            columns.append((pair[0] - pair[1]) / (2 * pulse.max()))
        return np.stack(columns, axis=-1)

    tried: list[Markov] = []
    for share in _PULSES:
        try:
            whole, half = slopes(share), slopes(share / 2)
        except PlantFailure:
            if share == _PULSES[-1] and not tried:
                raise
            continue
        size = np.maximum.accumulate(np.abs(half * bench.room).max(axis=2))
        size = np.maximum(size, size[_ENOUGH // 4])
        apart = (np.abs((whole - half) * bench.room).max(axis=2) / (size + 1e-300)).max(axis=1)
        # This cancels the third power too, which would pass for a further state.
        tried.append(Markov((4 * half - whole) / 3, apart))
        if tried[-1].linear_for >= _ENOUGH:
            break
    best = max(tried, key=lambda each: each.linear_for)
    if best.linear_for < _ENOUGH // 4:  # noise, which spoils the largest pulse least
        return tried[0]
    return Markov(best.values[: best.linear_for], best.doubt[: best.linear_for])


def _initial_state(sampled: System, free: Array) -> Array:
    """The departure that best explains the first of these outputs, with those of time 0 exact."""
    C, count = sampled.C, min(len(free), _ENOUGH)
    seen = np.vstack([C @ np.linalg.matrix_power(sampled.A, k) for k in range(count)])
    x = np.linalg.lstsq(seen, free[:count].ravel(), rcond=None)[0]
    return np.asarray(x + np.linalg.pinv(C) @ (free[0] - C @ x))
