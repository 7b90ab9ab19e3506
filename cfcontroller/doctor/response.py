"""How the readings answered the pulses, in whatever units and order they come.

If reading a is a cart's position and reading b the other cart's, then while that cart slides

    m a'' + K a + C a' = drive u + k b + c b' - friction sign(a') + bias

m is the configured mass. K and C are held near the configured ones, and the rest is fitted freely.
`drive` is 1 on a sound rig, and k b + c b' gives b's units in a's. Both sides are averaged over a
short window, so that no noisy derivative is taken. u is the force of whichever motor fits best,
since the configuration may know neither its lag nor its dead band.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import lsq_linear

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config
from cfcontroller.doctor.motors import Motor
from cfcontroller.doctor.pulses import beat_steps

_MODEL_ERROR = 5.0  # the factor by which stiffness or damping, per mass, may be off
_EXTRA_DAMPING = 60.0  # per second; friction that the model lacks, such as a geared motor's
_CLEARLY_BETTER = 0.5  # of the squared residual; what another motor than the configured must reach
_FEWEST_WINDOWS = 40


class Response(NamedTuple):
    """A round of pulses, with a row for each step."""

    readings: Array  # after the configured calibration; NaN where a sample was lost
    motors: tuple[Motor, Motor]
    noise: Array  # of each reading at rest
    pulsed: list[bool]  # for each motor, whether it was commanded


class Measured(NamedTuple):
    """A fitted number and its standard error."""

    value: float
    error: float

    @property
    def clear(self) -> bool:
        """Whether its sign and rough size are certain."""
        return abs(self.value) > 6 * self.error


UNKNOWN = Measured(0.0, math.inf)


class CartFit(NamedTuple):
    """One cart's equation, fitted."""

    drive: Measured  # the motor's gain, over the metres in one unit of this cart's reading
    other_unit: Measured  # one unit of the other cart's reading, in units of this one's
    misfit: float  # the residual, as a share of what there was to explain
    swallowed: bool = False  # a dead band left only the highest pulses, so `drive` is too small


def fit_cart(config: Config, response: Response, cart: int, own: int, other: int) -> CartFit:
    """Take the reading `own` for this cart's position, and `other` for the other cart's."""
    assert config.carts
    carts, period = config.carts, config.game.period
    mass, half = carts.mass[cart], beat_steps(config)
    motor = response.motors[cart]
    a, b = response.readings[:, own], response.readings[:, other]

    def level(y: Array) -> Array:
        return _averaged((y[1:] + y[:-1]) / 2, half)

    def speed(y: Array) -> Array:
        return _averaged(np.diff(y) / period, half)

    inertia = mass * (a[2 * half :] - 2 * a[half:-half] + a[: -2 * half]) / (half * period) ** 2
    terms = np.column_stack(
        [
            _averaged(motor.expected[:-1], half),
            -level(a),
            -speed(a),
            level(b),
            speed(b),
            -_averaged(np.sign(np.diff(a)), half),
            np.ones(len(inertia)),
        ]
    )
    usable = np.isfinite(terms).all(axis=1) & _sliding(a, response.noise[own], half)
    if usable.sum() < _FEWEST_WINDOWS or not inertia[usable].any():
        return CartFit(UNKNOWN, UNKNOWN, math.inf)
    terms, inertia = terms[usable], inertia[usable]
    possible = _averaged(motor.possible[:-1], half)[usable]
    best = _best_force(terms, possible, inertia)
    if best is not None:
        terms[:, 0] = possible[:, best]
    swallowed = best is not None and bool(motor.swallowed[best])

    stiffness = carts.spring + carts.wall_spring[cart]
    damping = carts.damper + carts.friction[cart]
    sampling = stiffness * period  # half a period's shift in time looks like damping
    low, high = np.full(7, -np.inf), np.full(7, np.inf)
    low[1], high[1] = stiffness / _MODEL_ERROR, stiffness * _MODEL_ERROR + mass
    low[2] = damping / _MODEL_ERROR - sampling
    high[2] = damping * _MODEL_ERROR + sampling + _EXTRA_DAMPING * mass
    found, covariance, misfit = _least_squares(terms, inertia, low, high)
    covariance *= 2 * half  # neighbouring windows share their errors

    drive = Measured(found[0], math.sqrt(covariance[0, 0])) if terms[:, 0].any() else UNKNOWN
    # The spring or the damper, whichever is the stronger at the pace of the pulses.
    by_spring = carts.spring * 2 * half * period > carts.damper
    link, whole = (carts.spring, stiffness) if by_spring else (carts.damper, damping)
    if not link:
        return CartFit(drive, UNKNOWN, misfit, swallowed)
    ours, theirs = (1, 3) if by_spring else (2, 4)
    coupling = max(found[ours], whole / _MODEL_ERROR) * link / whole
    other_unit = Measured(
        found[theirs] / coupling, math.sqrt(covariance[theirs, theirs]) / coupling
    )
    return CartFit(drive, other_unit, misfit, swallowed)


