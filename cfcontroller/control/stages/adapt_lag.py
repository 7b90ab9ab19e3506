"""The stage that follows Player 2's lag through a run, and picks the gains for it."""

import numpy as np

from cfcontroller.common.arrays import Index, some
from cfcontroller.estimation.lag_filter import Evidence, LagFilter, command_variance
from cfcontroller.model.actuators import lag_weights
from cfcontroller.step.record import Step
from cfcontroller.step.stage import Setup, Stage

_HYSTERESIS = 0.05  # in ln(tau); the plan's time constants are 0.2 apart


class LagAdapter(Stage):
    """Moves each run to the plan's nearest time constant, but only on clear evidence."""

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        settings = setup.rig.config.settings
        wanted = settings.control.adapt_lag and settings.sensors.telemetry
        return wanted and not setup.law.learns_partner  # which learns the lag too

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._filter = LagFilter(self.rig.config, setup.runs)
        self._betas = lag_weights(self.rig.config.game.period, self.rig.taus).beta
        self._log_taus = np.log(self.rig.taus)
        self._penalty = np.where(setup.law.usable_taus(), 0.0, np.inf)

    def answer(self, step: Step) -> None:
        if step.u2_measured is None or not step.phase.scored:
            return
        rig, (state, covariance) = self.rig, step.estimate
        z, disturbance = state[:, : rig.model.size], state[:, rig.model.size :]
        command = rig.player2_command(step.k, z)
        if rig.hosted and disturbance.size:  # reject_disturbance takes this off the command
            command = command - disturbance[:, rig.model.u2_command] / rig.config.game.drives.gain2
        driving, variance = rig.model.driving(z, command), command_variance(rig, step.k, covariance)
        self._filter.update(Evidence(step.k, step.trusted, step.u2_measured, driving, variance))
        step.tau_index = self._choose(step.tau_index)

    def _choose(self, current: Index) -> Index:
        ruled_out, tau = self._filter.rules_out(self._betas[current]), self._filter.tau
        if not some(ruled_out):
            return current
        log_tau, chosen = np.log(tau[ruled_out]), np.full(len(tau), current)
        distance = np.abs(self._log_taus - log_tau[:, None]) + self._penalty
        nearest, so_far = distance.argmin(axis=-1), chosen[ruled_out]
        gained = np.abs(self._log_taus[so_far] - log_tau) - np.abs(
            self._log_taus[nearest] - log_tau
        )
        chosen[ruled_out] = np.where(gained > _HYSTERESIS, nearest, so_far)
        return int(chosen[0]) if len(chosen) == 1 else chosen
