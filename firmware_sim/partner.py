"""A Player 2 that runs on the simulated rig."""

from collections import deque

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.plan.export import exported_gains
from firmware_sim.actuators import past_dead_band
from firmware_sim.device import Forces


class Partner:
    """Plays the gains that were planned for it, or the law of its own that `true` gives it.

    It knows only the nominal dead bands, and adds its own to each command. Its gains act on
    departures from the operating point; what it is given and what it returns are absolute.
    """

    def __init__(self, nominal: Config, true: Config) -> None:
        self._nominal, self._true = nominal.game, true.game
        self._exported = exported_gains(nominal)
        self._own_law = None if self._exported.joint else true.game.plays
        self._has_force1 = bool(nominal.settings.player1.tau)
        self._band1, self._band2 = np.split(nominal.dead_band, [nominal.game.m1])
        self._x_op = nominal.op.x
        self._rest1, self._rest2 = np.split(nominal.op.u, [nominal.game.m1])
        typed_range = true.settings.player2.range is not None  # limits.force binds only the host
        self._range = true.input_range.part(slice(true.game.m1, None)) if typed_range else None
        self.forget()

    def forget(self) -> None:
        """No command has been given yet."""
        game = self._nominal
        delay1, delay2 = game.drives.delay1, game.drives.delay2
        self._queue1 = deque([np.zeros(game.m1)] * delay1, maxlen=delay1)
        self._queue2 = deque([np.zeros(game.m2)] * delay2, maxlen=delay2)

    def remember(self, command1: Array, command2: Array) -> None:
        """Both players' commands in the period that has ended, as they were sent."""
        self._queue1.appendleft(past_dead_band(command1, self._band1) - self._rest1)
        self._queue2.appendleft(past_dead_band(command2, self._band2) - self._rest2)

    def first_command(self, x: Array) -> Forces:
        """What gives its force at step 0, if it does not start at rest."""
        return self._command(self._exported.first, 0, x, self._rest1, self._rest2)

    def command(self, step: int, x: Array, force1: Array, u2: Array) -> Forces:
        gains, horizon = self._exported.gains, self._nominal.horizon
        if horizon and step >= horizon:
            return self._sent(np.zeros(len(u2)))
        return self._command(gains[min(step, len(gains) - 1)], step, x, force1, u2)

    def _command(self, gain: Array, step: int, x: Array, force1: Array, u2: Array) -> Forces:
        x, force1, u2 = x - self._x_op, force1 - self._rest1, u2 - self._rest2
        if self._own_law is not None:
            wanted = self._true.targets.at(step)[1] if self._true.targets else 0.0
            command = self._own_law @ (wanted - x)
        else:
            lagging = [u2, force1] if self._has_force1 else [u2]
            parts = [x, *lagging, *self._queue1, *self._queue2, self._nominal.signals]
            command = gain @ np.concatenate(parts)
        return self._sent(command)

    def _sent(self, departure: Array) -> Forces:
        command = self._rest2 + departure
        command = command + np.sign(command) * self._band2
        forces: Forces = (self._range.clip(command) if self._range else command).tolist()
        return forces
