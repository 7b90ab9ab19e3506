"""A simulated drive. It shares no equations with the controller's model."""

import math
from collections import deque

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config


class Actuator:
    """Delays its commands, scales and offsets them, and then follows them with a sampled lag."""

    def __init__(
        self,
        inputs: int,
        period: float,
        tau: float | None,
        delay: int,
        gain: Array | float = 1.0,
        bias: Array | float = 0.0,
    ) -> None:
        self._none = np.zeros(inputs)
        self._period, self._tau, self._delay = period, tau, delay
        self._gain, self._bias = gain, bias
        self.direct = not tau and not delay  # then the command is the force, and `force` is unused
        self.switch_off()

    @classmethod
    def of_player1(cls, config: Config) -> "Actuator":
        game, table = config.game, config.settings.player1
        return cls(game.m1, game.period, table.tau, table.delay or 0)

    @classmethod
    def of_player2(cls, config: Config) -> "Actuator":
        game, table = config.game, config.settings.player2
        tau, drives = table.motor_tau or table.tau, game.drives
        return cls(game.m2, game.period, tau, table.delay or 0, drives.gain2, drives.bias2)

    def switch_off(self) -> None:
        self.force = self._none
        self._waiting = deque([self._none] * self._delay)

    def end_period(self, command: Array, other_tau: float | None = None) -> None:
        """Take the period's command, and set the force of the next."""
        self._waiting.append(command)
        goal = self._gain * self._waiting.popleft() + self._bias
        if tau := other_tau or self._tau:
            self.force = goal + (self.force - goal) * math.exp(-self._period / tau)
        elif self._waiting:
            self.force = self._waiting[0]
