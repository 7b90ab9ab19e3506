"""A Player 2 that runs on the simulated rig."""

from collections import deque
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.config.simulated_partner import Manner, check_playable, plain_manner
from cfcontroller.plan.export import exported_gains, gains_for_target
from firmware_sim.actuators import past_dead_band
from firmware_sim.device import Forces


class _Spell(NamedTuple):
    """A part of the game in which the partner keeps one manner."""

    begin: int  # the step
    manner: Manner
    gains: Array  # for each step, if the manner has no `plays`
    signals: Array  # the constants that those gains act on


class Partner:
    """Plays the gains that were planned for it, or the law of its own that `true` gives it.

    It knows only the nominal dead bands, and adds its own to each command. Its gains act on
    departures from the operating point; what it is given and what it returns are absolute.
    With [simulation.partner] it is human-like: noisy, late, and free to change its mind.
    """

    def __init__(self, nominal: Config, true: Config, seed: int = 0) -> None:
        if true.manners:
            check_playable(true.settings, nominal.settings.control.law)
        self._nominal, self._exported = nominal.game, exported_gains(nominal)
        self._spells: list[_Spell] = []
        for manner in true.manners or [plain_manner(true.game)]:
            game, gains = nominal.game, self._exported.gains
            if manner.plays is None and manner.target is not None:
                game, gains = gains_for_target(nominal, manner.target)
            self._spells.append(_Spell(true.periods(manner.at), manner, gains, game.signals))
        self.reseed(seed)
        self._has_force1 = bool(nominal.settings.player1.tau)
        self._band1, self._band2 = np.split(nominal.dead_band, [nominal.game.m1])
        self._x_op = nominal.op.x
        self._rest1, self._rest2 = np.split(nominal.op.u, [nominal.game.m1])
        typed_range = true.settings.player2.range is not None  # limits.force binds only the host
        self._range = true.input_range.part(slice(true.game.m1, None)) if typed_range else None
        self.forget()

    def reseed(self, seed: int) -> None:
        """Its noise has a stream of its own, so the sensors' is the same with it and without."""
        self._random = np.random.default_rng([seed, 2])

    def forget(self) -> None:
        """No command has been given yet."""
        game = self._nominal
        delay1, delay2 = game.drives.delay1, game.drives.delay2
        self._queue1 = deque([np.zeros(game.m1)] * delay1, maxlen=delay1)
        self._queue2 = deque([np.zeros(game.m2)] * delay2, maxlen=delay2)
        remembered = 1 + max(spell.manner.extra_delay for spell in self._spells)
        self._decided = deque([np.zeros(game.m2)] * remembered, maxlen=remembered)

    def remember(self, command1: Array, command2: Array) -> None:
        """Both players' commands in the period that has ended, as they were sent."""
        self._queue1.appendleft(past_dead_band(command1, self._band1) - self._rest1)
        self._queue2.appendleft(past_dead_band(command2, self._band2) - self._rest2)

    def first_command(self, x: Array) -> Forces:
        """What gives its force at step 0, if it does not start at rest."""
        spell = self._spell(0)
        if self._exported.joint:
            spell = spell._replace(gains=self._exported.first[None])
        meant = self._meant(spell, 0, x, self._rest1, self._rest2)
        return self._sent(meant + spell.manner.extra_bias)

    def command(self, step: int, x: Array, force1: Array, u2: Array) -> Forces:
        if self._nominal.horizon and step >= self._nominal.horizon:
            return self._sent(np.zeros(len(u2)))
        spell = self._spell(step)
        manner, command = spell.manner, self._meant(spell, step, x, force1, u2)
        if manner.noise:
            command = command * (1 + manner.noise * self._random.standard_normal(len(command)))
        self._decided.appendleft(command + manner.extra_bias)
        return self._sent(self._decided[manner.extra_delay])

    def _spell(self, step: int) -> _Spell:
        return self._spells[-1] if step >= self._spells[-1].begin else self._spells[0]

    def _meant(self, spell: _Spell, step: int, x: Array, force1: Array, u2: Array) -> Array:
        """The command that it intends, as a departure from u_op."""
        x, force1, u2 = x - self._x_op, force1 - self._rest1, u2 - self._rest2
        manner = spell.manner
        if manner.plays is not None and not self._exported.joint:
            command = manner.plays @ (manner.path[min(step, len(manner.path) - 1)] - x)
        else:
            lagging = [u2, force1] if self._has_force1 else [u2]
            parts = [x, *lagging, *self._queue1, *self._queue2, spell.signals]
            command = spell.gains[min(step, len(spell.gains) - 1)] @ np.concatenate(parts)
        return np.asarray(manner.strength * command)

    def _sent(self, departure: Array) -> Forces:
        command = self._rest2 + departure
        command = command + np.sign(command) * self._band2
        forces: Forces = (self._range.clip(command) if self._range else command).tolist()
        return forces
