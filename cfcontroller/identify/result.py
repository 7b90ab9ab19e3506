"""The whole job, from a log to the numbers that users see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m
from cfcontroller.identify.clamp import Clamp
from cfcontroller.identify.drives import NO_DRIVE, Drive, as_keys, before_lag, sampled_tau
from cfcontroller.identify.grid import Grid, make_grid
from cfcontroller.identify.lag import Lag, filled, fit_lag
from cfcontroller.identify.late_drives import with_late_drives
from cfcontroller.identify.log import Log
from cfcontroller.identify.problem import Problem, make_problem
from cfcontroller.identify.refine import POOR, Estimate, free_run, refine
from cfcontroller.identify.solver import fit_percent
from cfcontroller.identify.starts import check_signs, search

_INDEX = {"mass1": 0, "mass2": 1, "spring": m.SPRING, "damper": m.DAMPER}
_INDEX |= {"wall_spring1": m.WALL1, "wall_spring2": m.WALL2}
_INDEX |= {"friction1": m.VISCOUS1, "friction2": m.VISCOUS2}
_INDEX |= {"dry_friction1": m.DRY1, "dry_friction2": m.DRY2}
_INDEX |= {"delay1": m.DELAY1, "delay2": m.DELAY2, "tau": m.LOG_TAU}
MAIN = ("mass1", "mass2", "spring", "damper")
PLANT_UNITS = {"mass": "kg", "spring": "N/m", "damper": "N s/m", "wall_spring": "N/m"}
PLANT_UNITS |= {"friction": "N s/m", "dry_friction": "N"}
GOOD = 90  # percent
_MISS_SHARE = 0.5  # simulated cogging moves the values by about this share of what the fit misses


def unit_of(name: str) -> str:
    return (PLANT_UNITS | {"delay": "s", "tau": "s"})[name.rstrip("12")]


@dataclass(frozen=True)
class Parameter:
    """One estimate, in SI units."""

    value: float
    scatter: float  # half the 95% interval, at the motor's mean gain
    motor_error: float = 0.0  # the uncertainty of that gain, which scales all values much alike
    model_error: float = 0.0  # an allowance for any other effect that the model lacks

    @property
    def error(self) -> float:
        """Half the 95% interval."""
        return self.scatter + self.motor_error + self.model_error

    @property
    def determined(self) -> bool:
        return self.scatter < 0.2 * abs(self.value)


_ABSENT = Parameter(0.0, 0.0)


@dataclass(frozen=True)
class Identification:
    """A fitted rig, and how well it reproduces its log."""

    grid: Grid
    parameters: dict[str, Parameter]
    euler: bool
    lag: Lag | None
    simulated: Array  # free-running positions at the grid's samples
    simulated_plant: Array  # the same for the printed [plant]
    segment_seconds: float
    segment_fit: Array  # percent, of the motion within segments
    assumed_rest: bool
    linear: bool  # dry friction was left out on request
    lacks_effect: bool  # the rig does something that the model cannot
    clamp: Clamp | None

    @property
    def poor(self) -> bool:
        return bool((self.segment_fit < POOR).any())

    @property
    def fit(self) -> Array:
        return self._percent(self.simulated)

    @property
    def plant_fit(self) -> Array:
        return self._percent(self.simulated_plant)

    @property
    def undetermined(self) -> list[str]:
        """Parameters known to worse than a fifth of their value."""
        names = [
            name
            for name, found in self.parameters.items()
            if not (found.determined or self.rules_out(name)) and not name.startswith("delay")
        ]
        return names if "tau" in self.parameters else [*names, "tau"]

    @property
    def drive1(self) -> Drive:
        """Player 1's keys. A delay that the log cannot tell from zero is none."""
        delay, tau = (self.parameters.get(name, _ABSENT) for name in ("delay1", "tau1"))
        if not tau.value and delay.value <= delay.error:
            return NO_DRIVE
        return as_keys(delay.value, tau.value, self.grid.log.period)

    @property
    def drive2(self) -> Drive:
        """Player 2's keys, from its force if that was logged, and else from the motion."""
        if "tau" in self.undetermined:
            return NO_DRIVE
        tau, period = self.parameters["tau"].value, self.grid.log.period
        if self.lag is None:
            return before_lag(self.parameters.get("delay2", _ABSENT).value, tau, period)
        if self.lag.delay <= self.lag.delay_error:
            return before_lag(0.0, tau, period)
        # At the samples no half period shows, so the nearest whole number is meant.
        return before_lag(round(self.lag.delay / period) * period, tau, period)

    def rules_out(self, name: str) -> bool:
        """Whether a term is zero in a good fit, and surely small beside its like."""
        found = self.parameters[name]
        if found.value or name in MAIN or np.isinf(found.error) or (self.segment_fit < GOOD).any():
            return False
        kin = sum(
            x.value for other, x in self.parameters.items() if unit_of(other) == unit_of(name)
        )
        return name.startswith(("dry", "delay")) or found.error < 0.25 * kin

    def _percent(self, simulated: Array) -> Array:
        percent = fit_percent(self.grid.log.p[self.grid.rows], simulated)
        if self.clamp:
            percent[self.clamp.held] = np.nan
        return percent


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
    first = with_late_drives(search(problem))
    estimate = refine(first, lambda done: report(0.8 * done))
    report(0.8)
    result = _assemble(estimate, lag)
    report(0.9)
    # A second motor may be weak enough to be reversed in a fair fit; nothing else can be.
    both_driven = problem.model.forces.any(axis=1).all()
    if (result.fit < (GOOD if both_driven else POOR)).any():
        check_signs(first)
    if looks_like_euler(result):
        other = identify(log, euler=True)
        # A real rig with a delay looks much the same, so only a clear win counts.
        if np.nanmax((100 - other.fit) - 0.7 * (100 - result.fit)) < 0:
            return other
    return result


