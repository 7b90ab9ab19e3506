"""Running costs of both players."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.game.definition import Game

NAMES = ("J1", "J2", "ISE1", "ISE2")
_OWNERS = [0, 1, 0, 1]  # the player whose target each is measured from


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


def step_costs(forms: Array, v: Array, targets: Array | None) -> Array:
    """A cost for each of `forms` and each row of v, with x measured from its player's target.

    `targets` is 2 x n, or has such an entry for each row.
    """
    if targets is None:
        costs: Array = np.einsum("cri,ri->rc", v @ forms, v)
        return costs
    errors = np.repeat(v[:, None], len(forms), axis=1)
    errors[..., : targets.shape[-1]] -= targets[..., _OWNERS[: len(forms)], :]
    return np.asarray(np.einsum("rci,cij,rcj->rc", errors, forms, errors))


def costs_by_step(game: Game, x: Array, u1: Array, u2: Array, targets: Array | None) -> Array:
    """J1, J2, ISE1 and ISE2 for each row of x, which has one more than u1.

    The last row has the terminal cost if the game is whole, and otherwise none.
    """
    steps = len(u1)
    v = np.zeros((steps + 1, game.n + game.m2 + game.m1))
    v[:, : game.n], v[:steps, game.n :] = x, np.hstack([u2[:steps], u1])
    costs = step_costs(cost_forms(game), v, targets)
    costs[steps] = 0.0
    if steps == game.horizon:
        last = None if targets is None else targets[steps]
        costs[steps] = step_costs(cost_forms(game, terminal=True), v[steps:], last)[0]
    return costs


def total_costs(game: Game, x: Array, u1: Array, u2: Array) -> Array:
    """J1, J2, ISE1 and ISE2 of a run of len(u1) steps, whose x has one row more."""
    targets = game.targets.first(len(x)) if game.targets else None
    return np.asarray(costs_by_step(game, x, u1, u2, targets).sum(axis=0))
