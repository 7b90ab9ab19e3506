"""A search for the other stationary equilibria of an endless game.

When the plant is unstable, either player can do most of the work, and the other then does best to
let it. So the players take turns to answer each other, starting from each one's gain when alone.
With one state, that ends at the two outermost equilibria (of three at most). With more states, it
may miss some. Whatever it finds is an equilibrium with a stable loop.
"""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.game.constants import acting_constants, without
from cfcontroller.game.definition import Game
from cfcontroller.game.regulator import stabilising_value
from cfcontroller.game.riccati import backward_step
from cfcontroller.model.plant import POLE_ROUNDING, spectral_radius

_SETTLED, _DISTINCT = 1e-7, 1e-2  # shares of a player's largest gain
_MOST_ROUNDS = 400  # divided by the number of states, since a round then costs more


def other_equilibria(game: Game, K: Array) -> list[Array]:
    """Gains other than K, each with K1 stacked on K2, and without the columns of any constants."""
    constant = acting_constants(game)
    game, known = without(game, constant), [K[:, ~constant]]
    if spectral_radius(game.A) > 1 + POLE_ROUNDING:
        for first in (0, 1):
            if (found := _by_turns(game, first, known)) is not None:
                known.append(found)
    return known[1:]


def _by_turns(game: Game, first: int, known: list[Array]) -> Array | None:
    """Where the best responses settle. None if they do not, or come near a `known` equilibrium."""
    B = np.hstack([game.B1, game.B2])
    players = [(slice(game.m1), game.player1), (slice(game.m1, None), game.player2)]
    K = np.zeros(B.T.shape)
    for _ in range(max(_MOST_ROUNDS // game.n, 20)):
        before = K.copy()
        for own, weights in players[:: -1 if first else 1]:
            K[own] = 0
            A = game.A - B @ K
            P = stabilising_value(A, B[:, own], weights.Q, weights.R)
            if P is None:
                return None
            K[own] = backward_step(P, A, B[:, own], weights.Q, weights.R).K
        if any(_near(game, K, other, _DISTINCT) for other in known):
            return None
        if _near(game, K, before, _SETTLED):
            return K
    return None


def _near(game: Game, K: Array, other: Array, share: float) -> bool:
    pairs = zip(np.vsplit(K, [game.m1]), np.vsplit(other, [game.m1]), strict=True)
    return all(
        np.abs(a - b).max() <= share * np.abs([a, b]).max() + 1e-12 * np.abs(K).max()
        for a, b in pairs
    )
