"""What one run believed of Player 2 as its game went on, in bounded memory."""

from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.estimation.partner.text import Learnt, learnt_values, partner_verdict

_POINTS_PER_BELIEF = 8  # a belief holds about as many numbers as that many points of the curves


class Beliefs:
    """`last` and `verdict` are of the newest belief."""

    def __init__(self, config: Config, first_step: int, points: int) -> None:
        """`first_step` is the game's step 0, and `points` what each curve of the run may keep."""
        self._config, self._first_step = config, first_step
        self._most = max(points // _POINTS_PER_BELIEF, 2)
        self._kept: dict[int, Array] = {}  # by the game's step
        self._count, self._stride = 0, 1
        self.last: list[Learnt] = []
        self.verdict = ""

    def add(self, step: int, partner: dict[str, Any]) -> None:
        """A /partner message."""
        self._take(partner)
        if not self._count % self._stride:
            self._keep(step - self._first_step)
        self._count += 1
        if len(self._kept) > self._most:
            self._kept, self._stride = dict(list(self._kept.items())[::2]), 2 * self._stride

    def close(self, partner: dict[str, Any], game_steps: int) -> None:
        """The summary's belief."""
        self._take(partner)
        self._keep(int(game_steps))

    def _take(self, partner: dict[str, Any]) -> None:
        self.last, self.verdict = learnt_values(self._config, partner), partner_verdict(partner)

    def _keep(self, k: int) -> None:
        self._kept[k] = np.array([(one.value, one.half_width, one.determined) for one in self.last])

    @property
    def t(self) -> Array:
        """Seconds of the game."""
        return np.array([k * self._config.game.period for k in self._kept])

    def curve(self, index: int) -> Array:
        """Of one entry of `last`, three rows: its value, its half width, and 1 where determined."""
        return np.array([belief[index] for belief in self._kept.values()]).T
