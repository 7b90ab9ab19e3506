"""Running costs of both players."""

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.game.definition import Game

NAMES = ("J1", "J2", "ISE1", "ISE2")


def cost_forms(game: Game, *, terminal: bool = False) -> Array:
    """Four matrices W such that v'Wv is one step's J1, J2, ISE1 and ISE2, for v = [x; u2; u1]."""
    n, z = game.n, game.n + game.m2
    W = np.zeros((4, z + game.m1, z + game.m1))
    for i, (player, force) in enumerate(
        [(game.player1, slice(z, None)), (game.player2, slice(n, z))]
    ):
        W[i, :n, :n] = player.QN if terminal else player.Q
        W[i, force, force] = 0.0 if terminal else player.R
        W[2 + i, :n, :n] = game.period * np.diag(np.diag(player.Q) != 0)
    return W


def total_costs(game: Game, x: Array, u1: Array, u2: Array) -> Array:
    """J1, J2, ISE1 and ISE2 of a run of len(u1) steps, whose x has one row more."""
    v = np.hstack([x[:-1], u2[: len(u1)], u1])
    costs: Array = np.einsum("cij,ij->c", cost_forms(game), v.T @ v)
    if len(u1) == game.horizon:
        costs += cost_forms(game, terminal=True)[:, : game.n, : game.n] @ x[-1] @ x[-1]
    return costs
