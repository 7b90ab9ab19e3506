"""Follows Player 2's lag through a run, and with adapt_lag picks the gains for it."""

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.estimation.arithmetic import Value, arithmetic_for
from cfcontroller.estimation.lag_filter import Evidence, LagFilter
from cfcontroller.model.actuators import lag_weights
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.batch import Estimate, Readings

_HYSTERESIS = 0.05  # in ln(tau); the plan's time constants are 0.2 apart


def command_variance(rig: RigModel, k: int, covariance: Array) -> Value:
    """The variance of what enters Player 2's lag. The host knows what it sends itself."""
    if rig.hosted:
        return 0.0
    known, unit_vectors = slice(rig.model.size), np.eye(rig.model.size)
    gain = rig.model.driving(unit_vectors, rig.player2_gain(k).T).T
    covariance = covariance[..., known, known]
    return np.maximum(np.einsum("...ij,ij->...", covariance, gain.T @ gain), 0.0)


class LagAdapter:
    """Moves each run to the plan's nearest time constant, but only on clear evidence."""

    def __init__(self, rig: RigModel, usable: Mask, runs: int) -> None:
        """`usable` says which of the plan's time constants the laws may be used with."""
        self._rig = rig
        self._runs = runs
        self._maths = arithmetic_for(runs)
        self._filter = LagFilter(rig.config, self._maths)
        self._betas = lag_weights(rig.config.game.period, rig.taus).beta
        self._penalty = np.where(usable, 0.0, np.inf)

    def adapt(self, estimate: Estimate, readings: Readings) -> Estimate:
        if readings.u2 is None:
            return estimate
        columns = self._maths.columns
        rig = self._rig
        z, disturbance = np.hsplit(estimate.state, [rig.model.size])
        command = rig.player2_command(readings.step, z)
        if rig.hosted and disturbance.size:  # reject_disturbance takes this off the command
            command = command - disturbance[:, rig.model.u2_command] / rig.config.game.drives.gain2
        command = rig.model.driving(z, command)
        (present,) = columns(readings.arrived[:, None])  # type: ignore[arg-type]
        variance = command_variance(self._rig, readings.step, estimate.covariance)
        self._filter.update(
            Evidence(readings.step, present, columns(readings.u2), columns(command), variance)
        )
        return estimate._replace(tau_index=self._choose(estimate.tau_index))

    def _choose(self, current: Index) -> Index:
        ruled_out = self._filter.rules_out(self._betas[current])
        if not self._maths.any(ruled_out):
            return current
        tau = np.asarray(self._filter.tau)
        distance = np.abs(np.log(self._rig.taus / tau[..., None])) + self._penalty
        current_distance = np.abs(np.log(self._rig.taus[current] / tau))
        clearly_nearer = distance.min(axis=-1) < current_distance - _HYSTERESIS
        chosen = np.where(ruled_out & clearly_nearer, distance.argmin(axis=-1), current)
        return int(chosen) if self._runs == 1 else chosen
