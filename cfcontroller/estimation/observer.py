"""The Kalman filter on the rig's state, split so that little is left to do when a sample comes."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, every, some, transform
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import (
    Estimate,
    Update,
    has_settled,
    predicted_covariance,
    update_for,
)

_SETTLED = 1e-10  # a covariance that changes by less than this share has reached its steady state


class Matrices(NamedTuple):
    """One step of the model, and the correction by the usual sensors that follows it."""

    F: Array
    G: Array
    Q: Array
    update: Update | None  # None if the sensors are exact


class Prior(NamedTuple):
    """All that is known of a step before its sample."""

    before: Estimate  # of the last step
    unforced: Array  # F z
    matrices: Matrices
    tau_index: Index


class Observer:
    """Estimates z, or [z; d] with an unknown force beside each input.

    `prepare` a step between samples. With the sample, `predict` and `correct` are a product each.
    If y and the telemetry are all of [x; u2] and have no noise, the estimate is the sample itself,
    and the law is exactly the paper's.
    """

    def __init__(self, assumed: FilterModel) -> None:
        self.assumed = assumed
        self._certain = np.zeros_like(assumed.Q)
        self._remembered: tuple[Array, object, Matrices] | None = None

    def prepare(self, before: Estimate, step: int, tau_index: Index) -> Prior:
        """From the estimate at the step before. A run begins with one about step 0 itself."""
        matrices = self._matrices(before.covariance, step, tau_index)
        return Prior(before, transform(matrices.F, before.state), matrices, tau_index)

    def predict(self, prior: Prior, applied: Array) -> Array:
        """F z + G u. Only the sample tells which inputs the rig applied."""
        inputs = self.assumed.inputs(prior.before.state, applied, prior.tau_index)
        return prior.unforced + transform(prior.matrices.G, inputs)

    def update(self, prior: Prior, telemetry: Array | None) -> Update | None:
        """The correction by a sample with this telemetry. None if the sample is exact."""
        sensors = self.assumed.sensors(telemetry)
        if sensors is self.assumed.usual:
            return prior.matrices.update
        F, _, Q, _ = prior.matrices
        return update_for(predicted_covariance(prior.before.covariance, F, Q), sensors)

    def correct(
        self, prior: Prior, predicted: Array, y: Array, telemetry: Array | None, used: Mask
    ) -> Estimate:
        """The runs whose sample is not `used` keep their prediction."""
        if not some(used):
            F, _, Q, _ = prior.matrices
            return Estimate(predicted, predicted_covariance(prior.before.covariance, F, Q))
        measured = self.assumed.measured(y, telemetry)
        if update := self.update(prior, telemetry):
            innovation = update.innovation(predicted, measured)
            estimate = Estimate(update.corrected(predicted, innovation), update.covariance)
        else:
            state = predicted.copy()  # queued commands and constants follow exactly
            state[:, : measured.shape[1]] = measured
            estimate = Estimate(state, self._certain)
        return estimate if every(used) else self._only_where(used, estimate, prior, predicted)

    def _only_where(
        self, used: Mask, corrected: Estimate, prior: Prior, predicted: Array
    ) -> Estimate:
        """From here on, each run has a covariance of its own."""
        unused, stack = ~used, (len(used), *self._certain.shape)
        F, _, Q, _ = prior.matrices
        P_before = np.broadcast_to(prior.before.covariance, stack)[unused]
        P = np.broadcast_to(corrected.covariance, stack).copy()
        P[unused] = predicted_covariance(P_before, F if F.ndim == 2 else F[unused], Q)
        return Estimate(np.where(unused[:, None], predicted, corrected.state), P)

    def _matrices(self, P: Array, step: int, tau_index: Index) -> Matrices:
        """A repeated question is answered from memory, so a settled filter costs little."""
        assumed = self.assumed
        shared = P.ndim == 2 and isinstance(tau_index, int)  # else each run has its own
        question = (step and assumed.rig.gain_index(step - 1) + 1, tau_index) if shared else None
        if shared and self._remembered:
            earlier_P, earlier_question, matrices = self._remembered
            if earlier_P is P and earlier_question == question:
                return matrices

        G = assumed.input_matrix(tau_index)
        if step == 0:
            F, G, Q = np.eye(len(assumed.Q)), np.zeros_like(G), self._certain
        else:
            F, Q = assumed.transition(step - 1, tau_index), assumed.Q
        update = None
        if not assumed.exact:
            update = update_for(predicted_covariance(P, F, Q), assumed.usual)
            if shared and step > 0 and has_settled(P, update.covariance, _SETTLED):
                update = update._replace(covariance=P)  # the same object, so the question repeats
        matrices = Matrices(F, G, Q, update)
        self._remembered = (P, question, matrices)
        return matrices
