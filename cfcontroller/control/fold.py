"""A whole step of the pipeline as one matrix, worked out between ticks.

While the law is linear and nothing is clipped or amiss, a step is linear in what the last one left
and what the sample brings:

    [memory; u1_ahead; u2_ahead; surprise] = matrix [memory; inputs; y; telemetry]

The memory is z, and for the response monitor its observer's state and the last two readings.
The matrix has no maths of its own. Its columns are what the estimator, the response monitor's
observer and the law make of unit vectors, so it cannot drift from them. Each monitor and limit
gives bounds for its rows, within which it has nothing to say.
"""

from operator import eq, le
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Numbers, frozen, transform
from cfcontroller.control.pipeline import Pipeline
from cfcontroller.control.step import Covariances, Step
from cfcontroller.control.trial.phases import Phase
from cfcontroller.model.augmented import in_a_row
from cfcontroller.model.friction import mean_friction
from cfcontroller.safety.response import IMPOSSIBLE
from cfcontroller.safety.state_limits import HUGE
from cfcontroller.step.batch import Estimate, Readings


class Rows(NamedTuple):
    """Where each result is in the product."""

    memory: slice  # all that the next step starts from
    state: slice
    observer: slice
    u1: slice  # the first entry of u1_ahead
    u1_ahead: slice
    u2_command: slice  # the first entry of u2_ahead
    u2_ahead: slice


class Fold(NamedTuple):
    """One step, for the covariances that the step before it left."""

    lasting: bool  # it serves the phase's later steps too: nothing changes any more
    phase: Phase
    before: Covariances
    after: Covariances
    matrix: Array
    correcting: Array | None  # the observer's M C