def fit_speed(response: Response, period: float, position: int, speed: int) -> tuple[float, float]:
    """The factor in position' = factor * speed, and the share of the motion that it misses."""
    span = 4  # steps
    y, v = response.readings[:, position], response.readings[:, speed]
    moved = y[span:] - y[:-span]
    summed = np.convolve((v[1:] + v[:-1]) / 2 * period, np.ones(span), "valid")
    usable = np.isfinite(moved + summed)
    moved, summed = moved[usable], summed[usable]
    if not (moved.any() and summed.any()):
        return 0.0, math.inf
    factor = float(moved @ summed / (summed @ summed))
    return factor, float(np.linalg.norm(moved - factor * summed) / np.linalg.norm(moved))


def _averaged(per_period: Array, half: int) -> Array:
    """Means under the triangle that a second difference over `half` steps applies."""
    rising = (np.arange(half) + 0.5) / half**2
    triangle = np.concatenate([rising, rising[::-1]])
    return np.asarray(sliding_window_view(per_period, len(triangle), axis=0) @ triangle)


def _best_force(terms: Array, possible: Array, target: Array) -> int | None:
    """The column of `possible` that fits clearly better than the first term does, if one does."""
    basis, _ = np.linalg.qr(terms[:, 1:])
    columns = np.column_stack([target, terms[:, 0], possible])
    columns -= basis @ (basis.T @ columns)  # what the other terms cannot explain
    left, forces = columns[:, 0], columns[:, 1:]
    explained = (left @ forces) ** 2 / np.maximum((forces**2).sum(axis=0), 1e-300)
    expected, *others = left @ left - explained
    best = int(np.argmin(others))
    return best if others[best] < _CLEARLY_BETTER * expected else None


def _sliding(position: Array, noise: float, half: int) -> Mask:
    """The windows in which the cart never stuck. Stiction takes up any force, so it tells none."""
    stuck = np.ptp(sliding_window_view(position, half + 1), axis=1) <= 3 * noise
    return ~np.asarray(sliding_window_view(stuck, half + 1).any(axis=1))


def _least_squares(
    terms: Array, target: Array, low: Array, high: Array
) -> tuple[Array, Array, float]:
    """Bounded coefficients, their covariance, and the relative residual. Units do not matter."""
    size = np.linalg.norm(target)
    lengths = np.linalg.norm(terms, axis=0)
    units = size / np.where(lengths > 0, lengths, 1.0)
    scaled = terms * units / size
    found = lsq_linear(scaled, target / size, (low / units, high / units), method="bvls").x
    misfit = float(np.linalg.norm(scaled @ found - target / size))
    variance = misfit**2 / (len(target) - len(found))
    covariance = variance * np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(found)))
    return found * units, covariance * np.outer(units, units), misfit
