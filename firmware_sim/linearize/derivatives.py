"""Linearises a MuJoCo model, whose state can be set, by central differences."""

from collections.abc import Callable

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from firmware_sim.linearize.system import Bench, Local, System, amount
from firmware_sim.plants.mujoco_model import MujocoModel

_NUDGE = 1e-6  # in SI units
_AT_REST = 1e-6  # the largest |dx/dt| at an equilibrium, in SI units
_NEWTON_STEPS = 50
_LONGEST_STEP = 0.5  # so that an angle finds the nearest equilibrium


def by_derivatives(
    model: MujocoModel, bench: Bench, x_op: list[float] | None, u_op: Array, u_is_given: bool
) -> Local:
    """What is not given of the operating point is sought, beginning at the initial state."""
    states, n = model.states(), len(model.state)
    model.reset()
    x0 = model.state
    if x_op is not None and len(x_op) != n:
        names = ", ".join(state.name for state in states)
        raise InputError(f"--x-op: expected {n} numbers, for {names}.")

    def rates(point: Array) -> Array:
        return model.rates(point[:n], point[n:])

    def outputs(point: Array) -> Array:
        model.place(point[:n], point[n:])
        return model.read()

    first = np.append(x0 if x_op is None else x_op, u_op)
    is_state = np.arange(len(first)) < n
    # Holding it where it is comes first, and then letting it find its place.
    choices = [~is_state] * (not u_is_given) + [is_state] * (x_op is None)
    choices += [is_state | ~is_state] * (len(choices) == 2)
    tried = (_equilibrium(rates, first, free) for free in choices)
    point = next((found for found in tried if found is not None), first)

    findings, drift = [], rates(point)
    ports, worst = states + model.inputs, int(np.abs(drift).argmax())
    if abs(drift[worst]) > _AT_REST:
        findings.append(
            Finding(
                "no-equilibrium",
                f"The operating point is no equilibrium: {states[worst].name} changes by "
                f"{amount(drift[worst], states[worst], per_second=True)} there.",
                "The linear model leaves that out. Give other --x-op and --u-op, or leave one out "
                "to have it found.",
            )
        )
    elif moved := np.flatnonzero(np.abs(point - first) > _NUDGE).tolist():
        changes = [
            f"{ports[i].name} = {amount(point[i], ports[i])}, not {first[i]:.4g}" for i in moved
        ]
        message = f"The nearest equilibrium has {'; '.join(changes)}."
        findings.append(Finding("equilibrium-found", message, "For another, give --x-op.", "note"))

    AB, CD = _jacobian(rates, point), _jacobian(outputs, point)
    for i in np.flatnonzero(~CD[:, :n].any(axis=1) | CD[:, n:].any(axis=1)):
        raise InputError(
            f"{model.name}: the sensor {model.outputs[i].name} does not measure the state alone: "
            "it is constant here, or follows an input at once. Leave it out with --outputs."
        )
    return Local(
        System(AB[:, :n], AB[:, n:], CD[:, :n], continuous=True),
        states,
        x_op=point[:n],
        u_op=point[n:],
        y_op=outputs(point),
        x0=x0,
        go_there=lambda: model.place(point[:n], point[n:]),
        method="central differences of MuJoCo's equations",
        findings=findings,
    )


def _jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    nudges = _NUDGE * np.eye(len(point))
    slopes = [(function(point + d) - function(point - d)) / (2 * _NUDGE) for d in nudges]
    return np.array(slopes, float).T.round(8)  # the rest is rounding error


def _equilibrium(rates: Callable[[Array], Array], point: Array, free: Mask) -> Array | None:
    """By Newton's method on the free entries of [x; u], with the least change in each step."""
    point = point.copy()
    for _ in range(_NEWTON_STEPS):
        drift, slopes = rates(point), _jacobian(rates, point)[:, free]
        if not (np.isfinite(drift).all() and np.isfinite(slopes).all()):
            return None
        step = np.linalg.lstsq(slopes, -drift, rcond=1e-9)[0]
        if np.abs(step).max() < 1e-11:
            break
        positions = np.abs(step[: np.count_nonzero(free[: len(drift)])]).max(initial=0.0)
        point[free] += step / max(positions / _LONGEST_STEP, 1.0)
    point = np.round(point, 10) + 0.0
    return point if np.abs(rates(point)).max() <= _AT_REST else None
