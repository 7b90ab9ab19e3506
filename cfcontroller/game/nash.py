"""Finite-horizon feedback Nash gains."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.game.definition import Game
from cfcontroller.game.riccati import cost_to_go

# Below this, rounding leaves fewer than about five good digits in the gains.
_SINGULAR = 1e-11
_ROUNDING = 1e-13  # of the values, over one step and over all the steps between two looks
_LOOK_EVERY = 64  # steps; a look costs more than a step


class StepMatrices(NamedTuple):
    """What may differ from step to step."""

    A: Array
    Q: Array  # 2 x n x n


class Settling:
    """Tells when a backward recursion's values have stopped changing, apart from rounding."""

    def __init__(self, part: slice = slice(None)) -> None:
        """Only the rows in `part` count."""
        self._part = part
        self._last_look: Array | None = None

    def reached(self, k: int, P: Array, P_next: Array) -> bool:
        if k % _LOOK_EVERY or not k:
            return False
        earlier, self._last_look = self._last_look, P
        if earlier is None:
            return False
        size = np.sqrt(np.abs(np.diagonal(P, axis1=-2, axis2=-1)))
        allowed = (_ROUNDING * size[..., :, None] * size[..., None, :])[..., self._part, :]
        changes = (np.abs(P - other)[..., self._part, :] for other in (P_next, earlier))
        return all((change <= allowed).all() for change in changes)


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

    def at(self, matrices: StepMatrices) -> "CoupledRiccati":
        """The same players at another step."""
        riccati = copy(self)
        riccati.A, riccati.Q = matrices
        return riccati

    def gains(self, P_next: Array) -> tuple[Array, Array]:
        """Solve S K = [B1'P1; B2'P2] A, where S = diag(R1, R2) + [B1'P1; B2'P2] [B1 B2]."""
        BP = self._B_own.dot(P_next.reshape(-1, len(self.A)))
        S = BP.dot(self.B) + self._R_both
        return dgesv(S, BP.dot(self.A))[2], S

    def value(self, P_next: Array, K: Array) -> Array:
        """P_i = Q_i + K_i' R_i K_i + A_cl' P_i,next A_cl."""
        return cost_to_go(P_next, self.A, self.B, self.Q, self.R, K)

    def singular(self, S: Array) -> Array:
        """For a stack of finite S: 1 where it is singular, whatever the units of force and cost."""
        own = S.copy()
        own[:, : self.m1, self.m1 :] = own[:, self.m1 :, : self.m1] = 0
        try:
            scaled = np.linalg.solve(own, S)
        except np.linalg.LinAlgError:  # R is lost in rounding beside B'PB
            scaled = np.linalg.pinv(own) @ S
        small = np.abs(np.linalg.det(scaled)) < 1e-3
        result = np.zeros(len(S))
        result[small] = np.abs(np.linalg.eigvals(scaled[small])).min(axis=1) < _SINGULAR
        return result


def nash_gains(game: Game, steps: int) -> tuple[Array, Array]:
    """K1 (N x m1 x n) and K2 (N x m2 x n), with u_i = -K_i[k] x."""
    riccati = CoupledRiccati(game)
    K = backward_gains(riccati, riccati.QN, steps, None, steps, slice(None))
    return K[:, : game.m1], K[:, game.m1 :]


def backward_gains(
    riccati: CoupledRiccati,
    P: Array,
    steps: int,
    matrices: Callable[[int], StepMatrices] | None,
    steady_below: int,
    moving: slice,
) -> Array:
    """steps x m x n, from the values P after the last step.

    The steps before `steady_below` are all alike. Among them the recursion ends as soon as the
    `moving` rows of P have settled, since every earlier gain would be the same.
    """
    n, m = riccati.B.shape
    K, S = np.empty((steps, m, n)), np.empty((steps, m, m))
    settling, first = Settling(moving), 0
    with np.errstate(all="ignore"):
        for k in range(steps - 1, -1, -1):
            now = riccati.at(matrices(k)) if matrices else riccati
            K[k], S[k] = now.gains(P)
            P, P_next = now.value(P, K[k]), P
            if k < steady_below and settling.reached(k, P, P_next):
                K[:k], first = K[k], k
                break
        S[:first] = np.eye(m)
        overflow = last_nonfinite(S, K)
        sound = max(overflow + 1, first)
        singular = sound + np.flatnonzero(riccati.singular(S[sound:]))
    if len(singular):
        raise InputError(
            f"The players' gain equations are singular at step {singular[-1]}, so "
            "the game has no unique equilibrium. Change a weight; a larger R usually helps."
        )
    check_overflow(overflow)
    return K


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
