"""Chooses the method, and then tries the linear model against the real one."""

import math

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.common.linearized import Linearized, Request, Signal
from firmware_sim.linearize.derivatives import by_derivatives
from firmware_sim.linearize.responses import by_responses
from firmware_sim.linearize.system import Bench, Local
from firmware_sim.plants.base import PlantFailure
from firmware_sim.plants.model import Model, Port
from firmware_sim.plants.mujoco_model import MujocoModel
from firmware_sim.plants.stepped import step_findings

_TRIAL_PERIODS = 200
_TRIAL_PUSH = 0.02  # of each input's room
_POOR = 0.1  # of an output's movement
_SOON = 50  # periods


def linearized(model: Model, request: Request) -> Linearized:
    model.name_outputs()
    model.inputs = _inputs(model, request)
    u_op = np.array([port.start for port in model.inputs])
    substeps = request.substeps or model.substeps(request.period)
    bench = Bench(model, request.period, substeps, _room(model.inputs, u_op))
    if isinstance(model, MujocoModel):
        local = by_derivatives(model, bench, request.x_op, u_op, request.u_op is not None)
    elif request.x_op is None:
        local = by_responses(bench, u_op)
    else:
        raise InputError(
            f"--x-op: the state of {model.name} cannot be set. Start the model there, or give "
            "--u-op, under which it is left to settle."
        )
    bench = bench._replace(room=_room(model.inputs, local.u_op))
    error, poor = _trial(bench, local)
    pushed = local.u_op + _TRIAL_PUSH * bench.room
    inputs = [_with_range(port, u) for port, u in zip(model.inputs, local.u_op, strict=True)]
    return Linearized(
        local.system.A.tolist(),
        local.system.B.tolist(),
        local.system.C.tolist(),
        local.system.continuous,
        states=_signals(local.states, local.x_op),
        inputs=_signals(inputs, local.u_op),
        outputs=_signals(model.outputs, local.y_op),
        x0=local.x0.tolist(),
        reach=_reach(bench, local).tolist(),
        substeps=substeps,
        method=local.method,
        error=error,
        findings=[
            *local.findings,
            *poor,
            *step_findings(model, pushed, request.period, substeps),
            *_range_findings(model.inputs, inputs),
        ],
    )


def _inputs(model: Model, request: Request) -> list[Port]:
    """With what was asked for in place of the model's own starts and ranges."""
    u_op, ends = request.u_op, request.ranges
    ports = model.inputs or [Port(f"u{i}") for i in range(max(len(u_op or ()), 2))]
    count, names = len(ports), ", ".join(port.name for port in ports)
    if count < 2:
        raise InputError(f"{model.name} has only the input {names}. Give each player one at least.")
    if u_op is not None:
        if len(u_op) not in (1, count):
            raise InputError(f"--u-op: expected one number, or {count} for {names}.")
        ports = [port._replace(start=u_op[i % len(u_op)]) for i, port in enumerate(ports)]
    if ends is not None:
        pairs = list(zip(ends[0::2], ends[1::2], strict=False))
        if len(ends) not in (2, 2 * count) or any(low >= high for low, high in pairs):
            raise InputError(f"--range: expected LEAST,GREATEST once, or for each of {names}.")
        pairs *= count // len(pairs)
        ports = [port._replace(low=a, high=b) for port, (a, b) in zip(ports, pairs, strict=True)]
    for port in ports:
        _with_range(port, port.start)
    return ports


def _with_range(port: Port, u_op: float) -> Port:
    """A side that has no end gets one, as far from u_op as u_op is from zero."""
    if not port.low <= u_op <= port.high:
        raise InputError(
            f"The operating point has {port.name} = {u_op:g}, outside its range of {port.low:g} "
            f"to {port.high:g}. Give another --u-op or --range."
        )
    guess = abs(u_op) or 1.0
    low = port.low if abs(port.low) < 1e12 else u_op - guess
    return port._replace(low=low, high=port.high if abs(port.high) < 1e12 else u_op + guess)


def _room(ports: list[Port], u_op: Array) -> Array:
    """The way to the nearer end of each range, but a twentieth of the range at least."""
    ranged = [_with_range(port, u) for port, u in zip(ports, u_op, strict=True)]
    low, high = np.array([(port.low, port.high) for port in ranged]).T
    return np.asarray(np.maximum(np.minimum(u_op - low, high - u_op), (high - low) / 20))


def _range_findings(own: list[Port], used: list[Port]) -> list[Finding]:
    guessed = [
        f"{b.low:g} to {b.high:g} for {b.name}" for a, b in zip(own, used, strict=True) if a != b
    ]
    message = f"The model leaves a range open, so this is a guess: {', '.join(guessed)}."
    return [Finding("range-guessed", message, "Give --range.")] if guessed else []


def _signals(ports: list[Port], values: Array) -> list[Signal]:
    pairs = zip(ports, values.tolist(), strict=True)
    return [Signal(port.name, port.unit, op, port.low, port.high) for port, op in pairs]


def _periods_to_grow(bench: Bench, local: Local, exponent: float, most: int) -> int:
    """Until an unstable model's error has grown by exp(exponent)."""
    radius = np.abs(np.linalg.eigvals(local.system.sampled(bench.period).A)).max()
    return min(max(round(exponent / math.log(radius)), 4), most) if radius > 1 else most


def _reach(bench: Bench, local: Local) -> Array:
    sampled, periods = local.system.sampled(bench.period), _periods_to_grow(bench, local, 1, _SOON)
    steps = [sampled.states_after(np.tile(u, (periods, 1))) for u in np.diag(bench.room / 2)]
    return np.asarray(np.abs(steps).sum(axis=0).max(axis=0))


def _trial(bench: Bench, local: Local) -> tuple[float, list[Finding]]:
    """Both models get random steps, which neither method has seen."""
    periods = _periods_to_grow(bench, local, 2, _TRIAL_PERIODS)
    levels = np.random.default_rng(0).uniform(-1, 1, (8, len(bench.room)))
    pushes = _TRIAL_PUSH * bench.room * levels[np.arange(periods) * len(levels) // periods]
    sampled = local.system.sampled(bench.period)
    predicted = sampled.states_after(pushes) @ sampled.C.T
    try:
        local.go_there()
        real = bench.respond(local.u_op + pushes) - local.y_op
    except PlantFailure as failure:
        raise InputError(
            f"In a trial of small steps about the operating point, {failure}"
        ) from None
    moved = np.maximum(np.abs(real), np.abs(predicted)).max(axis=0)
    misses = np.abs(real - predicted).max(axis=0) / (moved + 1e-9 * np.abs(local.y_op) + 1e-300)
    error, output = float(misses.max()), bench.model.outputs[int(misses.argmax())]
    finding = Finding(
        "poor-linear-model",
        f"Under steps of {_TRIAL_PUSH:.0%} of the inputs' room, the linear model misses "
        f"{output.name} by {error:.0%} of its movement.",
        "Look for dry friction, a contact, a limit or noise at this point. Check --u-op, --range "
        "and --period.",
    )
    return error, [] if error <= _POOR else [finding]
