"""A bank of extended Kalman filters, each for one hypothesis about Player 2.

Each member follows [u2; beta; theta] by `model.lag_step`, with the signals of `delay` steps ago:

    [the planned command; Player 2's target less x; 1]

The likelihood of a member's innovations says how well it explains the telemetry.
"""

from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Rows
from cfcontroller.config.schema import MAX_QUEUE
from cfcontroller.estimation.kalman import Sensors, predicted_covariance, update_for
from cfcontroller.estimation.partner.model import lag_step
from cfcontroller.plan.rig_model import RigModel

PLANNED, ERROR, ONE = 0, slice(1, -1), -1  # the signals, and each input's entries of theta

_DELAYS_EITHER_WAY, _LONGEST_AT_LEAST = 5, 8  # periods
_REACTION_TIME = 0.3  # seconds; a person's delay is within it
_QUICKER, _AGAINST_QUICKER = 6.0, 3.0  # a second guess at beta, and its log likelihood's handicap
_REMNANTS = (0.01, 0.1, 0.3)  # a person's noise, as a share of the command
_FAVOUR = 4.0  # of the configured partner, in log likelihood
# Against each period of another delay. Else a passive partner would pass for a very late one, and
# on a smooth path a late copy of the planned law would pass for any other.
_OWN_DELAY, _SCALED_DELAY = 1.0, 4.0
_GAINS = 0.7  # a gain's deviation, in the game's own. With more, a few samples give absurd ones
_BACKWARDS = 0.1  # the deviation of a multiple of the planned command, below zero
_BIAS = 3.0  # newtons
_SLOWER = 6.0  # than configured, at most. With no such bound, any smooth force would fit
_ROUGH = 0.02  # of the largest force: a smaller miss says nothing against a member
_STEADIEST = 0.1  # of sensors.disturbance: the least noise on a command


class Family(IntEnum):
    """What a member takes Player 2's law to be."""

    CONFIGURED = 0  # all as the settings say
    SCALED = 1  # some multiple of the planned command, with any lag and bias
    OWN = 2  # constant gains of its own


class Members(NamedTuple):
    """Each has a row for each member."""

    state: Array
    P: Array
    evidence: Array  # log likelihood


