"""Notices that the encoders' zero is not where the springs are slack, or that it drifts.

If the positions read e too high, the model misses a force on the axes:

    d = K e,  where K is the springs' stiffness matrix

So e = pinv(K) d, and sensors.offset + e is the right offset. d is found from an idle rig, where dry
friction blurs it, or from the carts' motion, where friction changes sign and d does not.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.safety.motion_fit import (
    CLEARLY_LESS,
    SIGMAS,
    STRAY_FORCE,
    AxisFit,
    Balance,
    Motion,
    Slip,
    position_columns,
    slips,
    stiffness,
)

_FURTHEST = 0.5  # metres by which a zero may be off
_ZERO_AGAIN = "Check its wiring, shielding and coupling, then zero the encoders again."
_NOTICEABLE = 5e-4  # metres on one axis; a smaller error is not named
_NOTICEABLE_IN_MOTION = 3e-4
_FRICTIONS = 2.5  # times plant.dry_friction, which may hold a cart
_MODEL_ERROR = 0.12  # the share by which a spring may be off


class ZeroError(NamedTuple):
    """By how many metres each axis reads too high: `value` ± `doubt`."""

    value: Array
    doubt: Array

    def rules_out(self, other: Array | float, least: float = _NOTICEABLE) -> bool:
        return bool((np.abs(self.value - other) > np.maximum(self.doubt, least)).any())


class _Drift(NamedTuple):
    """A slip that the motion shows."""

    axis: int
    metres: float  # lost in all
    doubt: float
    scatter: float  # newtons that the fit leaves over


def can_tell(config: Config) -> bool:
    """It takes a spring and every position."""
    measured = set(config.plant.positions) <= set(config.measured)
    return bool(config.plant.axes) and measured and bool(stiffness(config).any())


def zero_at_rest(config: Config, readings: Array) -> Finding | None:
    """From an idle rig that nobody holds. `readings` has a row for each sample, in SI units."""
    if not can_tell(config):
        return None
    columns = position_columns(config)
    positions = readings[:, columns]
    if (positions.std(axis=0) > SIGMAS * config.noise[columns] + _NOTICEABLE / 10).any():
        return None
    error = _error_at_rest(config, positions.mean(axis=0))
    return _finding(config, error, at_rest=True) if error else None


def zero_in_run(config: Config, fits: list[AxisFit | None], idle: Array | None) -> Finding | None:
    """From each axis's fit, or else from the positions at which the carts rested before the run."""
    moving = None
    if all(fits):
        force, doubt = np.array([fit.constant for fit in fits if fit]).T
        moving = _zero_error(config, force, doubt)
        # Through a very soft spring, the least error in the fit would be metres of zero.
        believable = np.minimum(config.state_limit[config.plant.positions], _FURTHEST)
        if (np.abs(moving.value) > believable).any():
            moving = None
        elif moving.rules_out(0.0, _NOTICEABLE_IN_MOTION):
            return _finding(config, moving, at_rest=False)
    resting = None if idle is None else _error_at_rest(config, idle)
    if resting and not (moving and moving.rules_out(resting.value)):
        return _finding(config, resting, at_rest=True)
    return None


def drift_in_run(config: Config, motion: Motion, balances: list[Balance]) -> Finding | None:
    """Tries a steady slip of each encoder each way, and a sudden one."""
    tried = [_drift(balances, slip) for slip in slips(len(balances))]
    tried += [_jump(config, motion, balances, axis) for axis in range(len(balances))]
    drifts = [drift for drift in tried if drift]
    best = min(drifts, key=lambda drift: drift.scatter, default=None)
    if best is None or best.scatter > CLEARLY_LESS * _scatter(balances):
        return None
    if best.metres <= max(best.doubt, _NOTICEABLE):
        return None
    suspects = {drift.axis for drift in drifts if CLEARLY_LESS * drift.scatter < best.scatter}
    if np.isnan(motion.positions).any():  # either may have jumped while a sample was missing
        suspects = set(range(len(balances)))
    who = " or ".join(config.plant.axes[axis].name for axis in sorted(suspects))
    message = (
        f"The zero of {who} moved by {1e3 * best.metres:.1f} ± {1e3 * max(best.doubt, 1e-4):.1f} "
        "mm during the run, as the springs' forces show. The encoder probably loses counts or "
        "slips, and the costs are wrong with it."
    )
    return Finding("encoder-drift", message, _ZERO_AGAIN)


