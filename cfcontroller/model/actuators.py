"""The actuators. This is the one home of the equations of a first-order lag and a dead band.

    force[k+1] = alpha force[k] + (1 - alpha) command[k],    alpha = exp(-period / tau)

A sampled lag, the paper's, holds force[k] for the whole period. A continuous one moves towards the
command within the period, as a real motor does. Each function takes numbers or arrays.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask

_AT_ONCE = 1e-6  # periods; the time constant that stands for none
_RAMP = 0.1  # of a dead band


class LagWeights(NamedTuple):
    """force[k+1] = alpha force[k] + beta command[k]."""

    alpha: Any
    beta: Any  # 1 - alpha
    decay: Any = 0.0  # a share s into the period, the gap to the command is exp(-decay s) of itself

    @property
    def held(self) -> Any:
        """The mean force over the period is held force[k] + (1 - held) command[k]."""
        decay = np.maximum(self.decay, 1e-300)
        return -np.expm1(-decay) / decay

    @property
    def weight_of_start(self) -> Any:
        """The mean force over the period is this of force[k], and the rest of force[k+1]."""
        return 1 - (1 - self.held) / np.maximum(self.beta, 1e-300)

    def mean(self, force: Array, command: Array) -> Array:
        """The mean force over a period that begins with `force`."""
        return np.asarray(self.held * force + (1 - self.held) * command)


def lag_weights(period: Any, tau: Any, continuous: Any = False) -> LagWeights:
    """The lag of an actuator with the time constant tau. A continuous one of 0 acts at once."""
    rate = period / np.maximum(tau, _AT_ONCE * period)
    alpha = np.exp(-rate)
    return LagWeights(alpha=alpha, beta=1 - alpha, decay=rate * continuous)


def through_dead_band(sent: Array, dead_band: Array) -> Array:
    """What a motor makes of a command: sign(sent) max(|sent| - dead_band, 0)."""
    return np.asarray(sent - np.minimum(np.maximum(sent, -dead_band), dead_band))


def across_dead_band(force: Array, dead_band: Array) -> Array:
    """What to send for a force: force + sign(force) dead_band.

    Forces under a tenth of the dead band get only their share of it. A jump at zero would turn
    the least noise into a command that swings across the whole band.
    """
    return np.asarray(force + np.minimum(np.maximum(force / _RAMP, -dead_band), dead_band))


def time_constant(period: float, beta: Any) -> Any:
    """The tau of an actuator that closes this share of the gap to its command in one period."""
    return -period / np.log1p(-beta)


def delayed(commands: Array, periods: int) -> Array:
    """Each row `periods` later, with zeros before the first."""
    return np.pad(commands, [(periods, 0), (0, 0)])[: len(commands)]


def lag_response(
    lag: LagWeights, commands: Array, forces: Array, known: Mask | None = None
) -> Array:
    """The force at each step. It is that of `forces` at the first step, and wherever `known`.

    The lag may have a row of weights for each step.
    """
    forces = forces.copy()
    alpha, beta = (np.broadcast_to(weight, forces.shape) for weight in lag[:2])
    for k in range(1, len(forces)):
        if known is None or not known[k]:
            forces[k] = alpha[k - 1] * forces[k - 1] + beta[k - 1] * commands[k - 1]
    return forces


@dataclass(frozen=True, eq=False)
class Drives:
    """What lies between the commands c and the forces, besides Player 2's lag.

    Player 1's force is c1[k - delay1], through its own lag if it has one. What enters Player 2's
    lag is gain2 c2[k - delay2] + bias2.
    """

    lag1: LagWeights | None = None
    delay1: int = 0
    delay2: int = 0
    gain2: Array | float = 1.0  # one number, or one for each input
    bias2: Array | float = 0.0
    continuous2: bool = False  # whether Player 2's lag acts within the period

    @property
    def player1_direct(self) -> bool:
        """Whether Player 1's command is its force."""
        return self.lag1 is None and not self.delay1

    @property
    def biased(self) -> bool:
        return bool(np.any(self.bias2))

    @property
    def ideal(self) -> bool:
        only_lags = not (self.delay2 or self.biased or self.continuous2) and np.all(self.gain2 == 1)
        return bool(self.player1_direct and only_lags)


IDEAL_DRIVES = Drives()
