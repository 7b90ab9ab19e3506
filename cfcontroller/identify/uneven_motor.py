"""Motors with a dead band, or with a gain that differs by direction.

Either acts much like a wrong force scale, so a model that has them knows the masses less well.
They are therefore fitted only to a log that shows them.
"""

from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m
from cfcontroller.identify.late_drives import with_late_drives
from cfcontroller.identify.problem import Problem
from cfcontroller.identify.sliding import start_from_sliding
from cfcontroller.identify.solver import Fit
from cfcontroller.identify.starts import descend_from, search

_NUDGE = 0.01
_TRIAL_BAND = 0.1  # of the largest force
_FIRST_BANDS = (0.15, 0.45)  # of the largest force; from zero, dry friction takes a band's place
_NEAR_NOISE = 1.5  # times the sensors' noise; such a fit leaves no room for a wide band
_DOUBTFUL = 3.0  # times a logged force's noise
# Shares of the squared error that the motors' terms must remove.
_AT_ALL = 0.1  # less may be chance
_PLAINLY = 0.4


def with_uneven_motors(problem: Problem) -> Problem:
    """The problem with each motor's dead band and skew among its free parameters."""
    return replace(problem, free=[*problem.free, *problem.motor_terms], motor_terms=())


def search_dead_bands(rough: Fit, even: Fit) -> Fit | None:
    """A search that starts with wide dead bands, if it ends plainly better than `even`.

    `rough` is the search with even motors and no delays, and `even` the same with delays.
    """
    problem = with_uneven_motors(rough.problem)
    noise = np.diff(problem.model.y, 6, axis=0).std() / np.sqrt(924)
    if not rough.problem.motor_terms or even.variance() < (_NEAR_NOISE * noise) ** 2:
        return None
    peaks = np.abs(problem.model.forces).max(axis=1) * np.isin(m.BANDS, problem.free)
    starts = np.zeros((len(_FIRST_BANDS), m.SIZE))
    starts[:, m.BANDS] = np.outer(_FIRST_BANDS, peaks)
    fits = [search(problem, 2, start) for start in starts]
    if (start := start_from_sliding(problem)) is not None:
        fits.append(descend_from(problem, start))
    best = min(fits, key=Fit.variance)
    if best.variance() > (1 - _AT_ALL) * rough.variance():
        return None
    best = with_late_drives(best)
    return best if best.variance() < (1 - _PLAINLY) * even.variance() else None


def looks_uneven(fit: Fit) -> bool:
    """Whether one Gauss-Newton step with the motors' terms removes more error than chance would."""
    problem, model = fit.problem, fit.problem.model
    if not problem.motor_terms:
        return False
    free = [i for i in problem.free if i not in (m.STICTION, m.CREEP)]
    rows = fit.linearised(free)[0].reshape(-1, len(free) + 1)
    residual, usual = rows[:, 0], rows[:, 1:]

    def response(term: int) -> Array:
        # A band of no width acts only on the noise about zero, so each term is tried at full size.
        trial = np.zeros(m.SIZE)
        trial[term] = _TRIAL_BAND * np.abs(model.forces).max() if term in m.BANDS else 1.0
        forces = model.forces + _NUDGE * (model.felt(trial) - model.forces)
        bent = replace(problem, model=replace(model, forces=forces))
        return np.asarray(replace(fit, problem=bent).linearised([])[0].ravel() - residual) / _NUDGE

    wider = np.column_stack([usual, *map(response, problem.motor_terms)])
    return _error_left(wider, residual) < (1 - _AT_ALL) * _error_left(usual, residual)


def doubtful_bands(fit: Fit) -> Array:
    """Each fitted dead band that may only be hiding its logged force's noise; else 0."""
    bands = fit.theta[m.BANDS]
    return np.where(bands < _DOUBTFUL * fit.problem.model.force_noise, bands, 0.0)


def band_share(problem: Problem, bands: Array) -> float:
    """The largest share of a typical push that these bands take. The masses move by as much."""
    size = np.abs(problem.model.forces)
    shares = bands * size.sum(axis=1) / np.maximum(np.square(size).sum(axis=1), 1e-12)
    return float(shares.max())


def _error_left(columns: Array, residual: Array) -> float:
    """After least squares, damped so that what the log does not show stays where it is."""
    damping = 0.1 * np.linalg.norm(residual) * np.eye(columns.shape[1])
    target = np.append(-residual, np.zeros(len(damping)))
    step = np.linalg.lstsq(np.vstack([columns, damping]), target, rcond=None)[0]
    return float(np.square(residual + columns @ step).sum())
