"""Notices that the encoders' zero is not where the springs are slack, and says what to set.

If the positions read e too high, the model misses a constant force on the axes:

    d = K e,  where K is the springs' stiffness matrix

So e = pinv(K) d, and sensors.offset + e is the right offset. d is found from an idle rig, where dry
friction blurs it, or from the carts' motion, where friction changes sign and d does not.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.model.augmented import Model
from cfcontroller.step.record import START, Step
from cfcontroller.step.stage import Monitor, Setup

_NOTICEABLE = 5e-4  # metres on one axis; a smaller error is not named
_FRICTIONS = 2.5  # times plant.dry_friction, which may hold a cart
_MODEL_ERROR = 0.12  # the share by which a mass, a spring or a motor may be off
_STILL = 0.005  # m/s
_SIGMAS = 3.0
_MOST_STEPS = 2000  # of a run that are fitted
_WEIGHTS = np.array([1, 2, 3, 2, 1]) / 9  # of neighbouring steps, against the encoders' noise
_FEWEST_ROWS = 16  # of motion on each axis
_LEAST_SCATTER = 0.01  # newtons
_STRAY_FORCE = 0.3  # newtons of dry friction or dead band that the configuration may lack
_STRAY_DAMPING = 3.0  # N s/m, likewise
_STRAY_DELAY = 0.05  # seconds by which a force may come early or late


class ZeroError(NamedTuple):
    """By how many metres each axis reads too high: `value` ± `doubt`."""

    value: Array
    doubt: Array

    def rules_out(self, other: Array | float) -> bool:
        return bool((np.abs(self.value - other) > np.maximum(self.doubt, _NOTICEABLE)).any())


class Motion(NamedTuple):
    """A row for each step, and a column for each axis."""

    positions: Array  # as read; NaN where no sound sample came
    forces: Array  # the motors' mean, over the period before


def can_tell(config: Config) -> bool:
    """It takes a spring and every position. An expected constant force looks just like a zero."""
    measured = set(config.plant.positions) <= set(config.measured)
    expected = config.settings.control.reject_disturbance
    return bool(config.plant.axes) and measured and not expected and bool(_stiffness(config).any())


def zero_at_rest(config: Config, readings: Array) -> Finding | None:
    """From an idle rig that nobody holds. `readings` has a row for each sample, in SI units."""
    if not can_tell(config):
        return None
    columns = _columns(config)
    positions = readings[:, columns]
    if (positions.std(axis=0) > _SIGMAS * config.noise[columns] + _NOTICEABLE / 10).any():
        return None
    error = _error_at_rest(config, positions.mean(axis=0))
    return _finding(config, error, at_rest=True) if error else None


class ZeroMonitor(Monitor):
    """Only notes each step. The verdict takes the whole run, so it waits until it is asked for."""

    stops_run = False

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """Both motors' forces must be known."""
        rig = setup.rig
        known = rig.hosted or rig.config.settings.sensors.telemetry
        return setup.reporting and rig.player2_plays and known and can_tell(rig.config)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        config = self.rig.config
        self._columns = np.array(_columns(config))
        self._inputs = np.array([axis.input for axis in config.plant.axes])
        self._motion = Motion(*np.full((2, _MOST_STEPS, len(self._inputs)), np.nan))
        self._steps = 0  # rows of it that are filled
        self._z = self.rig.state()  # only the actuators' part of it is used
        self._idle: Array | None = None  # x before an approach, when nobody holds the carts

    def open(self, start: Step) -> None:
        self._z = start.estimate.state[0, : self.rig.model.size].copy()
        self._model = self._model_after(start)
        self._idle = self._z.copy() if start.phase.name == "approach" else None

    def prepare(self, last: Step) -> None:
        if not START < last.number < _MOST_STEPS:
            return
        model, applied = self._model, last.applied[0]
        self._model = self._model_after(last)
        if last.arrived[0] and last.glitch is None:
            self._motion.positions[last.number] = last.y[0, self._columns]
        self._motion.forces[last.number] = model.acting(self._z, applied)[self._inputs]
        self._steps = last.number + 1
        if self.rig.config.settings.sensors.telemetry:
            self._z = last.estimate.state[0, : model.size].copy()
            if last.u2_measured is not None and not self.rig.hosted:  # it may not play as planned
                self._z[model.u2] = last.u2_measured[0]
        elif last.number:  # from the commands alone, since the estimator takes a part of d for u2
            self._z = model.predict(self._z, applied)

    def _model_after(self, step: Step) -> Model:
        """An approach and parking may drive the motor itself, with no lag in software."""
        rig = self.rig
        return rig.outside_game.model if rig.on_motor(step.tau_index) else rig.model

    def findings(self) -> list[Finding]:
        config = self.rig.config
        so_far = Motion(*(rows[: self._steps] for rows in self._motion))
        with np.errstate(all="ignore"):
            moving = _error_in_motion(config, so_far)
        if moving and moving.rules_out(0.0):
            return [_finding(config, moving, at_rest=False)]
        resting = self._error_before_the_approach()
        if resting and not (moving and moving.rules_out(resting.value)):
            return [_finding(config, resting, at_rest=True)]
        return []

    def _error_before_the_approach(self) -> ZeroError | None:
        config, idle = self.rig.config, self._idle
        if idle is None or (np.abs(idle[config.plant.speeds]) > _STILL).any():
            return None
        return _error_at_rest(config, idle[config.plant.positions])


