"""The likeliest delay, lag and coefficients of one family of laws, with their intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import expit

from cfcontroller.common.arrays import Array
from cfcontroller.config.schema import MAX_QUEUE
from cfcontroller.estimation.partner.model import Values
from cfcontroller.identify.partner.regression import Regression, Shape, Solution
from cfcontroller.identify.uncertainty import BLOCKS, COVERAGE, FLOOR, covariance

_TAUS = np.geomspace(0.1, 3000, 10)  # in periods; the search stays within them
_PLAUSIBLE = 10.0  # of misfit: a delay that is 150 times less likely than the best is ruled out
_NUDGE = 1e-5


@dataclass(frozen=True)
class LawFit:
    """One family of laws, fitted."""

    values: Values
    errors: Values  # they reach over every delay that is not ruled out
    misfit: float  # -2 log likelihood, less a constant
    miss: Array  # reports x m2: the telemetry less a free run of the fit


def fit_law(regression: Regression) -> LawFit:
    """Search the delays and tau, and solve for the rest."""
    solutions = sorted(_likely_delays(regression), key=lambda solution: solution.misfit)
    best = solutions[0]
    plausible = [other for other in solutions if other.misfit < best.misfit + _PLAUSIBLE]
    reaches = [
        np.abs(_flat(other) - _flat(best)) + _half_widths(regression, other) for other in plausible
    ]
    delay_error = max(abs(other.shape.delay - best.shape.delay) for other in plausible)
    m2 = best.residual.shape[1]
    return LawFit(
        values=_named(_flat(best), best.shape.delay, m2),
        errors=_named(np.max(reaches, axis=0), delay_error, m2),
        misfit=best.misfit,
        miss=regression.free_run_error(best),
    )


def _likely_delays(regression: Regression) -> list[Solution]:
    """A coarse scan of all, then the best few and every neighbour of a plausible one in full."""
    delays = range(min(MAX_QUEUE, int(regression.steps.max()) // 3) + 1)
    coarse = [
        min(
            (regression.solve(Shape(delay, tau, 0.5)) for tau in _TAUS * regression.period),
            key=lambda solution: solution.misfit,
        )
        for delay in delays
    ]
    waiting = set(sorted(delays, key=lambda delay: coarse[delay].misfit)[:3])
    found: dict[int, Solution] = {}
    while waiting:
        found |= {delay: _polished(regression, coarse[delay].shape) for delay in waiting}
        limit = min(solution.misfit for solution in found.values()) + _PLAUSIBLE
        close = [delay for delay in found if found[delay].misfit < limit]
        waiting = {d + side for d in close for side in (-1, 1) if d + side in delays} - set(found)
    return list(found.values())


def _polished(regression: Regression, start: Shape) -> Solution:
    def solved(point: Array) -> Solution:
        return regression.solve(Shape(start.delay, float(np.exp(point[0])), float(expit(point[1]))))

    low, high = np.log(_TAUS[[0, -1]] * regression.period)
    first = np.array([np.clip(np.log(start.tau), low, high - 0.5), 0.0])
    simplex = first + np.array([[0, 0], [0.5, 0], [0, 2]])
    best = minimize(
        lambda point: solved(point).misfit,
        first,
        method="Nelder-Mead",
        bounds=[(low, high), (-8, 8)],
        options={"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.01},
    )
    return solved(best.x)


def _half_widths(regression: Regression, solution: Solution) -> Array:
    """Of `_flat(solution)`. A block holds the same steps of every run, whose errors may repeat."""
    tau, deviation = solution.shape.tau, solution.deviation
    by_tau = (solution.residual - regression.residual_at(solution, tau * (1 + _NUDGE))) / _NUDGE
    by_coefficient = block_diag(*(solution.regressors / size for size in deviation))
    J = np.column_stack([(by_tau / deviation).T.ravel() / tau, by_coefficient])
    residual = (solution.residual / deviation).T.ravel()
    steps = np.tile(regression.steps, len(deviation))
    order = np.argsort(steps, kind="stable")
    edges = np.searchsorted(steps[order], np.linspace(0, steps.max(), BLOCKS + 1)[1:-1])
    # So wide that a value which the runs do not show gets a huge interval, not a prior's.
    scale = 1e4 / (np.linalg.norm(J, axis=0) + 1e-6) + np.abs(_flat(solution))
    cov = covariance(J[order], residual[order], scale, list(edges))
    return np.asarray(np.hypot(COVERAGE * np.sqrt(np.diag(cov)), FLOOR * _flat(solution)))


def _flat(solution: Solution) -> Array:
    """tau, and then each input's gains and bias."""
    return np.append(solution.shape.tau, solution.coefficients.T)


def _named(flat: Array, delay: int, m2: int) -> Values:
    by_input = flat[1:].reshape(m2, -1)
    return Values(float(flat[0]), delay, bias=by_input[:, -1], gains=by_input[:, :-1])
