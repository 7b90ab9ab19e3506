"""The fit of a rig that has an effect which the model lacks, such as cogging.

Short segments then give the narrowest intervals and the wrong damping: each segment's own first
state hides what builds up over several swings. So such a rig is fitted on long runs.
"""

from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m
from cfcontroller.identify.grid import cut
from cfcontroller.identify.solver import Fit

_TRIAL = 1.5  # s; a few swings, and too short for free carts to drift far
_MISS = 0.05  # of the motion in that time
_HELD_RUN = 10.0  # s; carts on a wall spring have forgotten their first state by then
_FREE_RUN = 2.5  # s; in a longer run, free carts would be fitted to their drift
_SLOWEST = 2.0  # rad/s; on a softer wall spring, carts count as free
_SMALL_LOSS = 4.0  # points of fit; a delay that is worth more is taken to be real


def lacks_an_effect(fit: Fit, states: Array, noise: float) -> bool:
    """Whether most lively stretches are missed by more than sensor noise; a knock spoils few.

    `noise` is the variance that is left on the shortest segments.
    """
    trial = _recut(fit, states, _samples(fit, _TRIAL))
    real = trial.segments.real[..., None]
    motion = fit.problem.model.y[trial.segments.samples].var(axis=1, where=real).sum(axis=1)
    miss = np.square(trial.errors()).mean(axis=1, where=real).sum(axis=1)
    lively = motion >= motion.mean() / 4
    return bool(np.median(miss[lively] - _MISS**2 * motion[lively]) > 4 * noise)


def fit_long_runs(short: Fit, states: Array, absent: list[int]) -> Fit:
    """Descend on the error that users see, with segments that grow until they are long.

    The parameters in `absent` are held at zero.
    """
    problem = short.problem
    last = _run_length(short)
    # Breakaway is far smaller than what the model misses here, and [plant] cannot hold it.
    free = [i for i in problem.free if i not in (m.STICTION, m.CREEP, *absent)]
    theta, states = short.theta.copy(), states.copy()
    theta[[m.STICTION, *absent]] = 0
    fit = replace(short, theta=theta)
    for length in (last // 27, last // 9, last // 3):
        if length > 1.5 * problem.length:
            fit = _evenly_weighted(_recut(fit, states, length)).improved(free, 8, 3e-3)
            states[fit.segments.samples] = fit.states()
    fit = _evenly_weighted(_recut(fit, states, last)).improved(free, 8, 2e-3)
    return _suited_to_the_plant(fit, free)


def _suited_to_the_plant(fit: Fit, free: list[int]) -> Fit:
    """Fit the rest without a slight delay, which no key can hold, and then the delay alone."""
    theta = fit.problem.model.timed_as_configured(fit.theta)
    if (theta == fit.theta).all():
        return fit
    kept = [i for i in free if i not in m.LATENESS]
    plain = replace(fit, theta=theta).improved(kept, 4, 2e-3)
    if np.nanmean(fit.percent() - plain.percent()) > _SMALL_LOSS:
        return fit
    return plain.improved([i for i in free if i not in kept], 2)


def _run_length(fit: Fit) -> int:
    """In samples."""
    ratio = fit.theta[m.RATIO]
    rate = np.sqrt(fit.theta[[m.WALL1, m.WALL2]].sum() / (2 * np.cosh(ratio)))
    return _samples(fit, _HELD_RUN if rate > _SLOWEST else _FREE_RUN)


def _samples(fit: Fit, seconds: float) -> int:
    """In that time, and no fewer than in three of the shortest segments."""
    return round(max(seconds / fit.problem.seconds, 3) * fit.problem.length)


def _recut(fit: Fit, states: Array, length: int) -> Fit:
    segments = cut(fit.problem.model.grid, length)
    return Fit.begin(fit.problem, segments, fit.theta, states).improved([], 2)


def _evenly_weighted(fit: Fit) -> Fit:
    """No segment is discounted, since the lively ones have the largest errors."""
    errors = fit.errors()[fit.segments.real]
    noise = errors.T @ errors / len(errors)
    # Both carts miss much alike. Fully whitened, that shared miss would hardly count.
    noise += np.eye(2) * (0.1 * np.trace(noise) + (1e-5 * fit.problem.motion) ** 2)
    whiten = np.linalg.inv(np.linalg.cholesky(noise))
    return replace(fit, weights=np.tile(whiten, (len(fit.segments), 1, 1)))