def _columns(config: Config) -> list[int]:
    """The entry of y for each axis's position."""
    return [config.measured.index(position) for position in config.plant.positions]


def _stiffness(config: Config) -> Array:
    """K: the springs' force on the axes is -K times their positions."""
    plant = config.plant
    passive = sum(plant.passive_elements, np.zeros((len(plant.axes), len(plant.states))))
    return -passive[:, plant.positions]


def _zero_error(config: Config, force: Array, doubt: Array) -> ZeroError:
    """e = pinv(K) d, for d = `force` ± `doubt`. K itself may be off too."""
    compliance = np.linalg.pinv(_stiffness(config), rcond=1e-9)
    value = compliance @ force
    return ZeroError(value, np.abs(compliance) @ doubt + _MODEL_ERROR * np.abs(value))


def _error_at_rest(config: Config, positions: Array) -> ZeroError | None:
    """With the motors off, d = K y but for friction. None if friction may be all of it."""
    friction = config.dry_friction[[axis.input for axis in config.plant.axes]]
    force = _stiffness(config) @ positions
    if (
        np.abs(force) * (1 - _MODEL_ERROR) <= np.maximum(_FRICTIONS * friction, _STRAY_FORCE)
    ).all():
        return None
    error = _zero_error(config, force, np.maximum(friction, _STRAY_FORCE))
    return error if error.rules_out(0.0) else None


def _error_in_motion(config: Config, motion: Motion) -> ZeroError | None:
    """None unless every axis slid for long enough."""
    if len(motion.positions) < _FEWEST_ROWS:
        return None
    fits = [_constant_force(config, motion, i) for i in range(len(config.plant.axes))]
    force, doubt = np.array(fits).T
    return _zero_error(config, force, doubt) if np.isfinite(fits).all() else None


