"""The whole job, from a log to the numbers that users see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify import model as m
from cfcontroller.identify.clamp import Clamp
from cfcontroller.identify.drives import NO_DRIVE, Drive
from cfcontroller.identify.grid import Grid, make_grid
from cfcontroller.identify.lag import Lag, filled, fit_lag
from cfcontroller.identify.late_drives import with_late_drives
from cfcontroller.identify.log import Log, check_more_than_noise
from cfcontroller.identify.parameter import ABSENT, Parameter, has_dry_friction
from cfcontroller.identify.problem import Problem, make_problem
from cfcontroller.identify.refine import POOR, Estimate, free_run, narrowest_bands, refine
from cfcontroller.identify.solver import Fit, fit_percent
from cfcontroller.identify.starts import check_signs, search
from cfcontroller.identify.timing import Timing, timing_of_player1, timing_of_player2
from cfcontroller.identify.uneven_motor import (
    band_share,
    doubtful_bands,
    looks_uneven,
    search_dead_bands,
    with_uneven_motors,
)

_INDEX = {"mass1": 0, "mass2": 1, "spring": m.SPRING, "damper": m.DAMPER}
_INDEX |= {"wall_spring1": m.WALL1, "wall_spring2": m.WALL2}
_INDEX |= {"friction1": m.VISCOUS1, "friction2": m.VISCOUS2}
_INDEX |= {"dry_friction1": m.DRY1, "dry_friction2": m.DRY2}
_INDEX |= {"delay1": m.DELAY1, "delay2": m.DELAY2, "tau": m.LOG_TAU}
_INDEX |= {"dead_band1": m.BAND1, "dead_band2": m.BAND2, "skew1": m.SKEW1, "skew2": m.SKEW2}
MAIN = ("mass1", "mass2", "spring", "damper")
_BANDS = ("dead_band1", "dead_band2")
PLANT_UNITS = {"mass": "kg", "spring": "N/m", "damper": "N s/m", "wall_spring": "N/m"}
PLANT_UNITS |= {"friction": "N s/m", "dry_friction": "N"}
_MOTOR_UNITS = {"delay": "s", "tau": "s", "dead_band": "N", "skew": ""}
GOOD = 90  # percent
_MISS_SHARE = 0.5  # simulated cogging moves the values by about this share of what the fit misses


def unit_of(name: str) -> str:
    return (PLANT_UNITS | _MOTOR_UNITS)[name.rstrip("12")]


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
    timings: tuple[Timing | None, Timing | None]  # of each player; None if it was not fitted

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
        # A lag that is too short to measure is known if the log shows that it is short.
        timings = dict(zip(("tau1", "tau"), self.timings, strict=True))
        names = [name for name in names if name not in timings]
        if self.timings[0] and self.timings[0].drive.tau and not self.timings[0].known:
            names.append("tau1")
        return names if self.timings[1] and self.timings[1].known else [*names, "tau"]

    @property
    def drive1(self) -> Drive:
        """The timing that Player 1's keys give."""
        return self.timings[0].drive if self.timings[0] else NO_DRIVE

    @property
    def drive2(self) -> Drive:
        """The timing that Player 2's keys give."""
        return self.timings[1].drive if self.timings[1] and self.timings[1].known else NO_DRIVE

    @property
    def motor2_acts_at_once(self) -> bool:
        return "tau" not in self.undetermined and not self.drive2.tau

    def dead_band(self, player: int) -> float:
        """Newtons of the command of Player 1 or 2 that move nothing; 0 if none was found."""
        return self.parameters.get(f"dead_band{player}", ABSENT).value

    def rules_out(self, name: str) -> bool:
        """Whether a term is zero in a good fit, and surely small beside its like."""
        found = self.parameters[name]
        if found.value or name in MAIN or np.isinf(found.error) or (self.segment_fit < GOOD).any():
            return False
        kin = sum(
            x.value for other, x in self.parameters.items() if unit_of(other) == unit_of(name)
        )
        return (
            name.startswith(("dry", "delay", "tau", "dead_band", "skew"))
            or found.error < 0.25 * kin
        )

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
    check_more_than_noise(log)
    problem, lag = _pose(grid, linear, euler)
    first, estimate = _fitted(problem, lambda done: report(0.8 * done))
    report(0.8)
    result = _assemble(estimate, lag)
    report(0.9)
    # A second motor may be weak enough to be reversed in a fair fit; nothing else can be.
    both_driven = problem.model.forces.any(axis=1).all()
    # After a single step, huge masses can swing freely much as the reversed carts do.
    ignores_force = not result.clamp and {"mass1", "mass2"} <= set(result.undetermined)
    if ignores_force or (result.fit < (GOOD if both_driven else POOR)).any():
        check_signs(first)
    if looks_like_euler(result):
        other = identify(log, euler=True)
        # A real rig with a delay looks much the same, so only a clear win counts.
        if np.nanmax((100 - other.fit) - 0.7 * (100 - result.fit)) < 0:
            return other
    return result


def _fitted(problem: Problem, report: Callable[[float], None]) -> tuple[Fit, Estimate]:
    """The first search and the estimate, with uneven motors if either of them shows one."""
    rough = search(problem)
    first, done = with_late_drives(rough), 0.0
    uneven = search_dead_bands(rough, first)
    if uneven is None:
        estimate = refine(first, lambda share: report(0.7 * share))
        if not looks_uneven(estimate.fit):
            return first, estimate
        uneven, done = with_late_drives(search(with_uneven_motors(problem))), 0.7
    return uneven, refine(uneven, lambda share: report(done + (1 - done) * share))


def looks_like_euler(result: Identification) -> bool:
    """Euler steps answer a force half a period later than carts do."""
    delay = result.parameters.get("delay1", ABSENT).value / result.grid.log.period
    if result.drive1 != NO_DRIVE:
        return False
    slides = has_dry_friction(result.parameters)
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
    doubtful = doubtful_bands(fit)
    scale_error = np.abs(values[m.SKEWS]).max() + band_share(problem, doubtful)
    parameters = {
        name: Parameter(
            float(values[i]),
            float(estimate.error[i]),
            float(scale_error * abs(values[i])) if i < m.BIAS1 else 0.0,
            float(allowance * abs(values[i])),
        )
        for name, i in _INDEX.items()
        if i in problem.free
    }
    # The fit may keep a narrower band to hide the force's noise, but it is not the motor's.
    for name, least, doubt in zip(_BANDS, narrowest_bands(problem.model), doubtful, strict=True):
        if 0 < (band := parameters.get(name, ABSENT)).value < least:
            parameters[name] = Parameter(0.0, band.value + band.error)
        elif doubt:
            parameters[name] = Parameter(band.value, max(band.value, band.error))
    if problem.clamp:
        parameters = _with_held_cart(parameters, problem.clamp)
    timing1 = timing2 = None
    if "delay1" in parameters:
        timing1 = timing_of_player1(estimate, parameters, allowance)
        parameters["delay1"] = timing1.delay
        if timing1.drive.tau:
            parameters["tau1"] = timing1.tau
    if lag is not None or "tau" in parameters:
        timing2 = timing_of_player2(estimate, parameters, lag)
        parameters["tau"] = timing2.tau
        if "delay2" in parameters:
            parameters["delay2"] = timing2.delay
    if lag is not None and lag.dead_band:
        parameters["dead_band2"] = Parameter(lag.dead_band, lag.dead_band_error)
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
        timings=(timing1, timing2),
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
