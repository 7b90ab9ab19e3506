"""Other libraries' answers, for the benchmarks and the tests."""

import numpy as np


def nnash_gains(game, tol=1e-10):
    from quantecon import nnash

    one, two, n, m1, m2 = game.player1, game.player2, game.n, game.m1, game.m2
    zeros = [np.zeros(s) for s in [(m2, m2), (m1, m1), (n, m1), (n, m2), (m2, m1), (m1, m2)]]
    weights = one.Q, two.Q, one.R, two.R
    return np.vstack(
        nnash(game.A, game.B1, game.B2, *weights, *zeros, tol=tol, max_iter=200_000)[:2]
    )


def pydiffgame_solver(game):
    from PyDiffGame.discrete import DiscretePyDiffGame
    from PyDiffGame.objective import Objective

    players = game.player1, game.player2
    solver = DiscretePyDiffGame(
        game.A,
        [Objective(p.Q, p.R, np.eye(2)[i : i + 1]) for i, p in enumerate(players)],
        Bs=[game.B1, game.B2],
        T_f=game.horizon * game.period,
        L=game.horizon,
        is_input_discrete=True,
    )
    solver._P_f = [p.QN for p in players]  # its discrete solver ignores the P_f argument
    return solver


def pydiffgame_gains(game):
    return np.array([np.vstack(gains) for gains in pydiffgame_solver(game).solve()._K])
