"""From pulse responses to a state-space model, by the Ho-Kalman algorithm."""

import warnings

import numpy as np
from scipy.linalg import logm

from cfcontroller.common.arrays import Array
from firmware_sim.linearize.system import Bench, System
from firmware_sim.plants.model import Port

_MOST_STATES = 24
_GOOD_FIT = 1e-4  # of each output's response
_INDEPENDENT = 1e-6


def realised(markov: Array, doubt: float) -> System:
    """The smallest sampled system with nearly these C A^k B, as periods x outputs x inputs.

    `doubt` is their relative error. A closer fit would only make states of that.
    """
    periods, ny, m = markov.shape
    size = np.maximum.accumulate(np.abs(markov).max(axis=2))
    size = np.maximum(size, np.maximum(size[periods // 4], 1e-3 * size[-1]))
    scaled, half = markov / size[-1][:, None], periods // 2

    def hankel(shift: int) -> Array:
        return np.block([[scaled[i + j + shift] for j in range(half)] for i in range(half)])

    U, values, Vt = np.linalg.svd(hankel(0), full_matrices=False)
    shifted, systems, misses = hankel(1), [], []
    for n in range(1, min(int((values > 1e-12 * values[0]).sum()), _MOST_STATES) + 1):
        root = np.sqrt(values[:n])
        A = (U[:, :n] / root).T @ shifted @ (Vt[:n].T / root)
        B, C = root[:, None] * Vt[:n, :m], size[-1][:, None] * U[:ny, :n] * root
        fitted = np.array([C @ np.linalg.matrix_power(A, k) @ B for k in range(periods)])
        systems.append(System(A, B, C, continuous=False))
        misses.append(np.nan_to_num(np.abs(fitted - markov).max(axis=2) / size, nan=np.inf).max())
    good = max(_GOOD_FIT, doubt, 2 * min(misses))
    return next(system for system, miss in zip(systems, misses, strict=True) if miss <= good)


def in_output_states(
    sampled: System, bench: Bench, y_op: Array
) -> tuple[System, list[Port], Array]:
    """The same system with states that mean something, those states, and their operating point.

    They are the outputs, and then as many of the outputs' rates as it takes.
    """
    system = _continuous(sampled, bench.period) or sampled
    n = len(system.A)
    rate = system.A if system.continuous else (system.A - np.eye(n)) / bench.period
    rows: list[Array] = []
    ports, values = [], []
    for order in range(n):
        derivatives = system.C @ np.linalg.matrix_power(rate, order)
        for row, port, value in zip(derivatives, bench.model.outputs, y_op, strict=True):
            if len(rows) < n and _independent([*rows, row]):
                rows.append(row)
                ports.append(_rate_of(port, order))
                values.append(0.0 if order else value)
    if len(rows) < n:  # the rates are too alike to tell apart
        return system, [Port(f"z{i}") for i in range(n)], np.zeros(n)
    T = np.array(rows)
    back = np.linalg.inv(T)
    A, B, C = T @ system.A @ back, T @ system.B, system.C @ back
    sizes = np.linalg.norm(T, axis=1)  # of each state, since the realisation is balanced
    tidy = _tidy(A, sizes), _tidy(B, bench.room), _tidy(C, sizes)
    return System(*tidy, system.continuous), ports, np.array(values)


def _continuous(sampled: System, period: float) -> System | None:
    """None if a pole has no continuous counterpart, as that of a delay has not."""
    poles, (n, m) = np.linalg.eigvals(sampled.A), sampled.B.shape
    if (np.abs(poles) < 1e-3).any() or (np.abs(np.angle(poles)) > 3).any():
        return None
    with warnings.catch_warnings(action="ignore"):  # the trial shows any inaccuracy
        rates = logm(np.block([[sampled.A, sampled.B], [np.zeros((m, n)), np.eye(m)]])).real
    return System(rates[:n, :n] / period, rates[:n, n:] / period, sampled.C, continuous=True)


def _independent(rows: list[Array]) -> bool:
    unit = np.array(rows) / np.maximum(np.linalg.norm(rows, axis=1), 1e-300)[:, None]
    return bool(np.linalg.svd(unit, compute_uv=False)[-1] > _INDEPENDENT)


def _rate_of(port: Port, order: int) -> Port:
    if not order:
        return port
    unit = port.unit and port.unit + ("/s" if order == 1 else f"/s^{order}")
    return Port(port.name + ("_rate" if order == 1 else f"_rate{order}"), unit)


def _tidy(matrix: Array, sizes: Array) -> Array:
    """With zero for the rounding errors. `sizes` are those of what each column multiplies."""
    effects = np.abs(matrix) * sizes
    return np.where(effects < 1e-9 * effects.max(axis=1, keepdims=True), 0.0, matrix)