class Folder:
    """Folds the steps of one run, for a sample with the configured sensors."""

    def __init__(self, pipeline: Pipeline, *, watching: bool) -> None:
        """`watching`: the response monitor is at work."""
        self._pipeline = pipeline
        self._monitor = monitor = pipeline.response_monitor if watching else None
        rig, sensing = pipeline.rig, pipeline.estimator.sensing
        game, ny = rig.config.game, len(rig.config.measured)
        self._telemetry = rig.config.settings.sensors.telemetry
        size, observer_size = sensing.model.size, monitor.model.size if monitor else 0

        inputs = sensing.input_matrix(0).shape[1]
        kept = ny if monitor else 0
        columns = in_a_row(
            size, observer_size, kept, kept, inputs, ny, game.m2 if self._telemetry else 0
        )
        unit_vectors = np.eye(columns[-1].stop)
        self._z, self._observer, _, self._last_y, self._inputs, self._y, self._u2 = (
            unit_vectors[:, part] for part in columns
        )

        m2 = game.m2 if rig.hosted else 0
        lengths = size, observer_size, kept, kept, rig.lookahead * game.m1, rig.lookahead * m2
        state, observer, self._older, self._newer, u1_ahead, u2_ahead = in_a_row(*lengths)
        u1 = slice(u1_ahead.start, u1_ahead.start + game.m1)
        u2_command = slice(u2_ahead.start, u2_ahead.start + m2)
        self.rows = Rows(slice(u1_ahead.start), state, observer, u1, u1_ahead, u2_command, u2_ahead)
        self._bounds = self._quiet_bounds()
        self._friction = _Friction(pipeline, u1_ahead.start) if sensing.friction else None

    def _quiet_bounds(self) -> Numbers:
        """Past these, the pipeline has something to clip or to look into."""
        rig, monitor = self._pipeline.rig, self._monitor
        limits = np.tile(rig.limits.bound, (1, rig.lookahead, 1))
        forces = np.nextafter(self._as_sent(limits)[0], 0)  # one at the limit counts as clipped
        observer = surprise = np.zeros(0)
        if monitor:
            observer = np.full(self._newer.stop - self.rows.observer.start, HUGE)
            observer[monitor.model.disturbance] = monitor.least_bound
            surprise = np.full(len(rig.config.measured), IMPOSSIBLE)
        parts = self._pipeline.state_monitor.bounds, observer, forces, surprise
        bounds: Numbers = np.concatenate(parts).tolist()
        return bounds

    def product(
        self, fold: Fold, memory: Numbers, applied: Numbers, y: Numbers, telemetry: Numbers
    ) -> Numbers | None:
        """A step by its fold, or None if a result is past its bound or is not a number."""
        if any(map(eq, y, memory[self._newer])) and self._stops_dead(memory, y):
            return None
        inputs = memory + applied
        if self._friction:
            inputs += self._friction.forces(inputs)
        inputs += y + telemetry if self._telemetry else y
        product: Numbers = fold.matrix.dot(inputs).tolist()
        return product if all(map(le, map(abs, product), self._bounds)) else None

    def _stops_dead(self, memory: Numbers, y: Numbers) -> bool:
        assert self._monitor
        largest = self._monitor.stalls.largest_change.tolist()
        each = zip(memory[self._older], memory[self._newer], y, largest, strict=True)
        return any(now == newer and abs(newer - older) > most for older, newer, now, most in each)

    def memory(self, step: Step) -> Numbers:
        """What the fold of the next step starts from."""
        if self._monitor is None:
            return step.state
        readings: Numbers = np.nan_to_num(self._monitor.recent_readings(2)).ravel().tolist()
        return step.state + step.observer + readings

    def fold(self, step: int, before: Covariances, tau_index: int) -> Fold | None:
        """The fold of a step of the present phase, or None if the step is not linear."""
        pipeline = self._pipeline
        arrived = np.ones(len(self._z), bool)
        readings = Readings(step, arrived, self._y, self._u2 if self._telemetry else None, None)
        # Even where no matrix comes of them, these leave the filters' gains ready.
        start = Estimate(self._z, before.estimate, self._y, tau_index)
        estimate = pipeline.estimator.update(start, readings, self._inputs)
        observer = surprise = np.zeros((len(arrived), 0))
        after, correcting = Covariances(estimate.covariance, None), None
        if self._monitor and before.observer is not None:
            start = Estimate(self._observer, before.observer, self._y, tau_index)
            applied = self._inputs[:, pipeline.rig.commanded]
            seen = self._monitor.linear_step(start, readings, applied)
            observer = np.hstack([seen.estimate.state, self._last_y, self._y])
            surprise, correcting = seen.surprise, seen.correcting
            after = Covariances(estimate.covariance, seen.estimate.covariance)

        phase = pipeline.trial.phase
        gain = None if pipeline.adapter else phase.law.gain(step - phase.begins)
        if gain is None:
            return None
        ahead = transform(gain, phase.law.shown(estimate).state)
        ahead = ahead.reshape(len(arrived), pipeline.rig.lookahead, -1)
        columns = np.hstack([estimate.state, observer, self._as_sent(ahead), surprise])

        rig = pipeline.rig
        stationary = rig.horizon is None and step - phase.begins > rig.steady_step
        lasting = stationary and after.are(before)
        return Fold(lasting, phase, before, after, frozen(columns.T), correcting)

    def _as_sent(self, ahead: Array) -> Array:
        """From rows x look-ahead x inputs to rows of [u1_ahead, u2_ahead]."""
        model = self._pipeline.rig.model
        players = (ahead[:, :, model.u1], ahead[:, :, model.u2_command])
        return np.hstack([forces.reshape(len(ahead), -1) for forces in players])


class _Friction:
    """The one input of a fold that is not linear in the others, in plain numbers."""

    def __init__(self, pipeline: Pipeline, memory_size: int) -> None:
        sensing, rig = pipeline.estimator.sensing, pipeline.rig
        friction, model = sensing.friction, sensing.model
        assert friction
        unit_vectors = np.eye(memory_size + len(rig.limits.bound))
        x, z, applied = (
            unit_vectors[model.x],
            unit_vectors[: model.size],
            unit_vectors[memory_size:],
        )
        push = friction.passive_of_x @ x + model.acting(z.T, applied.T).T
        self._matrix = frozen(np.vstack([friction.momentum_of_x @ x, push]))
        self._level1, self._level2 = friction.level.tolist()

    def forces(self, memory_and_applied: Numbers) -> Numbers:
        momentum1, momentum2, push1, push2 = self._matrix.dot(memory_and_applied).tolist()
        return [
            mean_friction(momentum1, push1, self._level1),
            mean_friction(momentum2, push2, self._level2),
        ]
