"""How far a dead band, or a gain that differs by direction, has moved the estimates.

Either acts mostly as a wrong force scale, which the scatter of the residuals does not show.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m
from cfcontroller.identify.solver import Fit

_NUDGE = 0.01
_BAND = 0.1  # of the largest force
_MARGIN = 1.2  # one step, with a band of guessed width, finds only most of the shift
_EXPLAINED = 0.1  # of the squared error; less may be chance


def motor_half_widths(fit: Fit) -> Array:
    """A half-width for each entry of model.physical(theta); zeros if the motors look even.

    It takes one Gauss-Newton step of a model that has both effects on each motor.
    """
    problem, model = fit.problem, fit.problem.model
    free = [i for i in problem.free if i not in (m.STICTION, m.CREEP)]
    rows = fit.linearised(free)[0].reshape(-1, len(free) + 1)
    residual, usual = rows[:, 0], rows[:, 1:]

    def response(change: Array) -> Array:
        bent = replace(problem, model=replace(model, forces=model.forces + _NUDGE * change))
        return np.asarray(replace(fit, problem=bent).linearised([])[0].ravel() - residual) / _NUDGE

    bends = list(_bends(model.forces))
    wider = np.column_stack([usual, *(response(bend) for bend in bends)])
    before, after = _step(usual, residual), _step(wider, residual)
    left = np.square(residual + wider @ after).sum()
    if not left < (1 - _EXPLAINED) * np.square(residual + usual @ before).sum():
        return np.zeros(m.SIZE)
    theta = fit.theta.copy()
    theta[free] += (after[: len(free)] - before) * problem.scale(theta)[free]
    theta = np.clip(theta, *problem.bounds())
    values = m.physical(fit.theta)
    shift = m.physical(theta) - values
    # The log cannot say which direction has the right gain.
    lopsided = np.abs(after[len(free) :: 2]).max()
    scaled = np.arange(m.SIZE) < m.BIAS1
    return np.asarray(_MARGIN * np.hypot(shift, lopsided * values * scaled))


def _bends(forces: Array) -> Iterator[Array]:
    """For each motor in turn, what a lopsided gain and then a dead band would add to `forces`."""
    for motor in np.flatnonzero(forces.any(axis=1)):
        # A force sensor's zero is seldom exact, and the usual force is that of rest.
        own = (forces - np.median(forces[motor])) * (np.arange(2) == motor)[:, None]
        band = _BAND * np.abs(own).max()
        yield np.abs(own)
        yield -np.clip(own, -band, band)


def _step(columns: Array, residual: Array) -> Array:
    """Least squares, damped so that what the log does not show stays where it is."""
    damping = 0.1 * np.linalg.norm(residual) * np.eye(columns.shape[1])
    target = np.append(-residual, np.zeros(len(damping)))
    return np.asarray(np.linalg.lstsq(np.vstack([columns, damping]), target, rcond=None)[0])
