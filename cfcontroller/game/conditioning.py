"""Whether a Nash equilibrium stays where it is when the weights change in their ninth digit.

Two players with the same inputs can share the work in many ways. Their equations then amplify
rounding, and which equilibrium a solver finds is chance.
"""

from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.game.definition import Game
from cfcontroller.game.nash import CoupledRiccati

NUDGE = 1e-9
_AMPLIFIED = 1e-4  # the share by which the gains may move
_GREW, _DIED = 1e3, 1e-2  # times a disturbance's first size
_MOST_STEPS = 3000


def nudged(game: Game, share: float) -> Game:
    """The game with Player 1's R larger by a share, and its state weights smaller."""
    Q, R, QN = game.player1.Q, game.player1.R, game.player1.QN
    weights = replace(game.player1, Q=Q * (1 - share), R=R * (1 + share), QN=QN * (1 - share))
    return replace(game, player1=weights)


def far_apart(gains: Array, nudged_gains: Array) -> bool:
    return bool(np.abs(gains - nudged_gains).max() > _AMPLIFIED * np.abs(gains).max())


def repels(riccati: CoupledRiccati, P: Array) -> bool:
    """Whether the backward recursion runs away from the stationary values P once disturbed."""
    K = riccati.gains(P)[0]
    disturbed = P * np.reshape([1 + 10 * NUDGE, 1 - 10 * NUDGE], (2, 1, 1))
    first = 10 * NUDGE * np.abs(K).max()
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            gains = riccati.gains(disturbed)[0]
            distance = np.abs(gains - K).max()
            if not _DIED * first < distance < _GREW * first:
                return not distance <= _DIED * first
            disturbed = riccati.value(disturbed, gains)
    return False
