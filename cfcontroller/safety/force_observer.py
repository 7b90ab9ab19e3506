"""The response monitor's own filter, which estimates d, the force that the model does not explain.

It leaves out a glitch: a sample that no force could have made.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask, beyond, every, some, transform, within
from cfcontroller.estimation.filter_model import Drift, FilterModel
from cfcontroller.estimation.idle_filter import unknown_start_of_drives
from cfcontroller.estimation.kalman import Estimate, steady_gain
from cfcontroller.estimation.observer import Observer, Prior
from cfcontroller.model.plant import lyapunov
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.safety.model_errors import Moment, peak_force
from cfcontroller.step.record import Step

IMPOSSIBLE = 12.0  # standard deviations between a sample and its prediction
_ORDINARY = 4.0  # standard deviations
_MEMORY = 40  # quiet steps that are kept, in case a later one must be explained
_SWING = 5  # steps; an innovation follows its force about that slowly
_INNOVATION_PER_LOAD = 6.0  # times the effect of the largest recent force over one step


class Innovation(NamedTuple):
    """A step's y against the observer's prediction. Each has a row for each run."""

    predicted: Array  # [z; d]
    value: Array  # y less its prediction; zero where no sample came
    normalised: Array  # that in standard deviations
    possible: bool  # whether all of that is within IMPOSSIBLE


class ForceObserver:
    """For each step in turn: `prepare`, take its `innovation`, then `observe` it."""

    _estimate: Estimate  # of [z; d], at the last step observed
    _prior: Prior

    def __init__(self, rig: RigModel, runs: int, margin: Array) -> None:
        """`margin` is the size of a force that counts as unexplained."""
        self._rig = rig
        config, scales = rig.config, rig.config.scales
        self._slack = scales.moved_by(margin)
        self.assumed = FilterModel(
            rig,
            # It leaks, or a force that the sensors cannot tell from another would grow uncertain.
            drift=Drift(step=0.2 * margin, first=margin, kept=0.999),
            more_noise=scales.read_by(margin),
            x_wander=self._slack,
            free_partner=True,
            u2_wander=margin[rig.model.u2_command] if config.settings.sensors.telemetry else None,
        )
        self._observer = Observer(self.assumed)
        self._model, self._C = self.assumed.model, self.assumed.without_telemetry.C
        self._no_run = np.zeros(runs, bool)
        self.recent: deque[Moment] = deque(maxlen=_MEMORY)

    @property
    def d(self) -> Array:
        """runs x inputs, at the last step observed."""
        return self._estimate.state[:, self._model.disturbance]

    def noise_in_d(self) -> Array:
        """The standard deviation that the configured sensor noise gives d."""
        config, assumed, sensors = self._rig.config, self.assumed, self.assumed.usual
        noise = np.append(config.noise, [config.settings.sensors.telemetry_noise] * config.game.m2)
        none = np.zeros(self._model.size)[self._model.disturbance]
        if not noise.any():
            return none
        F = assumed.transition(0, 0)
        gain = steady_gain(F, assumed.Q, sensors)
        error_dynamics = F - gain @ sensors.C @ F
        if not np.isfinite(gain).all() or np.abs(np.linalg.eigvals(error_dynamics)).max() >= 1:
            return none  # the sensors miss an undamped mode, of which the planner warns
        driven = gain * noise[: len(sensors.C)]
        P = lyapunov(error_dynamics, driven @ driven.T)
        return np.asarray(np.sqrt(np.abs(P.diagonal()))[self._model.disturbance])

    def open(self, belief: Estimate) -> None:
        """Start from the belief about step 0. Whoever lets the carts go may move them a little."""
        state, P = self.assumed.first_estimate(belief)
        P[..., self._model.x, self._model.x] += np.diag((10 * self._slack) ** 2)
        if self._rig.hosted:  # u2 has followed our own commands, so it is no guess
            P[..., self._model.u2, :] = P[..., :, self._model.u2] = 0.0
            if self._rig.config.approaches:
                u2 = self._model.u2
                P[..., u2, u2] = unknown_start_of_drives(self._rig)[u2, u2]
        self._estimate = Estimate(state, P)

    def prepare(self, last: Step) -> None:
        self._prior = self._observer.prepare(self._estimate, last.number + 1, last.tau_index)

    def innovation(self, step: Step, prior: Prior | None = None) -> Innovation:
        prior = prior or self._prior
        predicted = self._observer.predict(prior, step.applied)
        value = step.y - transform(self._C, predicted)
        if not every(step.arrived):
            value[~step.arrived] = 0.0
        normalised = value / self._deviation(prior)
        return Innovation(predicted, value, normalised, within(normalised, IMPOSSIBLE))

    def observe(self, step: Step, innovation: Innovation, after_a_glitch: Mask) -> Mask:
        """Correct the estimate, and return the runs whose sample is a glitch.

        `after_a_glitch` are the runs whose last sample was one.
        """
        observer, prior = self._observer, self._prior
        used, glitch = step.arrived, self._no_run
        if not innovation.possible:
            outlying = beyond(innovation.normalised, IMPOSSIBLE)
            glitch = outlying & beyond(innovation.value, self._by_model_errors(step))
            used = step.arrived & ~glitch
        self._estimate = observer.correct(
            prior, innovation.predicted, step.y, step.u2_measured, used
        )
        if not innovation.possible and len(self.recent) >= 2 and step.number >= 2:
            glitch = glitch & ~self._blame_the_last(step, outlying & ~after_a_glitch)

        y = step.y if every(step.arrived) else np.where(step.arrived[:, None], step.y, np.nan)
        update = observer.update(prior, step.u2_measured)
        assert update
        state = self._estimate.state
        self.recent.append(
            Moment(step.number, state, step.applied, y, update, used, prior.tau_index)
        )
        return glitch

    def recent_readings(self, count: int) -> list[Array]:
        """The last steps' y, oldest first, with NaN where there was no sample."""
        known = [self.recent[i].y for i in range(-min(count, len(self.recent)), 0)]
        while len(known) < count:
            known.insert(0, np.full((len(self._no_run), len(self._C)), np.nan))
        return known

    def _deviation(self, prior: Prior) -> Array:
        """The standard deviation of y's innovation."""
        assert prior.matrices.update
        return prior.matrices.update.innovation_deviation[..., : len(self._C)]

    def _by_model_errors(self, step: Step) -> Array:
        """The innovation that large forces on a wrong model could make."""
        states = [self._prior.before.state, *(past.state for past in list(self.recent)[-_SWING:])]
        load = peak_force(
            self.assumed, step.number - 1, states, step.applied, self._prior.tau_index
        )
        lost = np.isnan(self.recent_readings(min(step.number, 3) + 1)[1:]).sum(axis=0)
        response = self._rig.config.scales.output_response
        return np.asarray(_INNOVATION_PER_LOAD * load[:, None] * response * (1 + lost))

    def _blame_the_last(self, step: Step, suspects: Mask) -> Mask:
        """The suspects whose sample is sound if the last one is left out, as it then is.

        A glitch that was just possible makes the sound sample after it look impossible.
        """
        observer, earlier, last = self._observer, self.recent[-2], self.recent[-1]
        start = Estimate(earlier.state, self._prior.before.covariance)
        last_prior = observer.prepare(start, step.number - 1, self._prior.tau_index)
        predicted = observer.predict(last_prior, last.applied)
        bridged = observer.correct(last_prior, predicted, last.y, None, self._no_run)
        prior = observer.prepare(bridged, step.number, self._prior.tau_index)
        second = self.innovation(step, prior)

        # It must have been the last sample that strayed, and not this one.
        strayed = last.y - transform(self._C, predicted)
        cleared = suspects & beyond(np.nan_to_num(strayed) / self._deviation(last_prior), _ORDINARY)
        cleared &= np.abs(second.value).max(axis=1) < np.abs(strayed).max(axis=1) / 2
        cleared &= ~beyond(second.normalised, IMPOSSIBLE)
        if some(cleared):
            better = observer.correct(
                prior, second.predicted, step.y, step.u2_measured, step.arrived
            )
            self._estimate.state[cleared] = better.state[cleared]
            step.follows_glitch = True
        return cleared
