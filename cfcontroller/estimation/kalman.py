"""The Kalman filter's equations. Every filter and the smoother are models that call these.

    predict   z = F z + G u          P = F P F' + Q
    correct   z = z + M (m - C z)    P = (I - M C) P,    M = P C' S^-1,    S = C P C' + R

m - C z is the innovation, and S its covariance. Each function takes one filter or a stack.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transform, transposed


class Estimate(NamedTuple):
    """What a filter believes."""

    state: Array  # runs x size
    covariance: Array  # P: size x size if all runs share it, else one for each run


class Sensors(NamedTuple):
    """The measurements m = C z, each with independent noise."""

    C: Array
    variance: Array  # the diagonal of R


class Update(NamedTuple):
    """The half of a correction that needs no sample."""

    sensors: Sensors
    gain: Array  # M
    covariance: Array  # P after the correction
    innovation_covariance: Array  # S
    innovation_deviation: Array  # the square root of S's diagonal

    def innovation(self, predicted: Array, measured: Array) -> Array:
        """m - C z, for each row."""
        return measured - transform(self.sensors.C, predicted)

    def corrected(self, predicted: Array, innovation: Array) -> Array:
        """z + M innovation, for each row."""
        return predicted + transform(self.gain, innovation)


def predicted_covariance(P: Array, F: Array, Q: Array) -> Array:
    """P one step on."""
    return F @ P @ transposed(F) + Q


def update_for(P: Array, sensors: Sensors) -> Update:
    """How a prediction with the covariance P is corrected by these sensors."""
    C, variance = sensors
    CP = transposed(_times(transposed(P), C.T))
    S = _times(CP, C.T) + variance[..., None] * np.eye(len(C))
    # A stack of divisions is many times quicker than a stack of solves.
    gain = transposed(CP / S if len(C) == 1 else np.asarray(np.linalg.solve(S, CP), float))
    kept = np.eye(P.shape[-1]) - _times(gain, C)
    # Joseph's form stays positive when a measurement is far sharper than the prediction.
    from_noise = (gain * variance[..., None, :]) @ transposed(gain)
    deviation = np.sqrt(S.diagonal(axis1=-2, axis2=-1))
    return Update(sensors, gain, kept @ P @ transposed(kept) + from_noise, S, deviation)


def _times(stack: Array, matrix: Array) -> Array:
    """stack @ matrix as one product, where numpy would make one for each of the stack."""
    return np.asarray(stack.reshape(-1, len(matrix)).dot(matrix)).reshape(*stack.shape[:-1], -1)


def has_settled(P: Array, P_next: Array, share: float) -> bool:
    """Whether one covariance follows another to within this share of its size."""
    deviation = np.sqrt(np.abs(P_next.diagonal()))
    return bool((np.abs(P_next - P) <= share * np.outer(deviation, deviation)).all())


def steady_gain(F: Array, Q: Array, sensors: Sensors) -> Array:
    """The gain that the filter settles on, or the last before its covariance runs away."""
    P = Q
    for _ in range(10_000):
        update = update_for(predicted_covariance(P, F, Q), sensors)
        if has_settled(P, update.covariance, 1e-9) or np.abs(update.covariance).max() > 1e100:
            break
        P = update.covariance
    return update.gain
