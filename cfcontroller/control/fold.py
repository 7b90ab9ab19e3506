"""A whole step of the pipeline as one matrix, worked out between ticks.

While the law is linear and nothing is clipped, estimate and forces are linear in what the last step
left and what the sample brings:

    [z; residual; u1_ahead; u2_ahead] = matrix [last z; applied inputs; y; telemetry]

The matrix has no maths of its own. Its columns are what the estimator and the law make of unit
vectors, so it cannot drift from them.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.arrays import Array, Numbers, frozen, transform
from cfcontroller.control.batch import Estimate, Readings
from cfcontroller.control.monitors import HUGE
from cfcontroller.control.phases import Phase, phase_at
from cfcontroller.control.pipeline import Pipeline


class Rows(NamedTuple):
    """Where each result is in the product, and how large it may be."""

    state: slice
    residual: slice
    u1: slice  # the first entry of u1_ahead
    u1_ahead: slice
    u2_command: slice  # the first entry of u2_ahead
    u2_ahead: slice
    bounds: Numbers  # past these, the pipeline has something to clip or to report


class Fold(NamedTuple):
    """One step, for the covariance that the step before it left."""

    lasting: bool  # it serves the later steps too: nothing changes any more
    phase: Phase
    covariance_before: Array  # what it was worked out from
    covariance: Array
    matrix: Array


class Folder:
    """Folds the steps of one run, for a sample with the configured sensors."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        rig, config = pipeline.rig, pipeline.rig.config
        size, ny = rig.model.size, len(config.measured)
        self._telemetry = config.settings.sensors.telemetry

        lengths = [size, len(rig.limits.bound), ny, config.game.m2 if self._telemetry else 0]
        unit_vectors = np.eye(sum(lengths))
        self._z, self._applied, self._y, self._u2 = np.hsplit(unit_vectors, np.cumsum(lengths)[:-1])

        limits = np.tile(rig.limits.bound, (1, rig.lookahead, 1))
        # Just below the limit, since a force that is exactly at it counts as clipped.
        force_bounds = np.nextafter(self._as_sent(limits)[0], 0)
        first_force = size + ny
        first_u2 = first_force + rig.lookahead * config.game.m1
        self.rows = Rows(
            state=slice(0, size),
            residual=slice(size, first_force),
            u1=slice(first_force, first_force + config.game.m1),
            u1_ahead=slice(first_force, first_u2),
            u2_command=slice(first_u2, first_u2 + config.game.m2),
            u2_ahead=slice(first_u2, None),
            bounds=[*pipeline.state_monitor.bounds.tolist(), *[HUGE] * ny, *force_bounds.tolist()],
        )

    def fold(self, step: int, covariance: Array, tau_index: int) -> Fold | None:
        """The fold of a step from the covariance before it, or None if the step is not linear."""
        pipeline = self._pipeline
        arrived = np.ones(len(self._z), bool)
        readings = Readings(step, arrived, self._y, self._u2 if self._telemetry else None, None)
        before = Estimate(self._z, covariance, self._y, tau_index)
        # Even where no matrix comes of it, this leaves the filter's gain ready.
        estimate = pipeline.estimator.update(before, readings, self._applied)

        phase = phase_at(pipeline.phases, step)
        gain = None if pipeline.adapter else phase.law.gain(step - phase.begins)
        if gain is None:
            return None
        ahead = transform(gain, estimate.state).reshape(len(arrived), pipeline.rig.lookahead, -1)
        columns = np.hstack([estimate.state, estimate.residual, self._as_sent(ahead)])

        stationary = pipeline.rig.horizon is None and phase is pipeline.phases[-1] and step > 0
        lasting = stationary and estimate.covariance is covariance
        return Fold(lasting, phase, covariance, estimate.covariance, frozen(columns.T))

    def _as_sent(self, ahead: Array) -> Array:
        """From rows x look-ahead x inputs to rows of [u1_ahead, u2_ahead]."""
        model = self._pipeline.rig.model
        players = (ahead[:, :, model.u1], ahead[:, :, model.u2_command])
        return np.hstack([forces.reshape(len(ahead), -1) for forces in players])
