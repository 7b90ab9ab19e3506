"""The whole job, from a log to the numbers that users see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cfcontroller.analysis.identify import model as m
from cfcontroller.analysis.identify.grid import Grid, make_grid
from cfcontroller.analysis.identify.lag import Lag, filled, fit_lag
from cfcontroller.analysis.identify.log import Log
from cfcontroller.analysis.identify.problem import Problem, make_problem
from cfcontroller.analysis.identify.refine import Estimate, free_run, refine
from cfcontroller.analysis.identify.starts import check_signs, search
from cfcontroller.arrays import Array

_INDEX = {"mass1": 0, "mass2": 1, "spring": m.SPRING, "damper": m.DAMPER}
_INDEX |= {"wall_spring1": m.WALL1, "wall_spring2": m.WALL2}
_INDEX |= {"friction1": m.VISCOUS1, "friction2": m.VISCOUS2}
_INDEX |= {"dry_friction1": m.DRY1, "dry_friction2": m.DRY2}
_INDEX |= {"delay1": m.DELAY1, "delay2": m.DELAY2, "tau": m.LOG_TAU}


@dataclass(frozen=True)
class Parameter:
    value: float
    error: float  # half the 95% interval

    @property
    def determined(self) -> bool:
        return self.error < 0.2 * abs(self.value)


@dataclass(frozen=True)
class Identification:
    grid: Grid
    parameters: dict[str, Parameter]
    euler: bool
    lag: Lag | None
    simulated: Array  # free-running positions at the grid's samples
    simulated_plant: Array  # the same without what [plant] cannot hold
    segment_seconds: float
    segment_fit: Array  # percent, of the motion within segments
    assumed_rest: bool

    @property
    def fit(self) -> Array:
        return self._percent(self.simulated)

    @property
    def plant_fit(self) -> Array:
        return self._percent(self.simulated_plant)

    def _percent(self, simulated: Array) -> Array:
        return fit_percent(self.grid.log.p[self.grid.rows], simulated)


def fit_percent(y: Array, simulated: Array) -> Array:
    """100 (1 - |y - y_sim| / |y - mean y|) for each column; NaN for one that is constant."""
    spread = np.where(np.ptp(y, axis=0) > 0, np.linalg.norm(y - y.mean(axis=0), axis=0), np.nan)
    return np.asarray(100 * (1 - np.linalg.norm(y - simulated, axis=0) / spread))


def identify(
    log: Log,
    *,
    linear: bool = False,
    euler: bool = False,
    report: Callable[[float], None] = lambda done: None,
) -> Identification:
    """Fit a log. `linear` leaves out dry friction and delay; `euler` steps as a simulator may."""
    grid = make_grid(log, one_step_per_row=euler)
    problem, lag = _pose(grid, linear, euler)
    first = search(problem)
    estimate = refine(first, lambda done: report(0.8 * done))
    report(0.8)
    result = _assemble(estimate, lag)
    report(0.9)
    if not (result.fit > 90).all():
        check_signs(first)
    if looks_like_euler(result):
        other = identify(log, euler=True)
        # A real rig with a delay looks much the same, so only a clear win counts.
        if (100 - other.fit < 0.7 * (100 - result.fit)).all():
            return other
    return result


def looks_like_euler(result: Identification) -> bool:
    """Euler steps answer a force half a period later than carts do."""
    delay = result.parameters.get("delay1", Parameter(0.0, 0.0)).value / result.grid.log.period
    dry = [result.parameters.get(name) for name in ("dry_friction1", "dry_friction2")]
    slides = any(friction is not None and friction.determined for friction in dry)
    return 0.25 < delay < 0.8 and not slides and result.grid.step <= 1.01 * result.grid.log.period


def _pose(grid: Grid, linear: bool, euler: bool) -> tuple[Problem, Lag | None]:
    log, lag, through_lag = grid.log, None, False
    if log.u2 is not None:
        if log.u2_command is not None:
            lag = fit_lag(grid, log.u2_command, log.u2)
        u2 = np.where(np.isnan(log.u2), lag.u2 if lag else filled(log.t, log.u2), log.u2)
    elif log.u2_command is not None:
        u2, through_lag = log.u2_command, bool(log.u2_command.any())
    else:
        u2 = np.zeros_like(log.t)
    return make_problem(grid, u2, through_lag=through_lag, linear=linear, euler=euler), lag


def _assemble(estimate: Estimate, lag: Lag | None) -> Identification:
    fit, problem = estimate.fit, estimate.fit.problem
    grid, values = problem.model.grid, m.physical(fit.theta)
    parameters = {
        name: Parameter(float(values[i]), float(estimate.error[i]))
        for name, i in _INDEX.items()
        if i in problem.free
    }
    if lag is not None:
        parameters["tau"] = Parameter(lag.tau, lag.error)
    bare = fit.theta.copy()
    bare[[m.DRY1, m.DRY2, m.DELAY1, m.DELAY2]] = 0
    simulated = free_run(estimate, fit.theta)
    y = grid.y[fit.segments.samples]
    y = y - y[:, :1]
    y = (y - y.mean(axis=1, keepdims=True, where=fit.segments.real[..., None]))[fit.segments.real]
    return Identification(
        grid=grid,
        parameters=parameters,
        euler=problem.model.euler,
        lag=lag,
        simulated=simulated,
        simulated_plant=simulated if (bare == fit.theta).all() else free_run(estimate, bare),
        segment_seconds=float(np.median(np.ptp(grid.t[fit.segments.samples], axis=1))),
        segment_fit=fit_percent(y, y + fit.errors()[fit.segments.real]),
        assumed_rest=m.BIAS1 not in problem.free,
    )
