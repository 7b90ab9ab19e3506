"""Player 2's time constant, estimated from its telemetry.

The actuator obeys u+ = u + beta (command - u), with beta = 1 - exp(-period / tau). A small
extended Kalman filter tracks u and beta. Plain floats are several times faster than arrays here.
"""

import math
from collections.abc import Sequence

from cfcontroller.config import Config

_FIRST_VARIANCE = 0.3**2
_WANDER = 0.03  # how much beta may change in a step, as a share of itself
_GATE = 5.0  # command and force must differ by this many standard deviations of their noise
_SURE = 3.0  # standard deviations of beta
_HYSTERESIS = 0.05  # in ln(tau); the tables are 0.2 apart
_CONVINCED = 15  # steps in a row
_TOLERATED = 1.25  # a ratio of time constants not worth a warning


class _Roughness:
    """The variance of the white noise on a smooth signal, from its third differences.

    Noise that the configuration leaves out would otherwise pass for a slow actuator.
    """

    def __init__(self) -> None:
        self.variance, self._count, self._recent = 0.0, 0, list[float]()

    def add(self, value: float, follows: bool) -> None:
        self._recent = [*self._recent[-3:], value] if follows else [value]
        if len(self._recent) == 4:
            a, b, c, d = self._recent
            self._count = min(self._count + 1, 20)
            self.variance += ((d - 3 * c + 3 * b - a) ** 2 / 20 - self.variance) / self._count


class _Channel:
    def __init__(self, beta: float) -> None:
        self.rough_command, self.rough_u = _Roughness(), _Roughness()
        self.beta, self.P_bb = beta, _FIRST_VARIANCE
        self.u = self.P_uu = self.P_ub = 0.0

    def restart(self, u: float, variance: float) -> None:
        self.u, self.P_uu, self.P_ub = u, variance, 0.0

    def learn(self, command: float, command_variance: float, u: float, variance: float) -> None:
        drive, keep = command - self.u, 1 - self.beta
        error, noise = u - self.u - self.beta * drive, self.beta**2 * command_variance
        P_bb = self.P_bb + (_WANDER * self.beta) ** 2
        # A surprise reopens the question. Otherwise a beta near zero could never wander back.
        if error**2 > _GATE**2 * (self.P_uu + drive**2 * P_bb + noise + variance):
            P_bb += (error / drive) ** 2
        P_ub = keep * self.P_ub + drive * P_bb
        P_uu = keep**2 * self.P_uu + 2 * keep * drive * self.P_ub + drive**2 * P_bb
        P_uu += noise
        total = P_uu + variance
        self.u = u - error * variance / total
        self.beta = min(max(self.beta + P_ub / total * error, 1e-5), 1 - 1e-9)
        self.P_uu, self.P_ub = P_uu * variance / total, P_ub * variance / total
        self.P_bb = max(P_bb - P_ub**2 / total, (1e-4 * self.beta) ** 2)


class LagEstimator:
    def __init__(self, config: Config) -> None:
        game, sensors = config.game, config.settings.sensors
        self._period, self._floor = game.period, sensors.disturbance
        self._variance = sensors.telemetry_noise**2 + (1e-4 * sensors.disturbance) ** 2
        self._channels = [_Channel(1 - game.alpha) for _ in range(game.m2)]
        self._last: tuple[int, Sequence[float], float] = (-2, (), 0.0)
        self._beta, self._spread = 1 - game.alpha, math.inf
        self._lessons = self._doubts = 0
        self._configured = self.tau = game.tau

    def update(self, k: int, u2: Sequence[float], command: Sequence[float], doubt: float) -> None:
        """Take step k's telemetry and command. `doubt` is the command's variance."""
        (before, earlier, earlier_doubt), self._last = self._last, (k, command, doubt)
        follows, learned = before == k - 1, False
        for i, channel in enumerate(self._channels):
            channel.rough_command.add(command[i], follows)
            channel.rough_u.add(u2[i], follows)
            of_command = max(earlier_doubt, channel.rough_command.variance)
            of_u = max(self._variance, channel.rough_u.variance)
            # With nothing to learn from, beta and its variance both hold still. One spike of
            # noise must not open the gate, so both ends of the step have to pass it.
            gate = self._floor + _GATE * math.sqrt(of_command + of_u)
            if follows and min(abs(earlier[i] - channel.u), abs(command[i] - u2[i])) > gate:
                channel.learn(earlier[i], of_command, u2[i], of_u)
                learned = True
            else:
                channel.restart(u2[i], of_u)
        if learned:
            weight = sum(1 / channel.P_bb for channel in self._channels)
            self._beta = sum(channel.beta / channel.P_bb for channel in self._channels) / weight
            self._spread = weight**-0.5
            self.tau = -self._period / math.log1p(-min(self._beta, 1 - 1e-9))
            self._weigh_configuration()

    @property
    def measured(self) -> bool:
        """False while `tau` is still the configured one."""
        return self._spread < math.inf

    def _rules_out(self, tau: float) -> bool:
        return abs(1 - math.exp(-self._period / tau) - self._beta) > _SURE * self._spread

    def choose(self, taus: Sequence[float], current: int) -> int:
        """The index of the time constant to plan for. It moves only on clear evidence."""
        if not self._rules_out(taus[current]):
            return current
        distance = [abs(math.log(tau / self.tau)) for tau in taus]
        nearest = min(distance)
        return distance.index(nearest) if nearest < distance[current] - _HYSTERESIS else current

    def _weigh_configuration(self) -> None:
        # Lags far shorter than a period all look alike, so compare their effect in one step.
        ratio = self._beta / (1 - math.exp(-self._period / self._configured))
        against = not 1 / _TOLERATED < ratio < _TOLERATED and self._rules_out(self._configured)
        self._doubts = self._doubts + 1 if against else 0
        self._lessons += 1

    def contradicts_configuration(self) -> bool:
        """Whether it has done so for a while, and not only in the last few steps."""
        return self._doubts > min(self._lessons / 2, _CONVINCED)
