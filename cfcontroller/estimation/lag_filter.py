"""Player 2's time constant, estimated from its telemetry.

With beta the lag's weight on the command, u2 moves by beta (command - u2) in a step. For each of
Player 2's inputs, a small extended Kalman filter tracks u2 and beta.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cfcontroller.config import Config
from cfcontroller.estimation.arithmetic import ONE_RUN, Arithmetic, Value
from cfcontroller.model.actuators import time_constant

_FIRST_VARIANCE = 0.3**2  # of beta
_WANDER = 0.03  # how much beta may change in a step, as a share of itself
_GATE = 5.0  # command and force must differ by this many standard deviations of their noise
_SURE = 3.0  # standard deviations of beta
_CONVINCED = 15  # steps in a row
_TOLERATED = 1.25  # a ratio of time constants not worth a warning
_LEAST_BETA, _MOST_BETA = 1e-5, 1 - 1e-9
_ROUGHNESS_MEMORY = 20  # samples


class Evidence(NamedTuple):
    """What one step shows of the actuator, with one value for each of Player 2's inputs."""

    step: int
    present: Value  # whether the telemetry came
    u2: Sequence[Value]
    command: Sequence[Value]
    command_variance: Value  # a command from the rig is known only as well as the state is


class _Roughness:
    """The variance of the white noise on a smooth signal, from its third differences.

    Noise that the configuration leaves out would otherwise pass for a slow actuator.
    """

    def __init__(self, maths: Arithmetic) -> None:
        self._maths = maths
        self.variance: Value = 0.0
        self._count: Value = 0
        self._recent: tuple[Value, Value, Value] = (0.0, 0.0, 0.0)

    def add(self, value: Value, four_in_a_row: Value) -> None:
        first, second, third = self._recent
        self._recent = (second, third, value)
        maths = self._maths
        self._count = maths.smaller(self._count + four_in_a_row, _ROUGHNESS_MEMORY)
        # A third difference of white noise has 1 + 9 + 9 + 1 times its variance.
        difference = value - 3 * third + 3 * second - first
        change = (difference**2 / 20 - self.variance) / maths.larger(self._count, 1)
        self.variance = self.variance + maths.where(four_in_a_row, change, 0.0)


class _Channel:
    """The filter on [u; beta] of one input, with the covariance [[P_uu, P_ub], [P_ub, P_bb]]."""

    def __init__(self, beta: float, maths: Arithmetic) -> None:
        self._maths = maths
        self.rough_command = _Roughness(maths)
        self.rough_u = _Roughness(maths)
        self.u: Value = 0.0
        self.beta: Value = beta
        self.P_uu: Value = 0.0
        self.P_ub: Value = 0.0
        self.P_bb: Value = _FIRST_VARIANCE

    def restart(self, u: Value, variance: Value) -> None:
        """Take u as measured, and leave beta and its variance as they are."""
        self.u, self.P_uu, self.P_ub = u, variance, 0.0

    def learn(
        self, learning: Value, command: Value, command_variance: Value, u: Value, variance: Value
    ) -> None:
        """From the last step's command and this step's force. Runs not `learning` restart."""
        where = self._maths.where
        drive = where(learning, command - self.u, 1.0)
        keep = 1 - self.beta
        error = u - self.u - self.beta * drive
        noise = self.beta**2 * command_variance

        P_bb = self.P_bb + (_WANDER * self.beta) ** 2
        # A surprise reopens the question. Otherwise a beta near zero could never wander back.
        surprised = error**2 > _GATE**2 * (self.P_uu + drive**2 * P_bb + noise + variance)
        P_bb = P_bb + where(surprised, (error / drive) ** 2, 0.0)
        P_ub = keep * self.P_ub + drive * P_bb
        P_uu = keep**2 * self.P_uu + 2 * keep * drive * self.P_ub + drive**2 * P_bb + noise

        total = P_uu + variance
        beta = self.beta + P_ub / total * error
        beta = self._maths.smaller(self._maths.larger(beta, _LEAST_BETA), _MOST_BETA)
        P_bb = self._maths.larger(P_bb - P_ub**2 / total, (1e-4 * beta) ** 2)

        self.u = where(learning, u - error * variance / total, u)
        self.P_uu = where(learning, P_uu * variance / total, variance)
        self.P_ub = where(learning, P_ub * variance / total, 0.0)
        self.beta = where(learning, beta, self.beta)
        self.P_bb = where(learning, P_bb, self.P_bb)


