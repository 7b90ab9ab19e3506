"""The Kalman filter on z, or on [z; d] with an unknown force beside each input."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, transform
from cfcontroller.estimation.filter_model import FilterModel, Sensors
from cfcontroller.estimation.kalman import correction, spread
from cfcontroller.step.batch import Estimate, Readings

_SETTLED = 1e-10  # a covariance that changes by less than this share has reached its steady state


class Weighing(NamedTuple):
    """The half of an update that needs no data."""

    gain: Array  # M
    covariance: Array  # P after the update


class Estimator:
    """Predicts with the rig's model, and corrects with each sample that arrives.

        predict   z = F z + G u          P = F P F' + Q
        correct   z = z + M (m - C z)    P = (I - M C) P,    M = P C' (C P C' + R)^-1

    m is y, followed by Player 2's telemetry if there is any. When m is the whole of z and has no
    noise, the estimate is m itself and the law is exactly the paper's.
    """

    def __init__(self, sensing: FilterModel) -> None:
        self.sensing = sensing
        self._certain = np.zeros_like(self.sensing.Q)
        self._remembered: tuple[Array, object, Weighing] | None = None

    def update(self, before: Estimate, readings: Readings, applied: Array) -> Estimate:
        """From the last step's estimate, and the inputs that acted since."""
        predicted = self._predict(before, readings.step, applied)
        residual = readings.y - predicted[:, self.sensing.without_telemetry.seen]
        if not readings.arrived.all():
            residual[~readings.arrived] = 0.0

        if not readings.arrived.any():
            state = predicted
            covariance = self._spread(before.covariance, readings.step, before.tau_index)
        elif self.sensing.exact and readings.u2 is not None:
            state, covariance = self._take_as_measured(before, readings, predicted)
        else:
            state, covariance = self._correct(before, readings, predicted)
        return Estimate(state, covariance, residual, before.tau_index)

    def residual_deviation(self, before: Estimate, step: int) -> Array:
        """The standard deviation that each entry of this step's residual should have."""
        seen, variance = self.sensing.without_telemetry
        P = self._spread(before.covariance, step, before.tau_index)
        return np.asarray(np.sqrt(P[..., seen, seen] + variance))

    def _predict(self, before: Estimate, step: int, applied: Array) -> Array:
        if step == 0:  # a run begins with a belief about step 0 itself
            return before.state
        F = self.sensing.transition(step - 1, before.tau_index)
        G = self.sensing.input_matrix(before.tau_index)
        return transform(F, before.state) + transform(G, applied)

    def _spread(self, P: Array, step: int, tau_index: Index) -> Array:
        if step == 0:
            return P
        return spread(P, self.sensing.transition(step - 1, tau_index), self.sensing.Q)

    def _correct(
        self, before: Estimate, readings: Readings, predicted: Array
    ) -> tuple[Array, Array]:
        if readings.u2 is None:
            sensors, measured = self.sensing.without_telemetry, readings.y
        else:
            sensors, measured = self.sensing.with_telemetry, np.hstack([readings.y, readings.u2])
        gain, covariance = self.weigh(before, readings.step, sensors)
        corrected = predicted + transform(gain, measured - predicted[:, sensors.seen])
        return self._where_arrived(before, readings, predicted, corrected, covariance)

    def _take_as_measured(
        self, before: Estimate, readings: Readings, predicted: Array
    ) -> tuple[Array, Array]:
        assert readings.u2 is not None
        queued = predicted[:, self.sensing.model.u2.stop :]  # and all else that follows exactly
        measured = np.hstack([readings.y, readings.u2, queued])
        return self._where_arrived(before, readings, predicted, measured, self._certain)

    def _where_arrived(
        self, before: Estimate, readings: Readings, predicted: Array, state: Array, P: Array
    ) -> tuple[Array, Array]:
        """`state` and P for the runs whose sample came, and the prediction for the others."""
        if readings.arrived.all():
            return state, P
        lost: Mask = ~readings.arrived
        stack = (len(lost), *self._certain.shape)
        P = np.broadcast_to(P, stack).copy()
        P_before = np.broadcast_to(before.covariance, stack)[lost]
        P[lost] = self._spread(P_before, readings.step, before.tau_indices(lost))
        return np.where(lost[:, None], predicted, state), P

    def weigh(self, before: Estimate, step: int, sensors: Sensors) -> Weighing:
        """The gain and covariance of an update. A repeated question is answered from memory."""
        P = before.covariance
        if P.ndim > 2 or not isinstance(before.tau_index, int):  # each run has its own
            return Weighing(*correction(self._spread(P, step, before.tau_index), *sensors))

        question = (
            step == 0,
            self.sensing.rig.gain_index(step),
            before.tau_index,
            len(sensors.seen),
        )
        if self._remembered:
            earlier_P, earlier_question, weighing = self._remembered
            if earlier_P is P and earlier_question == question:
                return weighing

        gain, P_next = correction(self._spread(P, step, before.tau_index), *sensors)
        # A settled covariance stays the same object, so an endless run stops recomputing it.
        deviation = np.sqrt(np.abs(P_next.diagonal()))
        if step > 0 and (np.abs(P_next - P) <= _SETTLED * np.outer(deviation, deviation)).all():
            P_next = P
        weighing = Weighing(gain, P_next)
        self._remembered = (P, question, weighing)
        return weighing
