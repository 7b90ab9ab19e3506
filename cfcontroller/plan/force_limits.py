"""The force limits, which follow every law."""

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config
from cfcontroller.model.actuators import through_dead_band
from cfcontroller.model.ranges import Range


class ForceLimits:
    """The range of each input that the host commands, as departures from u_op.

    The configured range bounds what is `sent`. The force that is `acting` is smaller by the motor's
    dead band.
    """

    def __init__(self, config: Config) -> None:
        game = config.game
        self.count = game.m1 + game.m2 * config.host_runs_player2
        low, high = config.input_range.part(slice(self.count))
        self._on_the_wire = Range(-_float32_below(-low), _float32_below(high))
        self.u_op = config.op.u[: self.count]
        self._shifted = bool(self.u_op.any())
        self.dead_band = config.dead_band[: self.count]
        self.sent = self._on_the_wire.about(self.u_op)
        acting = (through_dead_band(side, self.dead_band) for side in self._on_the_wire)
        self.acting = Range(*acting).about(self.u_op)

    def clip(self, forces: Array) -> Array:
        """The forces within their limits. NaN stays NaN, for the pipeline to refuse."""
        return self.acting.clip(forces)

    def exceeded(self, ahead: Array) -> Mask:
        """For each run's look-ahead, whether any force of it is past its limit."""
        return np.asarray(((ahead < self.acting.low) | (ahead > self.acting.high)).any(axis=(1, 2)))

    def reached(self, forces: Array) -> bool:
        """Whether any of one step's forces is at its limit."""
        return bool(((forces <= self.acting.low) | (forces >= self.acting.high)).any())

    def absolute(self, forces: Array) -> Array:
        """u_op plus these departures. The sum's rounding must not pass a limit."""
        return self._on_the_wire.clip(forces + self.u_op) if self._shifted else forces


def _float32_below(limits: Array) -> Array:
    """Serial links round to float32, which must not lift a clipped force over the limit."""
    rounded = limits.astype(np.float32)
    lower = np.nextafter(rounded, np.float32(-np.inf))
    return np.where(rounded > limits, lower, rounded).astype(float)
