"""What a run's steps say about Player 2's lag, whether or not the controller adapts to it."""

import numpy as np

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.control.stages.adapt_lag import command_variance
from cfcontroller.control.step import Step
from cfcontroller.estimation.lag_filter import Evidence, LagFilter
from cfcontroller.plan.rig_model import RigModel


class LagWatch:
    """The estimate of tau for one run's ticks and summary."""

    def __init__(self, rig: RigModel) -> None:
        self._rig = rig
        self._filter = LagFilter(rig.config)
        self._listening = rig.config.settings.sensors.telemetry and rig.player2_plays
        self._ideal = rig.config.game.drives.ideal
        self._variance = 0.0
        self._variance_from: tuple[Array | None, int] = (None, 0)

    @property
    def tau(self) -> float:
        return float(self._filter.tau)

    @property
    def measured(self) -> bool:
        return self._filter.measured

    def add(self, step: Step, command: Numbers) -> None:
        """Take the next step, and Player 2's command in it."""
        if not (self._listening and step.sample and step.sample.u2):
            return
        if not self._ideal:
            z = np.array(step.state[: self._rig.model.size])
            command = self._rig.model.driving(z, np.array(command)).tolist()
        variance = self._command_variance(step)
        self._filter.update(Evidence(step.number, True, step.sample.u2, command, variance))

    def _command_variance(self, step: Step) -> float:
        covariance, gain_index = self._variance_from
        if covariance is not step.covariances.estimate or gain_index != self._rig.gain_index(
            step.number
        ):
            self._variance = float(
                command_variance(self._rig, step.number, step.covariances.estimate)
            )
            self._variance_from = (step.covariances.estimate, self._rig.gain_index(step.number))
        return self._variance

    def warnings(self) -> list[str]:
        config = self._rig.config
        if config.settings.control.adapt_lag or not self._filter.contradicts_configuration():
            return []
        return [
            f"The telemetry suggests tau = {self.tau:.3g} s, but player2.tau is "
            f"{config.game.tau:g} s. Correct it, or set control.adapt_lag = true. "
            "A Player 2 on the rig that plays other gains, or saturates, looks like this too."
        ]
