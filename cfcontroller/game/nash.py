"""Finite-horizon feedback Nash gains."""

import numpy as np
from scipy.linalg.lapack import dgesv

from cfcontroller.arrays import Array
from cfcontroller.errors import InputError
from cfcontroller.game.definition import Game

# Below this, rounding leaves fewer than about five good digits in the gains.
_SINGULAR = 1e-11


class CoupledRiccati:
    """One backward step for both players. P is 2 x n x n; K stacks K1 on K2."""

    def __init__(self, game: Game) -> None:
        m1, m = game.m1, game.m1 + game.m2
        self.m1, self.A, self.B = m1, game.A, np.hstack([game.B1, game.B2])
        self.Q = np.stack([game.player1.Q, game.player2.Q])
        self.QN = np.stack([game.player1.QN, game.player2.QN])
        self.R = np.zeros((2, m, m))
        self.R[0, :m1, :m1], self.R[1, m1:, m1:] = game.player1.R, game.player2.R
        self._R_both = self.R.sum(axis=0)
        self._B_own = np.zeros((m, 2 * game.n))
        self._B_own[:m1, : game.n], self._B_own[m1:, game.n :] = game.B1.T, game.B2.T

    def gains(self, P_next: Array) -> tuple[Array, Array]:
        """Solve S K = [B1'P1; B2'P2] A, where S = diag(R1, R2) + [B1'P1; B2'P2] [B1 B2]."""
        BP = self._B_own.dot(P_next.reshape(-1, len(self.A)))
        S = BP.dot(self.B) + self._R_both
        return dgesv(S, BP.dot(self.A))[2], S

    def value(self, P_next: Array, K: Array) -> Array:
        """P_i = Q_i + K_i' R_i K_i + A_cl' P_i,next A_cl."""
        A_cl = self.A - self.B.dot(K)
        P: Array = A_cl.T @ P_next @ A_cl + K.T @ self.R @ K + self.Q
        return P

    def singular(self, S: Array) -> Array:
        """For a stack of finite S: 1 where it is singular, whatever the units of force and cost."""
        own = S.copy()
        own[:, : self.m1, self.m1 :] = own[:, self.m1 :, : self.m1] = 0
        try:
            scaled = np.linalg.solve(own, S)
        except np.linalg.LinAlgError:  # R is lost in rounding beside B'PB
            scaled = np.linalg.pinv(own) @ S
        doubtful = np.abs(np.linalg.det(scaled)) < 1e-3
        result = np.zeros(len(S))
        result[doubtful] = np.abs(np.linalg.eigvals(scaled[doubtful])).min(axis=1) < _SINGULAR
        return result


def nash_gains(game: Game, steps: int) -> tuple[Array, Array]:
    """K1 (N x m1 x n) and K2 (N x m2 x n), with u_i = -K_i[k] x."""
    riccati = CoupledRiccati(game)
    m = game.m1 + game.m2
    K, S = np.empty((steps, m, game.n)), np.empty((steps, m, m))
    P = riccati.QN
    with np.errstate(all="ignore"):
        for k in range(steps - 1, -1, -1):
            K[k], S[k] = riccati.gains(P)
            P = riccati.value(P, K[k])
        overflow = last_nonfinite(S, K)
        singular = np.flatnonzero(riccati.singular(S[overflow + 1 :]))
    if len(singular):
        raise InputError(
            f"The players' gain equations are singular at step {overflow + 1 + singular[-1]}, so "
            "the game has no unique equilibrium. Change a weight; a larger R usually helps."
        )
    check_overflow(overflow)
    return K[:, : game.m1], K[:, game.m1 :]


def last_nonfinite(*stacks: Array) -> int:
    """The step at which a backward recursion first left the finite numbers, or -1."""
    bad = np.flatnonzero(~np.all([np.isfinite(s).all(axis=(1, 2)) for s in stacks], axis=0))
    return int(bad[-1]) if len(bad) else -1


def check_overflow(step: int) -> None:
    if step >= 0:
        raise InputError(
            f"The Riccati values overflow at step {step}. The plant may have an unstable mode that "
            "the players cannot reach. Check [plant], scale the weights, or shorten the horizon."
        )
