"""Learns one run's Player 2 from its telemetry, and notices when it changes.

Nothing is forgotten, so a long rest leaves the belief as it was. Instead there are two banks. The
one that explains the telemetry worse is begun afresh now and then, and takes over once it has
explained the recent past clearly better.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, every
from cfcontroller.estimation.partner.bank import ERROR, ONE, PLANNED, Family, Hypotheses, Members
from cfcontroller.estimation.partner.memory import Memory
from cfcontroller.estimation.roughness import Roughness
from cfcontroller.plan.rig_model import RigModel

_HANDICAP = 8.0  # of a fresh bank, in log likelihood
_FRESH_FOR = 48  # steps, after which a bank that has gained nothing is begun afresh
_YOUNG = 12  # steps in which a fresh bank is left to learn, whatever happens
_USUAL, _SURPRISE = 4.0, 15.0  # a CUSUM of the squared normalised innovation: its drift and limit
_WARY = 12  # steps after a surprise, in which the belief is not acted on


class Signals(NamedTuple):
    """What Player 2 saw in one step."""

    planned: Array  # m2: the command that the plan has for it
    error: Array  # n: its target less x
    planned_of_x: Array  # m2 x n
    x_covariance: Array  # of the estimate


class Leader(NamedTuple):
    """The likeliest member."""

    family: Family
    delay: int
    beta: float
    theta: Array  # m2 x signals


class Learner:
    """Give it each step of a game in turn."""

    def __init__(self, rig: RigModel, hypotheses: Hypotheses, memory: Memory | None) -> None:
        config, game = rig.config, rig.config.game
        self.hypotheses = hypotheses
        self.bank = memory.members if memory else hypotheses.first  # the better of the two
        self._rival: Members | None = None  # from the first report on
        self._rival_age = 0
        self._cusum = 0.0
        self._wary_for = 0
        self._settled_from = 0 if memory else _FRESH_FOR  # until then, there is no old fit
        self.changes: list[int] = []  # the steps at which the rival took over
        self.peaks = memory.peaks.copy() if memory else np.zeros(game.n + game.m2)  # error, u2
        # Newest first. Before the run, no command was on its way.
        self.history = np.zeros((hypotheses.delay.max() + 1, game.m2, game.n + 2))
        self.history[..., ONE] = 1.0
        floor = 1e-3 * config.disturbance[game.m1 :]
        self._variance = config.settings.sensors.telemetry_noise**2 + floor**2
        self._roughness = Roughness(1, game.m2)
        self._in_a_row = 0
        self._heard_at = 0
        self.longest_gap = 0  # steps between two reports of the telemetry

    @property
    def scores(self) -> Array:
        """How likely each member of the better bank is, as a logarithm."""
        return self.hypotheses.scores(self.bank)

    @property
    def leader(self) -> Leader:
        kinds, i = self.hypotheses, int(self.scores.argmax())
        state = self.bank.state[i]
        return Leader(
            Family(kinds.family[i]),
            int(kinds.delay[i]),
            state[kinds.beta_entry],
            kinds.theta(state),
        )

    @property
    def wary(self) -> bool:
        """Just after a surprise, an old fit explains the news with absurd gains."""
        return self._wary_for > 0

    def memory(self) -> Memory:
        bank = self.bank
        return Memory(bank._replace(evidence=bank.evidence - bank.evidence.max()), self.peaks)

    def update(self, k: int, u2: Array | None, seen: Signals) -> None:
        """`u2` is step k's telemetry, or None if there is none to trust."""
        self._wary_for -= 1
        self._in_a_row = 0 if u2 is None else self._in_a_row + 1
        self.longest_gap = max(self.longest_gap, k - self._heard_at)
        if u2 is not None:
            self._heard_at = k
            self._roughness.add(u2[None], np.array([self._in_a_row >= 4]))
            self.peaks = np.maximum(self.peaks, np.abs(np.append(seen.error, u2)))
            self._correct(k, u2, np.maximum(self._variance, self._roughness.variance[0]))
        self.history[1:] = self.history[:-1]
        self.history[0, :, PLANNED], self.history[0, :, ERROR] = seen.planned, seen.error
        if self._rival:
            of_x = np.zeros((*self.history.shape[1:], len(seen.error)))
            of_x[:, PLANNED], of_x[:, ERROR] = seen.planned_of_x, -np.eye(len(seen.error))
            covariance = of_x @ seen.x_covariance @ of_x.swapaxes(1, 2)
            given = self.history, covariance, self.peaks[len(seen.error) :]
            self.bank = self.hypotheses.predicted(self.bank, *given)
            self._rival = self.hypotheses.predicted(self._rival, *given)

    def _correct(self, k: int, u2: Array, variance: Array) -> None:
        hypotheses = self.hypotheses
        if self._rival is None:
            self.bank = hypotheses.starting_at(self.bank, u2, variance)
            self._begin_afresh(u2, variance)
            return
        leading = self.scores.argmax()
        self.bank, squares = hypotheses.corrected(self.bank, u2, variance)
        self._rival, _ = hypotheses.corrected(self._rival, u2, variance)
        if not every(np.isfinite(self.bank.evidence)):  # absurd telemetry has overflowed
            self.bank, self._rival = hypotheses.first, None
            return

        self._rival_age += 1
        self._cusum = max(self._cusum + squares[leading] / len(u2) - _USUAL, 0.0)
        if self._cusum > _SURPRISE and k >= self._settled_from:
            self._wary_for = _WARY
        behind = self.scores.max() - hypotheses.scores(self._rival).max()
        if behind < 0:
            self.bank, self._rival, self._rival_age = self._rival, self.bank, _FRESH_FOR
            self._cusum = 0.0
            if not self.changes or k > self.changes[-1] + _FRESH_FOR:  # else it is the same one
                self.changes.append(k)
        elif self._cusum > _SURPRISE:
            self._cusum = 0.0
            if self._rival_age > _YOUNG:
                self._begin_afresh(u2, variance)
        elif self._rival_age >= _FRESH_FOR and not behind < _HANDICAP / 2:
            self._begin_afresh(u2, variance)

    def _begin_afresh(self, u2: Array, variance: Array) -> None:
        fresh = self.hypotheses.starting_at(self.hypotheses.first, u2, variance)
        evidence = fresh.evidence + self.scores.max() - _HANDICAP
        self._rival, self._rival_age = fresh._replace(evidence=evidence), 0
