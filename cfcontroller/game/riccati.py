"""The Riccati recursion of a linear-quadratic regulator. Every gain's backward step is here.

    z[k+1] = A z + B u,    with a cost of z' Q z + u' R u + 2 z' N u in each step, and u = -K z

P is the cost to go. `nash.CoupledRiccati` solves for two players' K, and shares `cost_to_go`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transposed


class BackwardStep(NamedTuple):
    """Step k of the recursion, from P[k+1]."""

    K: Array  # H^-1 (B' P[k+1] A + N')
    H: Array  # R + B' P[k+1] B, which weighs a departure from u = -K z
    P: Array


def cost_to_go(P_next: Array, A: Array, B: Array, Q: Array, R: Array, K: Array) -> Array:
    """P = Q + K' R K + (A - B K)' P_next (A - B K). P, Q and R may hold one for each player."""
    closed_loop = A - B.dot(K)
    return np.asarray(closed_loop.T @ P_next @ closed_loop + K.T @ R @ K + Q)


def backward_step(
    P_next: Array, A: Array, B: Array, Q: Array, R: Array, N: Array | None = None
) -> BackwardStep:
    """The best gain for one step, and the cost to go with it."""
    BP = B.T.dot(P_next)
    H, coupling = R + BP.dot(B), BP.dot(A)
    K = np.asarray(np.linalg.solve(H, coupling if N is None else coupling + N.T), float)
    if N is not None:
        Q = Q - N.dot(K) - N.dot(K).T
    return BackwardStep(K, H, cost_to_go(P_next, A, B, Q, R, K))


def unit_departures(H: Array) -> Array:
    """For a stack of H: the matrices M such that a departure v = M w costs v' H v = |w|^2."""
    return transposed(np.linalg.inv(np.linalg.cholesky(H)).astype(float))


def backward_pass(
    P: Array, A: Sequence[Array] | Array, B: Array, Q: Array, R: Array, N: Array | None = None
) -> list[BackwardStep]:
    """One entry for each step's A, first step first. P is the cost after the last."""
    steps = []
    for k in reversed(range(len(A))):
        steps.append(backward_step(P, A[k], B, Q, R, N))
        P = steps[-1].P
    return steps[::-1]