class Hypotheses:
    """What the members are, and what they believe before any telemetry."""

    def __init__(self, rig: RigModel) -> None:
        self._config = config = rig.config
        game, delay = config.game, config.game.drives.delay2
        self._configured_beta = beta = float(game.lag.beta)
        near = range(max(delay - _DELAYS_EITHER_WAY, 0), delay + _DELAYS_EITHER_WAY + 1)
        reaction = min(config.periods(_REACTION_TIME), MAX_QUEUE)
        every_delay = range(max(near[-1], _LONGEST_AT_LEAST, reaction) + 1)
        lags = (False, True) if beta < 0.3 else (False,)  # whether it is much quicker
        kinds = [
            *product([Family.CONFIGURED], [delay], [False], _REMNANTS),
            *product([Family.SCALED], near, lags, _REMNANTS),
            *product([Family.OWN], every_delay, lags, _REMNANTS),
        ]
        family, delays, self._quick, remnant = map(np.array, zip(*kinds, strict=True))
        self.family: Rows = family
        self.delay: Rows = delays
        self._remnant = remnant[:, None]
        self.m2 = game.m2
        self.beta_entry = game.m2  # beta's place in a member's state
        self._beta_range = min(beta, 0.1) / _SLOWER, 1.0
        self._least_variance = (_STEADIEST * config.disturbance[game.m1 :]) ** 2
        self.first = self._first(rig)
        self._C = np.eye(self.m2, self.first.state.shape[1])

    def theta(self, state: Array) -> Array:
        """... x m2 x signals."""
        return state[..., self.beta_entry + 1 :].reshape(*state.shape[:-1], self.m2, -1)

    def _first(self, rig: RigModel) -> Members:
        game, newton = self._config.game, self._config.scales.input[rig.model.u2_command]
        gain = game.drives.gain2 * np.ones(game.m2)
        beta = np.where(
            self._quick, min(_QUICKER * self._configured_beta, 0.6), self._configured_beta
        )
        scaled, own = self.family == Family.SCALED, self.family == Family.OWN
        mean, deviation = np.zeros((2, len(own), game.m2, game.n + 2))
        mean[~own, :, PLANNED] = deviation[scaled, :, PLANNED] = gain
        mean[own, :, ERROR] = gain[:, None] * planned_gains(rig)
        deviation[own, :, ERROR] = gain[:, None] * _plausible_gains(rig)
        mean[:, :, ONE], deviation[scaled | own, :, ONE] = game.drives.bias2, _BIAS * newton

        self._mean, self._deviation = mean, np.where(deviation > 0, deviation, np.inf)

        # A quicker partner has all of theta larger, so each deviation allows for that.
        beta_deviation = np.maximum(beta, 0.05)[:, None, None]
        no_force, count = np.zeros((len(own), game.m2)), len(own)
        state = np.column_stack([no_force, beta, beta[:, None] * mean.reshape(count, -1)])
        deviations = np.column_stack([no_force, scaled | own, deviation.reshape(count, -1)])
        P = (beta_deviation * deviations[:, :, None]) ** 2 * np.eye(state.shape[1])
        further = np.abs(self.delay - game.drives.delay2)
        against_delay = np.where(own, _OWN_DELAY * np.minimum(further, 10), _SCALED_DELAY * further)
        return Members(
            state, P, -_FAVOUR * (scaled | own) - against_delay - _AGAINST_QUICKER * self._quick
        )

    def scores(self, members: Members) -> Array:
        """Each member's evidence, less what its steady gains lack in plausibility.

        The filters' own prior is on theta, which a small beta turns into absurd gains.
        """
        steady = self.theta(members.state) / members.state[:, self.beta_entry, None, None]
        off = (steady - self._mean) / self._deviation
        off[..., PLANNED] += np.minimum(steady[..., PLANNED], 0.0) / _BACKWARDS
        return np.asarray(members.evidence - np.square(off).sum(axis=(1, 2)) / 2)

    def at_an_edge(self, members: Members, i: int) -> bool:
        """Whether the truth may lie beyond what member i can express."""
        slowest = members.state[i, self.beta_entry] < 1.05 * self._beta_range[0]
        return bool(slowest or self.delay[i] == self.delay.max())

    def pull_of_prior(self, members: Members, i: int) -> Array:
        """How far the prior has drawn member i's state from what the telemetry alone would say."""
        variance = self.first.P[i].diagonal()
        drawn = (members.state[i] - self.first.state[i]) / np.where(variance > 0, variance, np.inf)
        return np.asarray(members.P[i] @ drawn)

    def starting_at(self, members: Members, u2: Array, variance: Array) -> Members:
        """The same beliefs about the law, with the force known from this one report."""
        state, P, force = members.state.copy(), members.P.copy(), slice(self.m2)
        state[:, force] = u2
        P[:, force], P[:, :, force] = 0.0, 0.0
        P[:, force, force] = np.diag(variance)
        return Members(state, P, members.evidence)

    def predicted(
        self, members: Members, history: Array, x_covariance: Array, peak: Array
    ) -> Members:
        """One step on. `history` has each past step's signals, newest first.

        `x_covariance` is that of the signals, which are only as good as the estimate of x.
        `peak` is the largest force so far.
        """
        state, P, evidence = members
        following, F, learnt = lag_step(state, np.zeros(self.m2), history[self.delay])
        theta = self.theta(state)
        from_x = np.einsum("fip,ipq,fiq->fi", theta, x_covariance, theta)
        effort = (learnt - theta[..., ONE]) ** 2 + theta[..., ONE] ** 2  # squared
        least = self._configured_beta**2 * (self._least_variance + (_ROUGH * peak) ** 2)
        Q, inputs = np.zeros_like(P), np.arange(self.m2)
        Q[:, inputs, inputs] = self._remnant**2 * effort + np.abs(from_x) + least
        return Members(following, predicted_covariance(P, F, Q), evidence)

    def corrected(self, members: Members, u2: Array, variance: Array) -> tuple[Members, Array]:
        """With a report of the force. Also gives each member's squared normalised innovation."""
        update = update_for(members.P, Sensors(self._C, variance))
        innovation = update.innovation(members.state, u2)
        state = update.corrected(members.state, innovation)
        state, implausible = self._plausible(state, update.covariance)
        S = update.innovation_covariance
        squares = (innovation * np.linalg.solve(S, innovation[..., None])[..., 0]).sum(axis=1)
        evidence = members.evidence - (squares + implausible + np.linalg.slogdet(S)[1]) / 2
        return Members(state, update.covariance, evidence), squares

    def _plausible(self, state: Array, P: Array) -> tuple[Array, Array]:
        """The likeliest states whose beta is within its range, and their squared distances."""
        beta, with_beta = state[:, self.beta_entry], P[:, self.beta_entry]
        change = np.clip(beta, *self._beta_range) - beta
        step = change / np.maximum(with_beta[:, self.beta_entry], 1e-300)
        return state + step[:, None] * with_beta, step * change


def planned_gains(rig: RigModel) -> Array:
    """m2 x n: the `plays` that the planned command has in the steady part of the game."""
    return -rig.player2_gain(rig.steady_step)[:, rig.model.x]


def _plausible_gains(rig: RigModel) -> Array:
    """m2 x n: as large as Player 2's planned gains, or as Player 1's for a force as dear."""
    game = rig.config.game
    K1 = rig.plan.K1_nash[0]
    as_player1 = np.outer(1 / np.diag(game.player2.R), np.diag(K1.T @ game.player1.R @ K1))
    return np.asarray(_GAINS * np.sqrt(planned_gains(rig) ** 2 + as_player1))
