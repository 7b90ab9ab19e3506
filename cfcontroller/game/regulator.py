"""One player's stationary gain, checked against its own Riccati equation."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_discrete_are

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.game.riccati import backward_step
from cfcontroller.model.plant import constant_states, lyapunov, spectral_radius

_NEWTON_STEPS = 60
_AT_ROUNDING = 1e-12  # a relative change in the gain
_GOOD_ENOUGH = 1e-6


def stabilising_value(A: Array, B: Array, Q: Array, R: Array) -> Array | None:
    """P = Q + A'PA - A'PB (R + B'PB)^-1 B'PA, whose gain makes A - B K stable. None if not found.

    scipy's answer can be far off when a pole is very slow, so it is only Newton's first guess.
    A constant state is no instability; see `constants`.
    """
    if (constant := constant_states(A, B)).any() and not constant.all():
        return _with_constants(A, B, Q, R, constant)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for guess in _guesses(A, B, Q, R):
            with suppress(np.linalg.LinAlgError, ValueError):
                if (P := _refined(A, B, Q, R, guess)) is not None:
                    return P
    return None


def _with_constants(A: Array, B: Array, Q: Array, R: Array, constant: Mask) -> Array | None:
    moving, cross = np.ix_(~constant, ~constant), np.ix_(~constant, constant)
    own = stabilising_value(A[moving], B[~constant], Q[moving], R)
    if own is None:
        return None
    P = np.zeros_like(A)
    P[moving] = own
    # A step takes the cross block to A_cl' block + what it makes of zeros.
    step = backward_step(P, A, B, Q, R)
    A_cl = (A - B @ step.K)[moving]
    P[cross] = np.linalg.solve(np.eye(len(own)) - A_cl.T, step.P[cross])
    P.T[cross] = P[cross]
    return P


def _guesses(A: Array, B: Array, Q: Array, R: Array) -> Iterator[Array]:
    for balanced in (True, False):  # balancing usually helps, and at times makes it fail
        with suppress(np.linalg.LinAlgError, ValueError):
            yield solve_discrete_are(A, B, Q, R, balanced=balanced)
    yield np.zeros_like(A)  # which is no force at all, and serves a stable plant


def _refined(A: Array, B: Array, Q: Array, R: Array, P: Array) -> Array | None:
    """Each step adds the cost, over all time, of what P's equation still lacks."""
    step, change = backward_step(P, A, B, Q, R), np.inf
    for _ in range(_NEWTON_STEPS):
        A_cl = A - B @ step.K
        if spectral_radius(A_cl) >= 1:
            return None
        P = P + lyapunov(A_cl.T, step.P - P)
        P = (P + P.T) / 2
        step, before, last_change = backward_step(P, A, B, Q, R), step, change
        change = np.abs(step.K - before.K).max() / max(np.abs(step.K).max(), 1e-300)
        if change < _AT_ROUNDING or last_change <= change < _GOOD_ENOUGH:
            return P
    return None
