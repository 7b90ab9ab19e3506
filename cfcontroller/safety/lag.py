"""What the telemetry says about Player 2's lag, whether or not the controller adapts to it."""

from cfcontroller.common.findings import Finding
from cfcontroller.estimation.lag_filter import Evidence, LagFilter, command_variance
from cfcontroller.step.record import Alarm, Step
from cfcontroller.step.stage import Monitor, Setup


class LagMonitor(Monitor):
    """Gives each step its estimate of tau, and warns if that contradicts player2.tau."""

    stops_run = False

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        rig = setup.rig
        as_planned = rig.player2_plays and not setup.law.learns_partner
        return setup.reporting and as_planned and rig.config.settings.sensors.telemetry

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._filter = LagFilter(self.rig.config, setup.runs)

    def prepare(self, last: Step) -> None:
        self.warning = None  # later evidence may clear it
        super().prepare(last)

    def check(self, step: Step) -> Alarm | None:
        if step.u2_measured is not None and not self.rig.on_motor(step.tau_index):
            rig, (state, covariance) = self.rig, step.estimate
            z = state[:, : rig.model.size]
            if rig.hosted:
                command = step.command.at(step.number)[:, rig.model.u2_command]
            else:
                command = rig.player2_command(step.number, z)
            driving = rig.model.driving(z, command)
            variance = command_variance(rig, step.number, covariance)
            self._filter.update(
                Evidence(step.number, step.arrived, step.u2_measured, driving, variance)
            )
        if not self._filter.measured[0]:
            return None
        step.tau, config = float(self._filter.tau[0]), self.rig.config
        contradicted = self._filter.contradicts_configuration()
        if config.settings.control.adapt_lag or not contradicted[0]:
            return None
        finding = Finding(
            "lag-mismatch",
            f"The telemetry suggests tau = {step.tau:.3g} s, but player2.tau is "
            f"{config.game.tau:g} s.",
            "Correct it, or set control.adapt_lag = true. A Player 2 on the rig that plays other "
            "gains, or saturates, looks like this too.",
        )
        return Alarm(contradicted, finding)
