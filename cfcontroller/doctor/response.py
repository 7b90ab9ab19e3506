"""How the readings answered the pulses, in whatever units and order they come.

If reading a is a cart's position and reading b the other cart's, then while that cart slides

    m a'' + K a + C a' = drive u + k b + c b' - friction sign(a') + bias

m is the configured mass. K and C are held near the configured ones, and the rest is fitted freely.
`drive` is 1 on a sound rig, and k b + c b' gives b's units in a's. Both sides are averaged over a
short window, so that no noisy derivative is taken.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import lsq_linear

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config
from cfcontroller.doctor.pulses import beat_steps

_MODEL_ERROR = 2.0  # the factor by which stiffness or damping, per mass, may be off
_EXTRA_DAMPING = 4.0  # per second; friction that the model lacks
_FEWEST_WINDOWS = 40


class Response(NamedTuple):
    """A round of pulses, with a row for each step."""

    readings: Array  # after the configured calibration; NaN where a sample was lost
    forces: Array  # what each motor should have given, from this step to the next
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


def fit_cart(config: Config, response: Response, cart: int, own: int, other: int) -> CartFit:
    """Take the reading `own` for this cart's position, and `other` for the other cart's."""
    assert config.carts
    carts, period = config.carts, config.game.period
    mass, half = carts.mass[cart], beat_steps(config)
    a, b = response.readings[:, own], response.readings[:, other]

    def level(y: Array) -> Array:
        return _averaged((y[1:] + y[:-1]) / 2, half)

    def speed(y: Array) -> Array:
        return _averaged(np.diff(y) / period, half)

    inertia = mass * (a[2 * half :] - 2 * a[half:-half] + a[: -2 * half]) / (half * period) ** 2
    terms = np.column_stack(
        [
            _averaged(response.forces[:-1, cart], half),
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
        return CartFit(drive, UNKNOWN, misfit)
    ours, theirs = (1, 3) if by_spring else (2, 4)
    coupling = max(found[ours], whole / _MODEL_ERROR) * link / whole
    other_unit = Measured(
        found[theirs] / coupling, math.sqrt(covariance[theirs, theirs]) / coupling
    )
    return CartFit(drive, other_unit, misfit)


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
    return np.convolve(per_period, np.concatenate([rising, rising[::-1]]), "valid")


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