def looks_like_euler(result: Identification) -> bool:
    """Euler steps answer a force half a period later than carts do."""
    delay = result.parameters.get("delay1", _ABSENT).value / result.grid.log.period
    if result.drive1 != NO_DRIVE:
        return False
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
    allowance = _MISS_SHARE * (1 - np.nanmin(fit.percent()) / 100) if estimate.lacks_effect else 0.0
    parameters = {
        name: Parameter(
            float(values[i]),
            float(estimate.error[i]),
            float(estimate.motor_error[i]),
            float(allowance * abs(values[i])),
        )
        for name, i in _INDEX.items()
        if i in problem.free
    }
    if problem.clamp:
        parameters = _with_held_cart(parameters, problem.clamp)
    if tau1 := float(values[m.SMEAR1]):
        tau1 = sampled_tau(float(values[m.DELAY1]) - tau1, tau1, grid.log.period)
        lag1 = Parameter(tau1, float(estimate.error[m.SMEAR1]), model_error=allowance * tau1)
        both = parameters["delay1"]
        parameters["delay1"] = Parameter(both.value - tau1, both.error + lag1.error)
        parameters["tau1"] = lag1
    if lag is not None:
        parameters["tau"] = Parameter(lag.tau, lag.error)
    bare = problem.model.as_configured(fit.theta)
    simulated = free_run(estimate, fit.theta)
    return Identification(
        grid=grid,
        parameters=parameters,
        euler=problem.model.euler,
        lag=lag,
        simulated=simulated,
        simulated_plant=simulated if (bare == fit.theta).all() else free_run(estimate, bare),
        segment_seconds=float(np.median(np.ptp(grid.t[fit.segments.samples], axis=1))),
        segment_fit=fit.percent(),
        assumed_rest=not {m.BIAS1, m.BIAS2} & set(problem.free),
        linear=problem.linear,
        lacks_effect=estimate.lacks_effect,
        clamp=problem.clamp,
    )


def _with_held_cart(fitted: dict[str, Parameter], clamp: Clamp) -> dict[str, Parameter]:
    """Fill in what a clamp hides, so that the plant loads and its held cart stays still."""
    held, moving = clamp.held + 1, clamp.moving + 1
    mass = fitted["mass1"]  # the masses were kept equal
    found = fitted | {f"mass{moving}": mass, f"mass{held}": Parameter(mass.value, np.inf)}
    # The link acts as a part of the moving cart's wall spring and friction, at most all of it.
    for link, whole in (("spring", "wall_spring"), ("damper", "friction")):
        total = fitted[f"{whole}{moving}"]
        found[link] = Parameter(0.0, total.value + total.error)
    for stem in ("wall_spring", "friction", "dry_friction"):
        if f"{stem}{moving}" in fitted:
            found[f"{stem}{held}"] = Parameter(0.0, np.inf)
    return {name: found[name] for name in _INDEX if name in found}
