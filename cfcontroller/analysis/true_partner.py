"""The Player 2 of [simulation.partner], in any number of offline runs."""

import json
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.config import Config
from cfcontroller.config.simulated_partner import TABLE, Manner, check_playable, plain_manner
from cfcontroller.game.definition import model_of
from cfcontroller.plan.export import gains_for_target
from cfcontroller.plan.rig_model import RigModel

STRENGTH, NOISE = PARTNER_KEYS = (f"{TABLE}.strength", f"{TABLE}.noise")  # a sweep varies these


class Drawn(NamedTuple):
    """What varies from run to run."""

    manners: tuple[Manner, ...]
    strength: Array  # runs x steps
    tremor: Array  # runs x steps x m2: the noise, as a share of the command


def partner_values(config: Config) -> dict[str, float]:
    """The value of each of PARTNER_KEYS, with the defaults filled in."""
    first = config.manners[0] if config.manners else plain_manner(config.game)
    return {STRENGTH: first.strength, NOISE: first.noise}


def draw_partner(
    true: Config, varied: Mapping[str, Array], runs: int, steps: int, random: np.random.Generator
) -> Drawn:
    """`varied` replaces some of `partner_values(true)`. A change keeps any value that it states."""
    shape = (runs, steps, true.game.m2)
    if not (true.manners or varied):
        return Drawn((), np.broadcast_to(1.0, shape[:2]), np.broadcast_to(0.0, shape))
    check_playable(true.settings, true.settings.control.law)
    values, (strength, noise) = partner_values(true) | dict(varied), np.empty((2, runs, steps))
    strength[:], noise[:] = (np.reshape(values[key], (-1, 1)) for key in (STRENGTH, NOISE))
    table = true.settings.simulation.partner
    if change := table and table.change:
        for series, stated in (strength, change.strength), (noise, change.noise):
            if stated is not None:
                series[:, true.periods(change.at) :] = stated
    tremor = noise[..., None] * random.standard_normal(shape)
    return Drawn(true.manners or (plain_manner(true.game),), strength, tremor)


class TruePartner:
    """Its commands, from z as the controller's model lays it out."""

    def __init__(self, rig: RigModel, drawn: Drawn) -> None:
        check_playable(rig.config.settings, rig.design or "")
        self._rig, self._drawn = rig, drawn
        self._begins = [rig.config.periods(manner.at) for manner in drawn.manners]
        self._laws = [self._law(manner) for manner in drawn.manners]
        remembered = 1 + max(manner.extra_delay for manner in drawn.manners)
        self._decided = deque([np.zeros_like(drawn.tremor[:, 0])] * remembered, remembered)

    def _law(self, manner: Manner) -> tuple[Array, Array]:
        """For each step, the gain on the moving part of z, and the command where that is zero."""
        rig, model = self._rig, self._rig.model
        if manner.plays is not None:
            gain = np.zeros((1, len(manner.plays), model.moving.stop))
            gain[..., model.x] = -manner.plays
            return gain, transform(manner.plays, manner.path)
        key = f"partner for {json.dumps(manner.target)}"
        if key not in rig.cache:
            game, gains = gains_for_target(rig.config, manner.target)
            own = model_of(game)
            rig.cache[key] = gains[..., own.moving], gains[..., own.signals] @ game.signals
        law: tuple[Array, Array] = rig.cache[key]
        return law

    def _index(self, k: int) -> int:
        return sum(k >= begin for begin in self._begins) - 1

    def _meant(self, k: int, z: Array) -> Array:
        gain, offset = (table[min(k, len(table) - 1)] for table in self._laws[self._index(k)])
        law = transform(gain, z[:, self._rig.model.moving]) + offset
        return np.asarray(self._drawn.strength[:, k, None] * law)

    def first_force(self, z: Array) -> Array:
        """Its force at step 0, if it does not start at rest."""
        return self._meant(0, z) + self._drawn.manners[self._index(0)].extra_bias

    def command(self, k: int, z: Array) -> Array:
        """Call it once for each step, in turn."""
        manner, tremor = self._drawn.manners[self._index(k)], self._drawn.tremor[:, k]
        self._decided.appendleft(self._meant(k, z) * (1 + tremor) + manner.extra_bias)
        return self._decided[manner.extra_delay]

    def plays(self, k: int) -> Array:
        """m2 x n: the first run's gains on x at step k, with the sign of player2.plays."""
        gains, _ = self._laws[self._index(k)]
        gain = gains[min(k, len(gains) - 1), :, self._rig.model.x]
        return np.asarray(-self._drawn.strength[0, k] * gain)

    def target(self, k: int) -> Array:
        """The state that it wants at step k, less x_op."""
        path = self._drawn.manners[self._index(k)].path
        return np.asarray(path[min(k, len(path) - 1)])
