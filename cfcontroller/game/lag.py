"""Player 2's first-order actuator. This is the one home of its equation:

    u2[k+1] = alpha u2[k] + (1 - alpha) command[k],    alpha = exp(-period / tau)

Each function takes numbers or arrays.
"""

from typing import Any, NamedTuple

import numpy as np


class LagWeights(NamedTuple):
    """u2[k+1] = force * u2[k] + command * command[k]."""

    force: Any  # alpha
    command: Any  # 1 - alpha


def lag_weights(period: Any, tau: Any) -> LagWeights:
    """The sampled lag of an actuator with the time constant tau."""
    alpha = np.exp(-period / tau)
    return LagWeights(force=alpha, command=1 - alpha)


def time_constant(period: float, command_weight: Any) -> Any:
    """The tau of an actuator that closes this share of the gap to its command in one period."""
    return -period / np.log1p(-command_weight)
