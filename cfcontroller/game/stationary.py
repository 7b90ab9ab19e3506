"""Stationary feedback Nash gains, for an infinite horizon."""

import warnings
from collections import deque
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transposed
from cfcontroller.common.errors import InputError
from cfcontroller.game.constants import acting_constants, with_constants, without
from cfcontroller.game.definition import Game
from cfcontroller.game.nash import CoupledRiccati, check_overflow
from cfcontroller.model.plant import lyapunov, spectral_radius

TOLERANCE = 1e-12
MAX_STEPS = 50_000
# In a large, lightly damped plant, rounding alone can keep the residual above TOLERANCE.
_ROUNDING_FLOOR, _GAINS_STAY = 1e-10, 1e-7
_CHECK_EVERY = 8  # a check costs more than a step
_LONGEST_CYCLE = 64
_REMEDY = "Raise a player's R, weigh the other states too, or use a finite horizon."


class Stationary(NamedTuple):
    K: Array  # K1 stacked on K2
    P: Array  # 2 x n x n
    residual: float  # of the Riccati equations, relative to P


def stationary_gains(game: Game) -> tuple[Array, Array, float]:
    """K1 (1 x m1 x n), K2 (1 x m2 x n) and the relative residual of the Riccati equations."""
    K, _, residual = stationary_values(game)
    return K[None, : game.m1], K[None, game.m1 :], residual


def stationary_values(game: Game) -> Stationary:
    """The equilibrium that an ever longer game tends to.

    The backward recursion runs until the residual is small. Gains that merely stop changing
    prove nothing: they are zero for the first steps when the forces act through an integrator.
    """
    riccati = CoupledRiccati(game)
    if (constant := acting_constants(game)).any():
        _, P, residual = stationary_values(without(game, constant))
        P = with_constants(riccati, P, constant)
        return Stationary(riccati.gains(P)[0], P, residual)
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
                return _unless_singular(riccati, S, Stationary(K, P, residual))
            P = P_new
            if step >= 256 and step.bit_count() == 1:
                _refuse_cycle(P, recent, residual)
                if found := _shortcut(riccati, P):
                    return _unless_singular(riccati, riccati.gains(found.P)[1], found)
            recent.append(P)
    raise InputError(
        f"The stationary Nash gains do not converge: the Riccati residual is {residual:.1e} "
        f"after {MAX_STEPS:,} steps. {_REMEDY}"
    )


def _unless_singular(riccati: CoupledRiccati, S: Array, found: Stationary) -> Stationary:
    if riccati.singular(S[None])[0]:
        raise InputError(f"The stationary gain equations are singular. {_REMEDY}")
    return found


def _distance(P: Array, other: Array) -> float:
    """The larger of the two players' relative differences."""
    size = np.maximum(np.abs(other).max(axis=(1, 2)), 1e-300)
    return float((np.abs(P - other).max(axis=(1, 2)) / size).max())


def _shortcut(riccati: CoupledRiccati, P: Array) -> Stationary | None:
    """Policy iteration: a Lyapunov solve sums the slow tail that the recursion crawls along.

    It solves only for what P still lacks, so that its own rounding does not stay in the result.
    None unless it reaches a stable equilibrium.
    """
    best, K = np.inf, riccati.gains(P)[0]
    for attempt in range(200):
        A_cl = riccati.A - riccati.B @ K
        if not np.isfinite(A_cl).all() or spectral_radius(A_cl) > 1 - 1e-10:
            break
        with warnings.catch_warnings(action="ignore"):  # the residual judges the result
            lacking = riccati.value(P, K) - P
            P = P + np.stack([lyapunov(A_cl.T, part) for part in lacking])
        P = (P + transposed(P)) / 2
        K, before = riccati.gains(P)[0], K
        residual = _distance(P, riccati.value(P, K))
        # Go on to rounding level: a slow mode magnifies the residual in the gains.
        at_rounding = residual >= best or residual < 1e-15
        gains_stay = np.abs(K - before).max() <= _GAINS_STAY * np.abs(K).max()
        if at_rounding and gains_stay and residual < _ROUNDING_FLOOR:
            return Stationary(K, P, residual)
        if attempt > 10 and residual > 10 * max(best, _ROUNDING_FLOOR):
            break
        best = min(best, residual)
    return None


def _refuse_cycle(P: Array, recent: deque[Array], residual: float) -> None:
    for length, earlier in enumerate(reversed(recent), start=1):
        if length > 1 and _distance(earlier, P) < min(1e-9, 1e-6 * residual):
            raise InputError(
                f"The stationary Nash gains do not converge: they cycle every {length} steps, "
                f"with a Riccati residual of {residual:.1e}. {_REMEDY}"
            )