def _constant_force(config: Config, motion: Motion, i: int) -> tuple[float, float]:
    """d on axis i and its doubt, or NaN. It is fitted to the steps in which the axis slides:

    m a - u - passive forces + F sign(v) = d + the sum of theta_j error_j

    Each error_j is what a plausible mistake in the model would leave, so theta_j is up to about 1.
    """
    plant, period = config.plant, config.game.period
    axis = plant.axes[i]
    travel = np.diff(motion.positions, axis=0)  # in each period
    x = np.zeros((len(travel) - 1, len(plant.states)))  # at each sample between two periods
    x[:, plant.positions] = motion.positions[1:-1]
    x[:, plant.speeds] = (travel[:-1] + travel[1:]) / (2 * period)
    speed = x[:, axis.speed]
    inertia = axis.mass * np.diff(travel[:, i]) / period**2
    motor = (motion.forces[1:-1, i] + motion.forces[2:, i]) / 2
    passive = [x @ element[i] for element in plant.passive_elements]
    friction = config.dry_friction[axis.input]
    missing = inertia - motor - sum(passive) + friction * np.sign(speed)
    errors = [
        *(_MODEL_ERROR * force for force in (inertia, motor, *passive)),
        (friction + _STRAY_FORCE) * np.sign(speed),
        _STRAY_FORCE * np.sign(motor),
        _STRAY_DAMPING * speed,
        _STRAY_DELAY * np.diff(motion.forces[1:, i]) / period,
    ]
    table = np.column_stack([missing, np.ones_like(missing), *errors])
    rows = sliding_window_view(table, len(_WEIGHTS), axis=0) @ _WEIGHTS

    around = sliding_window_view(travel[:, i], len(_WEIGHTS) + 1)
    least = _SIGMAS * config.noise[_columns(config)[i]] + _STILL * period / 10
    slides = (around > least).all(axis=1) | (around < -least).all(axis=1)
    rows = rows[slides & np.isfinite(rows).all(axis=1)]
    return _first_coefficient(rows[:, 1:], rows[:, 0])


def _first_coefficient(regressors: Array, observed: Array) -> tuple[float, float]:
    """Least squares, with a prior of 0 ± 1 on the other coefficients. Gives it and its doubt."""
    if len(observed) < _FEWEST_ROWS:
        return np.nan, np.nan
    prior = np.diag([0.0] + [1.0] * (regressors.shape[1] - 1))
    scatter = _LEAST_SCATTER
    for _ in range(3):  # the scatter weighs the data against the prior, and comes of the fit
        weighted = regressors.T / (scatter**2 * len(_WEIGHTS))  # neighbouring rows share steps
        information = weighted @ regressors + prior
        if not np.isfinite(information).all():
            return np.nan, np.nan
        covariance = np.linalg.pinv(information, hermitian=True)
        coefficients = covariance @ weighted @ observed
        scatter = max(float(np.std(observed - regressors @ coefficients)), _LEAST_SCATTER)
    # What the fit leaves over need not average out, so it counts in full.
    return coefficients[0], _SIGMAS * np.sqrt(covariance[0, 0]) + scatter


def _finding(config: Config, error: ZeroError, *, at_rest: bool) -> Finding:
    offset = np.array(config.calibration.offset if config.calibration else 0 * config.noise)
    offset[_columns(config)] += error.value  # SI = scale * reading - offset
    listed = ", ".join(f"{round(value, 6) + 0.0:.12g}" for value in offset)
    amounts = " and ".join(
        f"{axis.name} reads {1e3 * abs(value):.1f} ± {1e3 * max(doubt, 1e-4):.1f} mm too "
        + ("high" if value > 0 else "low")
        for axis, value, doubt in zip(config.plant.axes, *error, strict=True)
    )
    if at_rest:
        seen = "The carts rest where the springs would not let them, unless something holds them."
        other = " If they merely stick there, raise plant.dry_friction."
    else:
        seen, other = "The carts move as if the springs were slack elsewhere than at zero.", ""
    if np.linalg.matrix_rank(_stiffness(config)) < len(config.plant.axes):
        unseen = "A shift that the carts share cannot be seen, so the error is split between them."
    else:
        unseen = "A sloping track would look the same."
    message = f"{seen} The encoders' zero is probably wrong, and the costs with it: {amounts}."
    remedy = f"Set sensors.offset = [{listed}], or zero the encoders with the springs slack.{other}"
    return Finding("wrong-zero", f"{message} {unseen}", remedy)