def plain_jump(config: Config, balances: list[Balance]) -> Finding | None:
    """A reading that jumped and stayed there. This needs no fit, so it holds at rest too."""
    jumps = []
    for axis, balance in zip(config.plant.axes, balances, strict=True):
        row, metres = balance.likeliest_jump()
        if abs(metres) > _NOTICEABLE and balance.is_plain_jump(row):
            jumps.append(f"that of {axis.name} by {1e3 * abs(metres):.1f} mm")
    if not jumps:
        return None
    message = (
        f"A reading jumped within one step, and stayed there: {' and '.join(jumps)}. An encoder "
        "probably slipped, or two were swapped, and the costs are wrong with it."
    )
    return Finding("encoder-drift", message, _ZERO_AGAIN)


def _drift(balances: list[Balance], slip: Slip) -> _Drift | None:
    """None if that slip is not what the motion shows."""
    fits = [fit for balance in balances if (fit := balance.fit(slip=slip))]
    if len(fits) < len(balances):
        return None
    lost, doubt = np.array([fit.lost for fit in fits]).T
    if not (lost > 0).all():
        return None
    scatter = sum(fit.scatter for fit in fits)
    # A spring pulls on both carts, so both must tell the same.
    return _Drift(slip.axis, lost.mean(), doubt.mean() + np.ptp(lost) / 2, scatter)


def _jump(config: Config, motion: Motion, balances: list[Balance], axis: int) -> _Drift | None:
    """Takes the likeliest jump out of the readings, and fits them again."""
    row, metres = balances[axis].likeliest_jump()
    if abs(metres) <= _NOTICEABLE:
        return None
    mended = motion._replace(positions=motion.positions.copy())
    mended.positions[row:, axis] -= metres
    scatter = _scatter([Balance(config, mended, i) for i in range(len(balances))])
    return _Drift(axis, abs(metres), _MODEL_ERROR * abs(metres), scatter)


def _scatter(balances: list[Balance]) -> float:
    """What the fits that allow for no slip leave over."""
    return sum(fit.scatter if (fit := balance.fit()) else np.inf for balance in balances)


def _zero_error(config: Config, force: Array, doubt: Array) -> ZeroError:
    """e = pinv(K) d, for d = `force` ± `doubt`. K itself may be off too."""
    if config.settings.control.reject_disturbance:
        # A slope is expected. It pulls each cart the same way, but the heavier one harder.
        mass, shared = np.array([axis.mass for axis in config.plant.axes]), force.mean()
        force = force - shared
        doubt = doubt + abs(shared) * (_MODEL_ERROR + np.abs(mass / mass.mean() - 1))
    compliance = np.linalg.pinv(stiffness(config), rcond=1e-9)
    value = compliance @ force
    return ZeroError(value, np.abs(compliance) @ doubt + _MODEL_ERROR * np.abs(value))


def _error_at_rest(config: Config, positions: Array) -> ZeroError | None:
    """With the motors off, d = K y but for friction. None if friction may be all of it."""
    friction = config.dry_friction[[axis.input for axis in config.plant.axes]]
    force = stiffness(config) @ positions
    held = np.maximum(_FRICTIONS * friction, STRAY_FORCE)
    if (np.abs(force) * (1 - _MODEL_ERROR) <= held).all():
        return None
    error = _zero_error(config, force, np.maximum(friction, STRAY_FORCE))
    return error if error.rules_out(0.0) else None


def _finding(config: Config, error: ZeroError, *, at_rest: bool) -> Finding:
    offset = np.array(config.calibration.offset if config.calibration else 0 * config.noise)
    offset[position_columns(config)] += error.value  # SI = scale * reading - offset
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
    if config.settings.control.reject_disturbance:
        unseen = (
            "What a slope could explain is left out, so the error is split between the carts. "
            "A constant force on one cart alone would look the same."
        )
    elif np.linalg.matrix_rank(stiffness(config)) < len(config.plant.axes):
        unseen = "A shift that the carts share cannot be seen, so the error is split between them."
    else:
        unseen = "A sloping track would look the same."
    message = f"{seen} The encoders' zero is probably wrong, and the costs with it: {amounts}."
    remedy = f"Set sensors.offset = [{listed}], or zero the encoders with the springs slack.{other}"
    return Finding("wrong-zero", f"{message} {unseen}", remedy)
