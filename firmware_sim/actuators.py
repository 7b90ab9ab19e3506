"""A simulated drive. It shares no equations with the controller's model."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from firmware_sim.conditions import Conditions
from firmware_sim.device import Forces


class Push(NamedTuple):
    """The forces from now on, for each input: steady + fading exp(-rate t)."""

    steady: Array
    fading: Array
    rate: tuple[float, ...]  # per second

    def beside(self, other: "Push") -> "Push":
        """These inputs, and then the other's."""
        steady = np.concatenate([self.steady, other.steady])
        fading = np.concatenate([self.fading, other.fading])
        return Push(steady, fading, self.rate + other.rate)

    def fade(self, seconds: float) -> Array:
        """The share of `fading` that is left after so long."""
        return np.array([math.exp(-rate * seconds) for rate in self.rate])

    def mean(self, seconds: float) -> Array:
        """The mean forces over so long."""
        shares = [-math.expm1(-r * seconds) / (r * seconds) if r else 1.0 for r in self.rate]
        return np.asarray(self.steady + self.fading * shares)


class Amplifier:
    """What a rig can put out: a command within its full scale, in whole steps of its PWM."""

    def __init__(self, conditions: Conditions, configured_limit: Array) -> None:
        """`configured_limit` is the largest size of each input."""
        bits = conditions.pwm_bits
        most = conditions.force_limit or (configured_limit if bits else math.inf)
        self._most = np.zeros(len(configured_limit)) + most
        self._step = self._most / (2**bits - 1) if bits else None

    def applied(self, command: Forces) -> Array:
        within = np.minimum(np.maximum(command, -self._most), self._most)
        return np.asarray(
            within if self._step is None else np.round(within / self._step) * self._step
        )


def past_dead_band(command: Array, dead_band: Array) -> Array:
    """What is left of a command: sign(command) max(|command| - dead_band, 0)."""
    return np.asarray(np.sign(command) * np.maximum(np.abs(command) - dead_band, 0.0))


class Actuator:
    """A motor. A command passes its delay, its dead band, its gain and bias, and then its lag.

    The lag is d force / dt = (goal - force) / tau. A continuous one moves all the time, and with a
    tau of 0 at once. A sampled one holds its force, and catches up as each period ends.
    Commands and forces are absolute. The gain scales the departure from `rest`, which is u_op.
    """

    def __init__(
        self,
        period: float,
        *,
        delay: int,
        dead_band: Array,
        rest: Array,
        tau: float,
        continuous: bool,
        gain: Array | float = 1.0,
        bias: Array | float = 0.0,
    ) -> None:
        self._none = np.zeros(len(dead_band))
        self._period, self._delay, self._dead_band = period, delay, dead_band
        self._rest, self._gain, self._bias = rest, gain, bias
        self.tau, self.continuous = tau, continuous
        self.direct = not (tau or delay or continuous)  # then `force` is unused
        self.switch_off()

    @classmethod
    def of_player1(cls, config: Config) -> "Actuator":
        game, table = config.game, config.settings.player1
        return cls(
            game.period,
            delay=table.delay or 0,
            dead_band=config.dead_band[: game.m1],
            rest=config.op.u[: game.m1],
            tau=table.tau or 0.0,
            continuous=bool(table.tau) and table.lag == "continuous",
        )

    @classmethod
    def of_player2(cls, config: Config) -> "Actuator":
        game = config.game
        return cls(
            game.period,
            delay=config.settings.player2.delay or 0,
            dead_band=config.dead_band[game.m1 :],
            rest=config.op.u[game.m1 :],
            tau=config.motor2.tau,
            continuous=config.motor2.continuous,
            gain=game.drives.gain2,
            bias=game.drives.bias2,
        )

    def switch_off(self) -> None:
        self.force = self._none
        self._waiting = deque([self._none] * self._delay)

    def switch_on(self) -> None:
        """Begin a run as if the force had long been at rest."""
        self.force = self._rest
        self._waiting = deque([self._rest + np.sign(self._rest) * self._dead_band] * self._delay)

    def passed(self, command: Array) -> Array:
        """What its dead band leaves of a command."""
        return past_dead_band(command, self._dead_band)

    def _goal(self, command: Array) -> Array:
        """The force that it heads for in this period."""
        due = self._waiting[0] if self._waiting else command
        return self._rest + self._gain * (self.passed(due) - self._rest) + self._bias

    def push(self, command: Array, running: bool) -> Push:
        """Its force from now on, for as long as this command and this period last."""
        inputs = len(self._none)
        if not running:
            return Push(self._none, self._none, (0.0,) * inputs)
        if not self.tau:
            return Push(self._goal(command), self._none, (0.0,) * inputs)
        if not self.continuous:
            return Push(self.force, self._none, (0.0,) * inputs)
        goal = self._goal(command)
        return Push(goal, self.force - goal, (1 / self.tau,) * inputs)

    def follow(self, command: Array, seconds: float) -> None:
        """Let time pass within a period."""
        if self.continuous:
            self._approach(self._goal(command), seconds)

    def end_period(self, command: Array) -> None:
        """Take the period's last command, and set the force that begins the next."""
        if self.tau and not self.continuous:
            self._approach(self._goal(command), self._period)
        self._waiting.append(command)
        self._waiting.popleft()
        if self._waiting and not self.tau and not self.continuous:
            self.force = self._goal(command)

    def _approach(self, goal: Array, seconds: float) -> None:
        left = math.exp(-seconds / self.tau) if self.tau else 0.0
        self.force = goal + (self.force - goal) * left
