"""Player 1's best response to a lagging Player 2 (Theorem 1 and Corollary 3 of the paper)."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transposed
from cfcontroller.common.errors import InputError
from cfcontroller.game.constants import acting_constants
from cfcontroller.game.definition import Game
from cfcontroller.game.nash import Settling, check_overflow, last_nonfinite
from cfcontroller.game.regulator import stabilising_value
from cfcontroller.game.riccati import backward_step


class Compensation(NamedTuple):
    """u1 = -K[k] x - L[k] w. H[k] = R1 + B'PB weighs a departure from that force."""

    K: Array
    L: Array
    H: Array
    BP_w: Array  # the columns of B'P that meet w


def _augmented(game: Game, K2: Array, K2_next: Array, slow: bool) -> tuple[Array, Array]:
    """A and B of [x; w], where w+ = alpha w + B2 (K2_next x+ - K2 x). `slow` drops the drive."""
    n = game.n
    A, B = np.zeros((2 * n, 2 * n)), np.zeros((2 * n, game.m1))
    A[:n, :n], A[:n, n:], B[:n] = game.A - game.B2 @ K2, np.eye(n), game.B1
    A[n:, n:] = game.alpha * np.eye(n)
    if not slow:
        drive = game.B2 @ K2_next
        A[n:] += drive @ A[:n]
        A[n:, :n] -= game.B2 @ K2
        B[n:] = drive @ game.B1
    return A, B


def _padded(Q: Array) -> Array:
    return np.pad(Q, (0, len(Q)))


def compensate(game: Game, K2: Array, *, slow: bool = False) -> Compensation:
    """The augmented Riccati recursion against Player 2's gains K2 (N x m2 x n)."""
    steps, R, Q = len(K2), game.player1.R, _padded(game.player1.Q)
    gain = np.full((steps, game.m1, 2 * game.n), np.nan)
    H, BP_w = np.full((steps, game.m1, game.m1), np.nan), np.empty((steps, game.m1, game.n))
    P = _padded(game.player1.QN) if game.horizon else _stationary_value(game, K2[0], slow)
    # Up to the first step at which Player 2's gain changes, all steps are alike.
    alike = int(np.append((K2[1:] != K2[0]).any(axis=(1, 2)), True).argmax())
    settling = Settling()
    with np.errstate(all="ignore"):
        for k in range(steps - 1, -1, -1):
            # K2 has no entry N. Any stand-in serves, as the terminal weight has no w block.
            A, B = _augmented(game, K2[k], K2[min(k + 1, steps - 1)], slow)
            P_next = P
            try:
                gain[k], H[k], P = backward_step(P_next, A, B, Q, R)  # gain = [K L]
            except np.linalg.LinAlgError:
                break
            BP_w[k] = B.T @ P_next[:, game.n :]
            P = (P + P.T) / 2
            if k < alike and settling.reached(k, P, P_next):
                gain[:k], H[:k], BP_w[:k] = gain[k], H[k], BP_w[k]
                break
    check_overflow(last_nonfinite(gain, H))
    return Compensation(gain[:, :, : game.n], gain[:, :, game.n :], H, BP_w)


def _stationary_value(game: Game, K2: Array, slow: bool) -> Array:
    A, B = _augmented(game, K2, K2, slow)
    A[np.flatnonzero(acting_constants(game)), game.n :] = 0  # w has no part in a constant
    P = stabilising_value(A, B, _padded(game.player1.Q), game.player1.R)
    if P is not None:
        return P
    raise InputError(
        f"No stationary gain of Player 1 makes the loop stable with tau = {game.tau:g} s. "
        "Weigh every undamped state in player1.Q, raise player2.R, or use a finite horizon."
    )


def feedback(game: Game, K: Array, L: Array, K2: Array) -> Array:
    """The law as one matrix on z = [x; u2]: -K x - L w with w = B2 (u2 + K2 x)."""
    LB = L @ game.B2
    return -np.concatenate([K + LB @ K2, LB], axis=-1)


def gap_terms(H: Array, departure: Array) -> Array:
    """Each step's share of J1(other law) - J1(CF), given u1 - u1_CF along the other law's run."""
    column = departure[:, :, None]
    return (transposed(column) @ H @ column).ravel()
