"""Stationary feedback Nash gains, for an infinite horizon."""

import warnings
from collections import deque

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from cfcontroller.arrays import Array
from cfcontroller.errors import InputError
from cfcontroller.game.definition import Game
from cfcontroller.game.nash import CoupledRiccati, check_overflow
from cfcontroller.game.plant import spectral_radius

TOLERANCE = 1e-12
MAX_STEPS = 50_000
_CHECK_EVERY = 8  # a check costs more than a step
_LONGEST_CYCLE = 64
_REMEDY = "Raise a player's R, weigh the other states too, or use a finite horizon."


def stationary_gains(game: Game) -> tuple[Array, Array, float]:
    """K1 (1 x m1 x n), K2 (1 x m2 x n) and the relative residual of the Riccati equations.

    The backward recursion runs until the residual is small. Gains that merely stop changing
    prove nothing: they are zero for the first steps when the forces act through an integrator.
    """
    riccati = CoupledRiccati(game)
    P = riccati.Q
    recent: deque[Array] = deque(maxlen=_LONGEST_CYCLE)
    with np.errstate(all="ignore"):
        for step in range(1, MAX_STEPS + 1):
            K, S = riccati.gains(P)
            P_new = riccati.value(P, K)
            if step % _CHECK_EVERY:
                recent.append(P := P_new)
                continue
            if not np.isfinite(P_new).all():
                check_overflow(step)
            residual = _distance(P, P_new)
            if residual < TOLERANCE:
                if riccati.singular(S[None])[0]:
                    raise InputError(f"The stationary gain equations are singular. {_REMEDY}")
                return K[None, : game.m1], K[None, game.m1 :], residual
            P = P_new
            if step >= 256 and step.bit_count() == 1:
                _refuse_cycle(P, recent, residual)
                P = _shortcut(riccati, P, K)
            recent.append(P)
    raise InputError(
        f"The stationary Nash gains do not converge: the Riccati residual is {residual:.1e} "
        f"after {MAX_STEPS:,} steps. {_REMEDY}"
    )


def _distance(P: Array, other: Array) -> float:
    """The larger of the two players' relative differences."""
    size = np.maximum(np.abs(other).max(axis=(1, 2)), 1e-300)
    return float((np.abs(P - other).max(axis=(1, 2)) / size).max())


def _shortcut(riccati: CoupledRiccati, P: Array, K: Array) -> Array:
    """Policy iteration from K: a Lyapunov solve sums the slow tail that the recursion crawls along.

    Returns P unchanged unless the iteration reaches a stable equilibrium.
    """
    best = np.inf
    for attempt in range(200):
        A_cl = riccati.A - riccati.B @ K
        if not np.isfinite(A_cl).all() or spectral_radius(A_cl) > 1 - 1e-10:
            break
        with warnings.catch_warnings(action="ignore"):  # the residual judges the result
            values = np.stack(
                [solve_discrete_lyapunov(A_cl.T, Q) for Q in riccati.Q + K.T @ riccati.R @ K]
            )
        K, _ = riccati.gains(values)
        residual = _distance(values, riccati.value(values, K))
        # Go on to rounding level: a slow mode magnifies the residual in the gains.
        if residual < TOLERANCE and (residual >= best or residual < 1e-15):
            return values
        if attempt > 10 and residual > 10 * best:
            break
        best = min(best, residual)
    return P


def _refuse_cycle(P: Array, recent: deque[Array], residual: float) -> None:
    for length, earlier in enumerate(reversed(recent), start=1):
        if length > 1 and _distance(earlier, P) < min(1e-9, 1e-6 * residual):
            raise InputError(
                f"The stationary Nash gains do not converge: they cycle every {length} steps, "
                f"with a Riccati residual of {residual:.1e}. {_REMEDY}"
            )
