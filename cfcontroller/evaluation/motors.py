"""Whether each motor did what it was told, judged from a whole run once it is over.

A motor that is asked for little can fail within the response monitor's bound. A fit shows it:

    mass x acceleration = gain x motor's force + share x passive forces + friction + constant
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.model.friction import DryFriction

_WEAK = 0.5  # a gain that no plausible error in a mass explains
_DEVIATIONS = 3.0
_STRETCH = 60  # steps in each fit
_STRIDE = 10
_FEWEST_STEPS = 15
_SLOWEST = 0.005  # m/s; a slower cart may be sticking, and then no force shows
_SHORT_PEAK = 0.75


class Gain(NamedTuple):
    value: float
    error: float  # its standard error


def weak_motor_findings(config: Config, x: Array, forces: Array) -> list[Finding]:
    """x and the forces [u1, u2] have a row for each step. Only for a plant with axes."""
    if not config.plant.axes or len(x) <= _FEWEST_STEPS or not np.isfinite(x).all():
        return []
    parts = DryFriction(config.game, config.dry_friction)
    inertia = np.diff(transform(parts.momentum_of_x, x), axis=0)
    passive = transform(parts.passive_of_x, x[:-1])
    findings = []
    for axis in config.plant.axes:
        speed, motor = x[:, axis.speed], axis.input
        moving = (speed[:-1] * speed[1:] > 0) & (np.abs(speed[1:]) > _SLOWEST)
        terms = [forces[:-1, motor], passive[:, motor], np.sign(speed[1:]), np.ones(len(moving))]
        table = np.column_stack(terms)
        for first in range(0, len(moving), _STRIDE):
            steps = first + np.flatnonzero(moving[first : first + _STRETCH])
            gain = _first_coefficient(table[steps], inertia[steps, motor])
            if gain and abs(gain.value) + _DEVIATIONS * gain.error < _WEAK:
                message = (
                    f"From about step {first}, {axis.name} moved as if its motor gave little or no "
                    "force. It may have failed or saturated, and the costs may then mean nothing."
                )
                remedy = "Check it with `cfcontroller doctor --move`, and check plant.mass."
                findings.append(Finding("weak-motor", message, remedy, step=first))
                break
    return findings


def _first_coefficient(terms: Array, target: Array) -> Gain | None:
    """By least squares. None if the other terms could stand in for the first."""
    if len(target) < _FEWEST_STEPS:
        return None
    both, others = np.column_stack([terms[:, 0], target]), terms[:, 1:]
    own, rest = (both - others @ np.linalg.lstsq(others, both, rcond=None)[0]).T
    if own @ own <= 1e-4 * (terms[:, 0] @ terms[:, 0]):
        return None
    value = own @ rest / (own @ own)
    variance = np.sum((rest - value * own) ** 2) / (len(target) - terms.shape[1])
    return Gain(float(value), float(np.sqrt(variance / (own @ own))))


def short_peak_findings(config: Config, reported: Array, expected: Array) -> list[Finding]:
    """Player 2's force as its telemetry gave it, and as its lag makes it of the host's commands."""
    sensors, force = config.settings.sensors, config.plant.inputs[-1]
    beyond = " from u_op" * bool(config.op.u[config.game.m1 :].any())
    found, due = np.abs(reported).max(initial=0), np.abs(expected).max(initial=0)
    if found >= _SHORT_PEAK * due - 3 * sensors.telemetry_noise - config.disturbance[-1]:
        return []
    message = (
        f"Player 2's force peaked at {force.text(found, 3)}{beyond}, where its commands should "
        f"give {force.text(due, 3)}. The rig probably limits it."
    )
    remedy = "Lower its limits.force to that, or raise the rig's limit."
    return [Finding("player2-limited", message, remedy)]
