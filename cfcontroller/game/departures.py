"""What it costs Player 1 to depart from its best response."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.game.definition import Game
from cfcontroller.game.riccati import backward_pass
from cfcontroller.model.augmented import Model

_SETTLED = 1000  # steps before a game's end; every earlier H is taken to be that one


def departure_weights(game: Game, model: Model, gains: Array) -> Array:
    """H[k] = R1 + G1' P[k+1] G1, for each step of both players' table of `gains`.

    Adding v[k] to the best response raises J1 by the sum of v[k]' H[k] v[k]. Targets and biases
    shift the best response, and leave H as it is.
    """
    moving, weights = model.moving, game.player1
    partner = gains[-_SETTLED:, model.u2_command, moving]
    if game.horizon is None:
        partner = np.broadcast_to(partner[-1], (_SETTLED, *partner.shape[1:]))
    A = model.F[moving, moving] + model.G[moving, model.u2_command] @ partner
    on_z = (0, moving.stop - game.n)
    Q, QN = np.pad(weights.Q, on_z), np.pad(weights.QN, on_z)
    H = np.array([step.H for step in backward_pass(QN, A, model.G[moving, model.u1], Q, weights.R)])
    steps_left = np.arange(len(gains), 0, -1) if game.horizon else np.full(len(gains), _SETTLED)
    return np.asarray(H[np.maximum(len(H) - steps_left, 0)])
