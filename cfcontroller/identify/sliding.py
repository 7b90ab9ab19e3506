"""A starting point for carts that stick for much of the log, from the moments when they slide.

    mass a = force - spring (p - p_other) - wall_spring p - friction v - dry_friction sign(v) + bias

While a cart slides, this is linear in all but its motor's dead band and lag, which are scanned.
Smoothed differences stand in for v and a, so the values are rough, but they need no first guess.
"""

import itertools
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m
from cfcontroller.identify.lag import lagged
from cfcontroller.identify.problem import Problem
from cfcontroller.model.actuators import through_dead_band

_STEPS = 8000  # about the liveliest moment
_WINDOW = 0.06  # s; of the smoothing
_SLIDES = 0.2  # of a high speed
_BANDS = np.linspace(0, 0.7, 15)  # of the largest force
_TAUS = np.geomspace(0.003, 0.5, 12)  # s
_FEWEST = 50  # steps of sliding


class _Cart(NamedTuple):
    """One cart's terms of that equation, in SI units."""

    mass: float
    spring: float
    wall_spring: float
    friction: float
    dry_friction: float
    bias: float
    dead_band: float
    tau: float


def start_from_sliding(problem: Problem) -> Array | None:
    """Parameters to descend from; None unless both carts have a motor that makes them slide."""
    if not problem.model.forces.any(axis=1).all():
        return None
    first, second = _regressed(problem, 0), _regressed(problem, 1)
    if first is None or second is None:
        return None
    gain = 1 / np.sqrt(first.mass * second.mass)
    theta = np.zeros(m.SIZE)
    theta[m.SPRING] = (first.spring + second.spring) / 2
    for i, cart in enumerate((first, second)):
        terms = [m.WALL1 + i, m.VISCOUS1 + i, m.DRY1 + i, m.BIAS1 + i]
        theta[terms] = cart.wall_spring, cart.friction, cart.dry_friction, cart.bias
    theta *= gain
    theta[[m.GAIN, m.RATIO]] = gain, np.log(second.mass * gain)
    theta[m.BANDS] = first.dead_band, second.dead_band
    theta[[m.LOG_TAU, m.CREEP]] = np.log([second.tau, 0.03 * problem.state_scale[2]])
    theta[[band for band in m.BANDS if band not in problem.free]] = 0
    return np.clip(theta, *problem.bounds())


def _regressed(problem: Problem, cart: int) -> _Cart | None:
    model, grid = problem.model, problem.model.grid
    liveliest = grid.node[np.abs(np.diff(model.y[:, cart])).argmax()]
    begin = max(0, min(liveliest - _STEPS // 2, model.forces.shape[1] - _STEPS))
    command = model.forces[cart, begin : begin + _STEPS]
    middles = grid.times[begin : begin + len(command)] + grid.step / 2
    window = np.hanning(round(max(_WINDOW, 4 * grid.log.period) / grid.step) | 1)
    if len(command) < len(window) + _FEWEST:
        return None

    def smoothed(signal: Array) -> Array:
        return np.convolve(signal, window / window.sum(), "valid")

    p, other = (smoothed(np.interp(middles, grid.t, model.y[:, i])) for i in (cart, 1 - cart))
    v = np.gradient(p, grid.step)
    slides = np.abs(v) > _SLIDES * np.quantile(np.abs(v), 0.98)
    if slides.sum() < _FEWEST:
        return None
    a = np.gradient(v, grid.step)[slides]
    others = np.column_stack([other - p, -p, -v, -np.sign(v), np.ones_like(p)])[slides]
    best, least = None, np.inf
    for band, tau in itertools.product(_BANDS * np.abs(command).max(), _TAUS):
        ends = lagged(through_dead_band(command, band), grid.step, tau, 0.0)
        columns = np.column_stack([smoothed((ends[1:] + ends[:-1]) / 2)[slides], others])
        per_mass = np.linalg.lstsq(columns, a, rcond=None)[0]
        if per_mass[0] > 0 and (miss := np.std(columns @ per_mass - a)) < least:
            terms = np.r_[1, per_mass[1:]] / per_mass[0]
            best, least = _Cart._make([*terms, band, tau]), miss
    return best
