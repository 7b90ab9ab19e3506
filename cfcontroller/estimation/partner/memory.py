"""What one run has learnt of Player 2, in the form that the next run and a recording take."""

import base64
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.estimation.partner.bank import Hypotheses, Members

Stored = dict[str, Any]  # a Memory as JSON has it


class Memory(NamedTuple):
    """The better bank, and how far Player 2's error and force have ranged."""

    members: Members
    peaks: Array

    def stored(self, config: Config) -> Stored:
        """Every bit is kept, so that a replay is exact."""
        numbers = np.concatenate([part.ravel() for part in (*self.members, self.peaks)])
        packed = base64.b64encode(numbers.astype("<f8").tobytes()).decode()
        return {"holds_for": _holds_for(config), "numbers": packed}

    @classmethod
    def of(cls, stored: Stored | None, config: Config, hypotheses: Hypotheses) -> "Memory | None":
        """None if there is none, or it was learnt with other settings. ValueError if damaged."""
        if stored is None or stored["holds_for"] != _holds_for(config):
            return None
        numbers = np.frombuffer(base64.b64decode(stored["numbers"], validate=True), "<f8")
        shapes = [part.shape for part in hypotheses.first] + [(config.game.n + config.game.m2,)]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        if len(numbers) != ends[-1] or not np.isfinite(numbers).all():
            raise ValueError("what was learnt of Player 2 is damaged")
        parts = np.split(numbers.astype(float), ends[:-1])
        *members, peaks = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
        return cls(Members(*members), peaks)


def fits(stored: Stored, config: Config) -> bool:
    """Whether a run with these settings can go on from it."""
    return bool(stored["holds_for"] == _holds_for(config))


def _holds_for(config: Config) -> list[float]:
    """The settings that give a member's numbers their meaning."""
    game, drives = config.game, config.game.drives
    actuator = game.tau, drives.delay2, drives.gain2, drives.bias2
    parts = game.period, game.n, game.m2, config.op.x, config.op.u[game.m1 :], *actuator
    numbers: list[float] = np.hstack(parts).astype(float).tolist()
    return numbers
