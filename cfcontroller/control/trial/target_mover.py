"""Moves an endless game's constant targets to where the operator wants them, at a bounded rate."""

import numpy as np

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.common.errors import InputError
from cfcontroller.common.law_names import is_own
from cfcontroller.config.targets import refuse_outside
from cfcontroller.config.values import vector
from cfcontroller.step.law import Law


class TargetMover:
    """Each target goes in a straight line, with no state faster than limits.target_rate."""

    def __init__(self, law: Law) -> None:
        """Raises if this run's targets cannot be moved."""
        self._config = config = law.rig.config
        game = config.game
        if game.horizon:
            raise InputError('A target can be moved only with horizon = "infinite". Set that.')
        if game.targets is None or not game.targets_movable:
            raise InputError(
                "Only constant targets can be moved. Set player1.target to a state, such as all "
                "zeros, give no path, and reload."
            )
        if not config.host_runs_player2:
            raise InputError(
                'A Player 2 on the rig would not hear of it. Set control.player2 = "host".'
            )
        if is_own(law.name):
            raise InputError("Your own law is not told the targets. Run a built-in one.")
        self.present = game.targets.at(0)  # 2 x n
        self.goals = self.present
        self._longest_step = config.target_rate * game.period

    def aim(self, player1: object, player2: object) -> None:
        """Set the goals, or raise and change nothing. None keeps a player's as it is."""
        config, goals = self._config, self.goals.copy()
        for i, typed in enumerate((player1, player2)):
            if typed is not None:
                key = f"player{i + 1}.target"
                goal = vector(key, typed, config.game.n, single=False)
                refuse_outside(key, goal[None], config.state_names, config.state_range, 0.0)
                goals[i] = goal - config.op.x
        if ((goals != self.present) & np.isinf(self._longest_step)).any():
            raise InputError(
                "Nothing bounds how fast that target would move. Set limits.state or "
                "limits.target_rate, and reload."
            )
        self.goals = goals

    @property
    def moving(self) -> bool:
        return bool((self.goals != self.present).any())

    def step(self) -> Numbers:
        """Move for one period, and give both targets in a row."""
        gap: Array = self.goals - self.present
        periods = (np.abs(gap) / self._longest_step).max(axis=1, keepdims=True)
        self.present = np.where(
            periods > 1, self.present + gap / np.maximum(periods, 1), self.goals
        )
        targets: Numbers = self.present.ravel().tolist()
        return targets
