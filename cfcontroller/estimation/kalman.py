"""The two halves of a Kalman filter. Each takes one covariance or a stack of them."""

import numpy as np
from numpy.typing import NDArray

from cfcontroller.common.arrays import Array, transposed


def spread(P: Array, F: Array, Q: Array) -> Array:
    """The covariance one step on."""
    return F @ P @ transposed(F) + Q


def correction(P: Array, seen: NDArray[np.intp], variance: Array) -> tuple[Array, Array]:
    """The gain and the new covariance after measuring the states `seen`."""
    HP = P[..., seen, :]
    gain = transposed(np.asarray(np.linalg.solve(HP[..., seen] + np.diag(variance), HP), float))
    keep = np.broadcast_to(np.eye(P.shape[-1]), P.shape).copy()
    keep[..., seen] -= gain
    # Joseph's form stays positive when a measurement is far sharper than the prediction.
    return gain, keep @ P @ transposed(keep) + (gain * variance) @ transposed(gain)


def steady_gain(F: Array, Q: Array, seen: NDArray[np.intp], variance: Array) -> Array:
    """The gain that the filter settles on, or the last before its covariance runs away."""
    P = Q
    for _ in range(10_000):
        gain, P_next = correction(spread(P, F, Q), seen, variance)
        size = np.sqrt(np.abs(P_next.diagonal()))
        if (np.abs(P_next - P) <= 1e-9 * np.outer(size, size)).all() or size.max() > 1e50:
            break
        P = P_next
    return gain
