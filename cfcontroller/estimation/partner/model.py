"""The model of Player 2 that adapt_lag, adapt_partner and `identify --partner` all fit.

    u2[k+1] = u2[k] + beta (drive[k] - u2[k]),     beta = 1 - exp(-period / tau)
    drive[k] = gain c[k - delay] + bias

c is the planned command, or -plays (x - its target). adapt_lag knows the drive, and learns beta.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask, rounded
from cfcontroller.config import Config

_SHARE = 0.2  # an interval wider than this share of what matters determines nothing


class Linearised(NamedTuple):
    """One step of a stack of extended Kalman filters."""

    state: Array  # the prediction
    F: Array
    learnt: Array  # filters x m2: theta' signals


def lag_step(state: Array, known: Array, signals: Array) -> Linearised:
    """u2[k+1] = u2 + beta (known - u2) + theta' signals, for filters on [u2; beta; theta].

    `known` is filters x m2, and `signals` filters x m2 x p. Each input has p entries of theta.
    """
    count, m2, p = signals.shape
    inputs, beta = np.arange(m2), state[:, m2, None]
    gap = known - state[:, :m2]
    learnt = (state[:, m2 + 1 :].reshape(count, m2, p) * signals).sum(axis=2)
    following = state.copy()
    following[:, :m2] += beta * gap + learnt
    F = np.tile(np.eye(state.shape[1]), (count, 1, 1))
    F[:, inputs, inputs], F[:, inputs, m2] = 1 - beta, gap
    F[:, inputs[:, None], m2 + 1 + p * inputs[:, None] + np.arange(p)] = signals
    return Linearised(following, F, learnt)


@dataclass(frozen=True)
class Values:
    """Estimates, or half of each one's 95% interval."""

    tau: float
    delay: int
    bias: Array  # m2
    gains: Array  # m2 x p, on the law's signals

    def keys(self) -> dict[str, Any]:
        """As [player2] takes them. The Nash law has no `plays`."""
        bias = rounded(self.bias)
        return {
            "tau": rounded(self.tau),
            "delay": self.delay,
            "bias": bias[0] if len(bias) == 1 else bias,
            "plays": rounded(self.gains) if self.gains.size else None,
        }


def state_sizes(config: Config, peak: Array) -> Array:
    """How far each state went, or may go in a game that costs as much as one with these peaks."""
    weight = np.diag(config.game.player1.Q + config.game.player2.Q)
    as_dear = np.sqrt((weight * peak**2).max() / np.where(weight > 0, weight, np.inf))
    return np.asarray(np.maximum(peak, np.minimum(as_dear, config.state_limit)))


def open_gains(values: Values, errors: Values, sizes: Array, commands: Array, still: Mask) -> Mask:
    """m2 x n: the gains whose interval is a large part of both themselves and the command.

    `sizes` is of each state, and `commands` of each input. The states that were `still` all matter.
    """
    matters = errors.gains * sizes > _SHARE * commands[:, None]
    return np.asarray((matters | still) & (errors.gains > _SHARE * np.abs(values.gains)))


def undetermined(
    values: Values, errors: Values, period: float, forces: Array, *, open_plays: bool
) -> list[str]:
    """The keys that the evidence does not pin down. `forces` is the size of each input's."""
    is_open = {
        "tau": errors.tau > _SHARE * max(values.tau, period),
        "delay": errors.delay > 0,
        "bias": (errors.bias > _SHARE * forces).any(),
        "plays": open_plays,
    }
    return [key for key in is_open if is_open[key]]
