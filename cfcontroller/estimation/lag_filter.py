"""Player 2's time constant, estimated from its telemetry.

An extended Kalman filter tracks [u2; beta] of `partner.model`, with the drive taken as known.
There is one for each run and each of Player 2's inputs.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask, some
from cfcontroller.config import Config
from cfcontroller.estimation.kalman import Sensors, predicted_covariance, update_for
from cfcontroller.estimation.partner.model import lag_step
from cfcontroller.estimation.roughness import Roughness
from cfcontroller.model.actuators import time_constant
from cfcontroller.plan.rig_model import RigModel

_FIRST_VARIANCE = 0.3**2  # of beta
_WANDER = 0.03  # how much beta may change in a step, as a share of itself
_GATE = 5.0  # command and force must differ by this many standard deviations of their noise
_SURE = 3.0  # standard deviations of beta
_CONVINCED = 15  # steps in a row
_TOLERATED = 1.25  # a ratio of time constants not worth a warning
_LEAST_BETA, _MOST_BETA = 1e-5, 1 - 1e-9
_U2, _BETA = 0, 1  # the entries of a filter's state


class Evidence(NamedTuple):
    """What one step shows of the actuator."""

    step: int
    present: Mask  # whether each run's telemetry came
    u2: Array  # runs x m2
    command: Array  # runs x m2: what enters the lag
    command_variance: Array | float  # a command from the rig is known only as well as the state


def command_variance(rig: RigModel, k: int, covariance: Array) -> Array | float:
    """The variance of what enters Player 2's lag. The host knows what it sends itself."""
    if rig.hosted:
        return 0.0
    model = rig.model
    gain = model.drive2_of_z + model.drive2_of_command.dot(rig.player2_gain(k))  # from z
    P = covariance[..., : model.size, : model.size]
    return np.asarray(abs((gain @ P * gain).sum(axis=(-2, -1))))[..., None]


class LagFilter:
    """Each run's `tau` starts as configured, and moves only as the evidence has it."""

    def __init__(self, config: Config, runs: int) -> None:
        game, sensors = config.game, config.settings.sensors
        self._period = game.period
        self._least_drive = config.disturbance[game.m1 :]
        self._telemetry_variance = sensors.telemetry_noise**2 + (1e-4 * self._least_drive) ** 2
        self._configured_beta = beta = float(game.lag.beta)
        self._state = np.tile([0.0, beta], (runs, game.m2, 1))
        self._P = np.tile(np.diag([0.0, _FIRST_VARIANCE]), (runs, game.m2, 1, 1))
        self._roughness = Roughness(runs, 2 * game.m2)  # of [command, u2]
        nothing = np.zeros((runs, game.m2))
        self._before = Evidence(-2, np.zeros(runs, bool), nothing, nothing, 0.0)
        self._in_a_row = np.zeros(runs, int)

        # For each run, from all of its inputs together.
        self._beta = np.full(runs, beta)
        self._deviation = np.full(runs, np.inf)  # of beta
        self._updates = np.zeros(runs, int)
        self._contradictions = np.zeros(runs, int)  # updates in a row against the configured tau
        self.tau = np.full(runs, game.tau)

    def update(self, now: Evidence) -> None:
        """Take a later step's evidence."""
        before, self._before = self._before, now
        follows = now.present & before.present & (before.step == now.step - 1)
        self._in_a_row = follows * self._in_a_row + 1
        self._roughness.add(np.concatenate((now.command, now.u2), axis=1), self._in_a_row >= 4)
        m2, roughness = now.u2.shape[1], self._roughness.variance
        command_noise = np.maximum(before.command_variance, roughness[:, :m2])
        u2_noise = np.maximum(self._telemetry_variance, roughness[:, m2:])

        # One spike of noise must not open the gate, so both ends of the step have to pass it.
        gate = self._least_drive + _GATE * np.sqrt(command_noise + u2_noise)
        drive = before.command - self._state[..., _U2]
        gap = np.minimum(np.abs(drive), np.abs(now.command - now.u2))
        learning = follows[:, None] & (gap > gate)
        learnt = None
        if some(learning):
            given = before.command, command_noise, now.u2, u2_noise
            learnt = self._learn(learning, *(values[learning] for values in given))

        # The other filters take u2 as measured, and leave beta and its variance as they are.
        self._state[..., _U2], self._P[..., _U2, _U2] = now.u2, u2_noise
        self._P[..., _U2, _BETA] = self._P[..., _BETA, _U2] = 0.0
        if learnt:
            self._state[learning], self._P[learning] = learnt
            self._pool(np.asarray(learning.any(axis=1)))

    def _learn(
        self, learning: Mask, command: Array, command_noise: Array, u2: Array, u2_noise: Array
    ) -> tuple[Array, Array]:
        """The next state and P of the filters that are `learning`."""
        state, P = self._state[learning], self._P[learning]
        beta, drive = state[:, _BETA], command - state[:, _U2]
        state, F, _ = lag_step(state, command[:, None], np.zeros((len(beta), 1, 0)))
        innovation = u2 - state[:, _U2]
        Q = np.zeros_like(P)
        Q[:, _U2, _U2] = beta**2 * command_noise

        P[:, _BETA, _BETA] += (_WANDER * beta) ** 2
        # A large innovation reopens the question. Else a beta near zero could never wander back.
        expected = P[:, _U2, _U2] + drive**2 * P[:, _BETA, _BETA] + Q[:, _U2, _U2] + u2_noise
        P[:, _BETA, _BETA] += (innovation**2 > _GATE**2 * expected) * (innovation / drive) ** 2

        sensors = Sensors(np.eye(2)[[_U2]], u2_noise[:, None])
        update = update_for(predicted_covariance(P, F, Q), sensors)
        state, P = update.corrected(state, innovation[:, None]), update.covariance
        state[:, _BETA] = np.clip(state[:, _BETA], _LEAST_BETA, _MOST_BETA)
        P[:, _BETA, _BETA] = np.maximum(P[:, _BETA, _BETA], (1e-4 * state[:, _BETA]) ** 2)
        return state, P

    def _pool(self, learned: Mask) -> None:
        """All inputs share one time constant, so weight each one's beta by its certainty."""
        certainty = 1 / self._P[learned][..., _BETA, _BETA]
        total = certainty.sum(axis=1)
        beta = (certainty * self._state[learned][..., _BETA]).sum(axis=1) / total
        self._beta[learned], self._deviation[learned] = beta, total**-0.5
        self.tau[learned] = time_constant(self._period, np.minimum(beta, _MOST_BETA))

        # Lags far shorter than a period all look alike, so compare their effect in one step.
        ratio = beta / self._configured_beta
        differs = (ratio <= 1 / _TOLERATED) | (ratio >= _TOLERATED)
        against = differs & self.rules_out(self._configured_beta)[learned]
        self._contradictions[learned] = against * (self._contradictions[learned] + 1)
        self._updates += learned

    def rules_out(self, beta: Array | float) -> Mask:
        """For each run, whether the evidence is clearly against a lag with this beta."""
        return np.asarray(np.abs(beta - self._beta) > _SURE * self._deviation)

    @property
    def measured(self) -> Mask:
        """False for a run whose `tau` is still the configured one."""
        return self._updates > 0

    def contradicts_configuration(self) -> Mask:
        """For each run, whether it has done so for a while, and not only in the last few steps."""
        return np.asarray(self._contradictions > np.minimum(self._updates / 2, _CONVINCED))
