"""The actuators. This is the one home of the equation of a first-order lag:

    u2[k+1] = alpha u2[k] + (1 - alpha) command[k],    alpha = exp(-period / tau)

Each function takes numbers or arrays.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask


class LagWeights(NamedTuple):
    """force[k+1] = alpha force[k] + beta command[k]."""

    alpha: Any
    beta: Any  # 1 - alpha


def lag_weights(period: Any, tau: Any) -> LagWeights:
    """The sampled lag of an actuator with the time constant tau."""
    alpha = np.exp(-period / tau)
    return LagWeights(alpha=alpha, beta=1 - alpha)


def time_constant(period: float, beta: Any) -> Any:
    """The tau of an actuator that closes this share of the gap to its command in one period."""
    return -period / np.log1p(-beta)


def delayed(commands: Array, periods: int) -> Array:
    """Each row `periods` later, with zeros before the first."""
    return np.pad(commands, [(periods, 0), (0, 0)])[: len(commands)]


def lag_response(
    lag: LagWeights, commands: Array, forces: Array, known: Mask | None = None
) -> Array:
    """The force at each step. It is that of `forces` at the first step, and wherever `known`."""
    forces = forces.copy()
    for k in range(1, len(forces)):
        if known is None or not known[k]:
            forces[k] = lag.alpha * forces[k - 1] + lag.beta * commands[k - 1]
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

    @property
    def player1_direct(self) -> bool:
        """Whether Player 1's command is its force."""
        return self.lag1 is None and not self.delay1

    @property
    def biased(self) -> bool:
        return bool(np.any(self.bias2))

    @property
    def ideal(self) -> bool:
        only_lags = not (self.delay2 or self.biased) and np.all(self.gain2 == 1)
        return bool(self.player1_direct and only_lags)


IDEAL_DRIVES = Drives()
