"""Endless games with constants among their states: targets, a bias, or a state that stays 1.

A constant may cost for ever, so its own block of P is infinite. No gain depends on that block, and
it is left at zero. The rest is the P of the moving states, and one linear equation.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from cfcontroller.common.arrays import Array, Mask, transposed
from cfcontroller.common.errors import InputError
from cfcontroller.game.definition import Game, Weights
from cfcontroller.game.nash import CoupledRiccati
from cfcontroller.model.plant import constant_states


def acting_constants(game: Game) -> Mask:
    """The constant states that push another state or shift its cost.

    One that does neither is more likely a state whose row of B was forgotten.
    """
    constant = constant_states(game.A, game.B1, game.B2)
    coupling = np.abs(game.A) + np.abs(game.player1.Q) + np.abs(game.player2.Q)
    return np.asarray(constant & coupling[~constant].any(axis=0))


def without(game: Game, constant: Mask) -> Game:
    """The game of the other states."""
    moving = np.ix_(~constant, ~constant)
    one, two = (Weights(x.Q[moving], x.R, x.QN[moving]) for x in (game.player1, game.player2))
    A, B1, B2 = game.A[moving], game.B1[~constant], game.B2[~constant]
    return replace(game, A=A, B1=B1, B2=B2, player1=one, player2=two, exponent=None, targets=None)


def with_constants(riccati: CoupledRiccati, P_moving: Array, constant: Mask) -> Array:
    """Both players' whole P, from their stationary P of the game `without` the constants."""
    P = np.zeros_like(riccati.Q)
    P[_block(~constant, ~constant)] = P_moving
    if constant.any():
        P[_block(~constant, constant)] = cross = _cross_values(riccati, P, constant)
        P[_block(constant, ~constant)] = transposed(cross)
    return P


def _block(rows: Mask, columns: Mask) -> tuple[Any, ...]:
    """The index of a block in a matrix, or in each of a stack."""
    return (..., *np.ix_(rows, columns))


def _cross_values(riccati: CoupledRiccati, P: Array, constant: Mask) -> Array:
    """The block of P between the moving part and the constants. P holds zeros there so far.

    One backward step takes it to W block + first, where `first` is that step's result from zero.
    """
    moving = _block(~constant, ~constant)
    K, S = riccati.gains(P)
    first = riccati.value(P, K)[_block(~constant, constant)]
    B, K = riccati.B[~constant], K[:, ~constant]
    A_cl = riccati.A[moving] - B @ K
    # What each player pays for a change in the feedforward, which for its own input is nothing.
    by_feedforward = np.concatenate(K.T @ riccati.R - A_cl.T @ P[moving] @ B)
    own_inputs = block_diag(B[:, : riccati.m1].T, B[:, riccati.m1 :].T)
    W = block_diag(A_cl.T, A_cl.T) + by_feedforward @ np.linalg.solve(S, own_inputs)
    if np.abs(np.linalg.eigvals(W) - 1).min() < 1e-10:
        raise InputError(
            "The targets or the bias have no steady answer, since the loop does not settle. Weigh "
            "every undamped state in Q, or use a finite horizon."
        )
    return np.asarray(np.linalg.solve(np.eye(len(W)) - W, np.concatenate(first))).reshape(
        first.shape
    )
