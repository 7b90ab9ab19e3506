"""From the first search to the estimate: longer segments, then only the terms that are needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m
from cfcontroller.identify.grid import FIT_STEPS, cut, whole
from cfcontroller.identify.long_runs import fit_long_runs, lacks_an_effect
from cfcontroller.identify.solver import Fit
from cfcontroller.identify.uncertainty import COVERAGE, FAINT, FLOOR, half_widths, negligible

POOR = 60  # percent within segments, under which no value can be trusted
_OPTIONAL = (*range(m.WALL1, m.BIAS1), *m.LATENESS, *m.BANDS, *m.SKEWS)
_MAIN = [0, 1, m.SPRING, m.DAMPER]  # in model.physical(theta)


@dataclass(frozen=True)
class Estimate:
    """The final fit, and how far to trust it."""

    fit: Fit
    error: Array  # half the 95% interval of each entry of model.physical(theta)
    lateness2_error: float  # the same for Player 2's delay and lag together
    states: Array  # at each sample
    lacks_effect: bool  # the rig does something that the model cannot


def refine(first: Fit, report: Callable[[float], None]) -> Estimate:
    """Long segments average sensor noise; short ones keep force noise from piling up."""
    problem, grid = first.problem, first.problem.model.grid
    states, theta, length = problem.first_states(), first.theta, problem.length
    rungs: list[tuple[Fit, Array]] = []
    chosen = 0
    while True:
        fit = Fit.begin(problem, cut(grid, length), theta, states).improved([], 3)
        few = len(fit.segments) < 8
        if rungs and few and not problem.linear and fit.variance() > 30 * rungs[0][0].variance():
            break
        fit = _settled(fit, problem.free)
        if not rungs and fit.theta[[m.DRY1, m.DRY2]].any():
            fit = _with_stiction(fit)
        rungs.append((fit, fit.covariance(problem.free)))
        report(1 - 0.7 ** len(rungs))
        # With few segments the uncertainty can be trusted only if the error is sensor noise.
        white = fit.variance() < 1.03 * rungs[0][0].variance()
        if (
            white
            or problem.linear
            or (not few and _log_variance(*rungs[-1]) < _log_variance(*rungs[chosen]))
        ):
            chosen = len(rungs) - 1
        if chosen < len(rungs) - 1 or length >= len(grid.y) or 3 * _steps(fit) > FIT_STEPS:
            break
        states[fit.segments.samples] = fit.states()
        theta, length = fit.theta, length * 3 if len(fit.segments) > 6 else len(grid.y)
    full, covariance = rungs[chosen]
    states[full.segments.samples] = full.states()
    lacking = not problem.linear and lacks_an_effect(full, states, rungs[0][0].variance())
    if lacking:
        # The shortest segments suffer most from it, so the intervals come from longer ones.
        if len(rungs[-1][0].segments) >= 8:
            full, covariance = rungs[-1]
        fit = fit_long_runs(full, states, _absent(full, covariance, m.BANDS + m.SKEWS))
    elif (full.percent() < POOR).any():
        fit = full  # a poor fit cannot show that a term is absent
    else:
        fit = _simplified(full, covariance)
    # The interval is that of the model with every term, since a dropped one may be there.
    values = m.physical(fit.theta)
    room = np.full(m.SIZE, np.inf)
    room[m.SPRING : m.BIAS1] = full.theta[m.SPRING : m.BIAS1]
    room[m.BANDS] = full.theta[m.BANDS]
    error = half_widths(_slopes(full), covariance, room)
    moved = values - m.physical(full.theta)
    error = np.linalg.norm([error, moved, FLOOR * values], axis=0)
    lateness2 = _slopes(full)[[m.DELAY2, m.LOG_TAU]].sum(axis=0)
    lateness2_error = COVERAGE * float(np.sqrt(abs(lateness2 @ covariance @ lateness2)))
    states[fit.segments.samples] = fit.states()
    return Estimate(fit, error, lateness2_error, states, lacking)


def free_run(estimate: Estimate, theta: Array) -> Array:
    """Positions over the whole log from one first state. Only it and the biases are fitted."""
    problem, grid = estimate.fit.problem, estimate.fit.problem.model.grid
    fit = Fit.begin(problem, whole(grid), theta, estimate.states)
    free = [i for i in (m.BIAS1, m.BIAS2) if i in problem.free]
    fit = fit.improved(free, int(np.clip(40_000 // len(grid.times), 1, 5)), 0.02)
    return np.asarray(fit.errors()[fit.segments.real] + grid.y)


def _steps(fit: Fit) -> int:
    return int(np.ptp(fit.problem.model.grid.node[fit.segments.samples], axis=1).max())


def _settled(fit: Fit, free: list[int]) -> Fit:
    # A step costs more on long segments, and they start close to their minimum.
    iterations = int(np.clip(10_000 // _steps(fit), 2, 12))
    for tolerance in (1e-2, 1e-4):
        fit = fit.reweighted().improved(free, iterations, tolerance)
    return fit.reweighted()


def _with_stiction(fit: Fit) -> Fit:
    """A cart that slips too soon gives little gradient, so breakaway gets starts of its own."""
    fits = [fit]
    for extra in (0.2, 0.5):
        theta = fit.theta.copy()
        theta[m.STICTION] = extra
        fits.append(replace(fit, theta=theta).improved([], 2).improved(fit.problem.free, 6, 1e-2))
    return _settled(min(fits, key=Fit.variance), fit.problem.free)


def _slopes(fit: Fit) -> Array:
    nudges = 1e-6 * fit.problem.scale(fit.theta)
    moved = np.array([m.physical(fit.theta + nudge) for nudge in np.diag(nudges)])
    return np.asarray((moved - m.physical(fit.theta)).T / nudges)


def narrowest_bands(model: m.Model) -> Array:
    """The least dead band of each motor that this log can show, in newtons."""
    # A band about as wide as a logged force's noise fits better just by hiding that noise.
    faint = FAINT * np.abs(model.forces).max(axis=1)
    return np.asarray(np.maximum(faint, 1.5 * model.force_noise))


def _log_variance(fit: Fit, covariance: Array) -> float:
    """How uncertain the masses, the spring and the damper are together."""
    clamp = fit.problem.clamp
    main = [clamp.moving, m.WALL1 + clamp.moving, m.VISCOUS1 + clamp.moving] if clamp else _MAIN
    slopes = _slopes(fit)[main]
    return float(np.log(np.abs(np.diag(slopes @ covariance @ slopes.T)) + 1e-100).sum())


def _absent(fit: Fit, covariance: Array, terms: Sequence[int]) -> list[int]:
    """Those of these terms that the log cannot tell from zero, or that are too faint to be real."""
    least = np.zeros(m.SIZE)
    least[m.BANDS], least[m.SKEWS] = narrowest_bands(fit.problem.model), FAINT
    fitted = [i for i in terms if i in fit.problem.free]
    dropped = negligible(fit.theta, covariance, fitted)
    return dropped + [i for i in fitted if i not in dropped and abs(fit.theta[i]) < least[i]]


def _simplified(full: Fit, covariance: Array) -> Fit:
    free = full.problem.free
    dropped = _absent(full, covariance, _OPTIONAL)
    if all(i in dropped or i not in free for i in (m.DRY1, m.DRY2)):
        dropped.append(m.STICTION)
    theta = full.theta.copy()
    theta[dropped] = 0
    kept = [i for i in free if i not in dropped and (i != m.CREEP or m.STICTION not in dropped)]
    fit = _settled(replace(full, theta=theta), kept)
    # The test above is linear, and friction is not.
    return fit if fit.variance() < 1.5 * full.variance() else full
