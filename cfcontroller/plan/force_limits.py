"""The force limits, which follow every law."""

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config


class ForceLimits:
    """The largest force of each input that the host commands.

    limits.force bounds what is sent, so the force that acts is smaller by the motor's dead band.
    """

    def __init__(self, config: Config) -> None:
        game, limits = config.game, config.force_limits
        bounds = [limits.player1] * game.m1
        if config.host_runs_player2:
            bounds += [limits.player2] * game.m2
        self.most_sent = np.array([_float32_below(bound) for bound in bounds])
        self.dead_band = config.dead_band[: len(bounds)]
        self.bound: Array = np.maximum(self.most_sent - self.dead_band, 0.0)

    def clip(self, forces: Array) -> Array:
        """The forces within their limits. NaN stays NaN, for the pipeline to refuse."""
        return np.asarray(np.minimum(np.maximum(forces, -self.bound), self.bound))

    def exceeded(self, ahead: Array) -> Mask:
        """For each run's look-ahead, whether any force of it is past its limit."""
        return np.asarray((np.abs(ahead) > self.bound).any(axis=(1, 2)))

    def reached(self, forces: Array) -> bool:
        """Whether any of one step's forces is at its limit."""
        return bool((np.abs(forces) >= self.bound).any())


def _float32_below(limit: float) -> float:
    """Serial links round to float32, which must not lift a clipped force over the limit."""
    rounded = np.float32(limit)
    if float(rounded) > limit:
        rounded = np.nextafter(rounded, np.float32(0))
    return float(rounded)