class LagFilter:
    """`tau` starts as configured, and follows the evidence. It holds still when there is none."""

    def __init__(self, config: Config, maths: Arithmetic = ONE_RUN) -> None:
        game, sensors = config.game, config.settings.sensors
        self._maths = maths
        self._period = game.period
        self._least_drive = sensors.disturbance
        self._telemetry_variance = sensors.telemetry_noise**2 + (1e-4 * sensors.disturbance) ** 2
        self._configured_beta = float(game.lag.beta)
        self._channels = [_Channel(self._configured_beta, maths) for _ in range(game.m2)]
        nothing = [0.0] * game.m2
        self._before = Evidence(-2, False, nothing, nothing, 0.0)
        self._in_a_row: Value = 0
        self._beta: Value = self._configured_beta
        self._deviation: Value = math.inf  # of beta
        self._lessons: Value = 0
        self._doubts: Value = 0
        self.tau: Value = game.tau

    def update(self, now: Evidence) -> None:
        maths, before = self._maths, self._before
        self._before = now
        follows = now.present & before.present & (before.step == now.step - 1)
        self._in_a_row = maths.where(follows, self._in_a_row + 1, 1)
        four_in_a_row = self._in_a_row >= 4

        learned = False
        for i, channel in enumerate(self._channels):
            u, command, last_command = now.u2[i], now.command[i], before.command[i]
            channel.rough_command.add(command, four_in_a_row)
            channel.rough_u.add(u, four_in_a_row)
            command_variance = maths.larger(before.command_variance, channel.rough_command.variance)
            u_variance = maths.larger(self._telemetry_variance, channel.rough_u.variance)
            # One spike of noise must not open the gate, so both ends of the step have to pass it.
            gate = self._least_drive + _GATE * (command_variance + u_variance) ** 0.5
            learning = follows & (abs(last_command - channel.u) > gate) & (abs(command - u) > gate)
            if maths.any(learning):
                channel.learn(learning, last_command, command_variance, u, u_variance)
                learned = learned | learning
            else:
                channel.restart(u, u_variance)
        if maths.any(learned):
            self._pool(learned)

    def _pool(self, learned: Value) -> None:
        """All inputs share one time constant, so weigh each one's beta by its certainty."""
        where = self._maths.where
        certainty = weighted = 0.0
        for channel in self._channels:
            certainty = certainty + 1 / channel.P_bb
            weighted = weighted + channel.beta / channel.P_bb
        beta = weighted / certainty
        self._beta = where(learned, beta, self._beta)
        self._deviation = where(learned, certainty**-0.5, self._deviation)
        tau = time_constant(self._period, self._maths.smaller(beta, _MOST_BETA))
        self.tau = where(learned, tau, self.tau)

        # Lags far shorter than a period all look alike, so compare their effect in one step.
        ratio = self._beta / self._configured_beta
        differs = (ratio <= 1 / _TOLERATED) | (ratio >= _TOLERATED)
        against = differs & self.rules_out(self._configured_beta)
        self._doubts = where(learned, where(against, self._doubts + 1, 0), self._doubts)
        self._lessons = self._lessons + learned

    def rules_out(self, beta: Value) -> Value:
        """Whether the evidence is clearly against a lag with this weight on the command."""
        return abs(beta - self._beta) > _SURE * self._deviation

    @property
    def measured(self) -> bool:
        """For one run: false while `tau` is still the configured one."""
        return bool(self._deviation < math.inf)

    def contradicts_configuration(self) -> bool:
        """For one run: whether it has done so for a while, and not only in the last few steps."""
        return bool(self._doubts > min(self._lessons / 2, _CONVINCED))
