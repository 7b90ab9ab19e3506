"""Checks the rig's response against the command, which catches bad wiring and failed parts.

An observer of its own estimates d, the force on each input that the model does not explain. The
alarm is raised when, for three samples in a row,

    |d - what errors in the model explain| > margin + 2.5 dry friction + noise + load / 10

docs/safety.md has the reason for each term.
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from cfcontroller.common.arrays import Array, Index, Mask, beyond, every, some, within
from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.config.build import DEFAULT_MARGIN
from cfcontroller.estimation.filter_model import Drift, FilterModel, unit_response
from cfcontroller.estimation.kalman import Estimate, steady_gain
from cfcontroller.estimation.observer import Observer, Prior
from cfcontroller.safety.faults import fault
from cfcontroller.safety.frozen import StallWatch
from cfcontroller.safety.model_errors import ModelErrors, Moment
from cfcontroller.step.record import START, Alarm, Step
from cfcontroller.step.stage import Monitor, Setup

IMPOSSIBLE = 12.0  # standard deviations between a sample and its prediction
_ORDINARY = 4.0  # standard deviations
_IN_A_ROW = 3
_MEMORY = 40  # quiet steps that are kept, in case a later one must be explained
_LOAD_SHARE = 0.1
_SWING = 5  # steps; an innovation follows its force about that slowly
_INNOVATION_PER_LOAD = 6.0  # times the effect of the largest recent force over one step
_FRICTIONS = 2.5  # on a cart that is lighter than the model, friction also looks larger
_NOISE_DEVIATIONS = 3.0


class Innovation(NamedTuple):
    """A step's y against the observer's prediction. Each has a row for each run."""

    predicted: Array  # [z; d]
    value: Array  # y less its prediction; zero where no sample came
    normalised: Array  # that in standard deviations


class ResponseMonitor(Monitor):
    """Distrusts a sample that no force could have made, and objects to a lasting contradiction.

    An alarm takes several samples in a row. So unless this sample looks impossible or could be the
    last of such a row, its `check` cannot change the command, and waits until that has gone.
    """

    _estimate: Estimate  # the observer's, at the last step that was checked
    _prior: Prior  # from `prepare` on, like the next three
    _tau_index: Index
    _possible: Array  # how far each entry of y may be from its prediction
    _one_short: bool  # whether the next sample could raise an alarm without looking impossible

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """With no limits.unexplained it only warns. An excitation run has no model to trust."""
        margin = setup.rig.config.margin
        return setup.rig.player2_plays and (
            setup.reporting if margin is None else margin < math.inf
        )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        rig, runs = setup.rig, setup.runs
        config, game = rig.config, rig.config.game
        self.stops_run = config.margin is not None
        margin = config.margin or DEFAULT_MARGIN
        self._slack = margin * unit_response(game)
        self._response = unit_response(game)[list(config.measured)]
        assumed = FilterModel(
            rig,
            # It leaks, or a force that the sensors cannot tell from another would grow uncertain.
            drift=Drift(step=0.2 * margin, first=margin, kept=0.999),
            more_noise=self._slack[list(config.measured)],
            u2_wander=margin if config.settings.sensors.telemetry else None,
        )
        self._observer = Observer(assumed)
        self.model = assumed.model
        self._seen = assumed.without_telemetry.seen

        # What d may be even while nothing moves.
        self.least_bound = margin + _NOISE_DEVIATIONS * self._noise_in_d(assumed)
        if config.plant.axes:
            self.least_bound += _FRICTIONS * config.dry_friction
        if config.settings.control.reject_disturbance:  # a constant force is to be expected
            self.least_bound += margin
        self._recent: deque[Moment] = deque(maxlen=_MEMORY)
        self._unfitted = 0  # how many of those, or more, the fit has not seen
        self._errors = ModelErrors(assumed, runs, self.least_bound / 2)
        largest_change = np.full(len(config.measured), np.inf)
        if config.plant.axes:
            braking = 2 * self.least_bound.max() * self._response
            largest_change = braking + math.sqrt(12) * config.noise  # an encoder's step more
        self.stalls = StallWatch(largest_change, runs)
        self._excesses = np.zeros(runs, int)  # samples in a row
        self._was_impossible = np.zeros(runs, bool)
        self._checked: Step | None = None

    def _noise_in_d(self, assumed: FilterModel) -> Array:
        """The standard deviation that the configured sensor noise gives d."""
        config, sensors = self.rig.config, assumed.usual
        noise = np.append(config.noise, [config.settings.sensors.telemetry_noise] * config.game.m2)
        none = np.zeros(self.model.size)[self.model.disturbance]
        if not noise.any():
            return none
        F = assumed.transition(0, 0)
        gain = steady_gain(F, assumed.Q, sensors)
        error_dynamics = F - gain @ F[sensors.seen]
        if not np.isfinite(gain).all() or np.abs(np.linalg.eigvals(error_dynamics)).max() >= 1:
            return none  # the sensors miss an undamped mode, of which the planner warns
        driven = gain * noise[: len(sensors.seen)]
        P = solve_discrete_lyapunov(error_dynamics, driven @ driven.T)
        return np.asarray(np.sqrt(np.abs(P.diagonal()))[self.model.disturbance])

    def open(self, start: Step) -> None:
        """The observer's start. Whoever lets the carts go may move them a little."""
        state, P = self._observer.assumed.first_estimate(start.estimate)
        P[..., self.model.x, self.model.x] += np.diag((10 * self._slack) ** 2)
        if self.rig.hosted:  # u2 has followed our own commands, so it is no guess
            P[..., self.model.u2, :] = P[..., :, self.model.u2] = 0.0
        self._estimate = Estimate(state, P)

    def prepare(self, last: Step) -> None:
        if last.number != START and last is not self._checked:
            if self.stops_run:
                self.check(last)
            else:
                super().prepare(last)
        if not self.warning:  # one warning says it all, so the watch ends there
            self._tau_index = last.tau_index
            self._prior = self._observer.prepare(self._estimate, last.number + 1, last.tau_index)
            self._possible = IMPOSSIBLE * self._deviation(self._prior)
            self._one_short = some(self._excesses >= _IN_A_ROW - 1) or self.stalls.one_short

    def answer(self, step: Step) -> None:
        if not self.stops_run:
            return
        predicted = self._observer.predict(self._prior, step.applied)
        if self._one_short or not within(step.y - predicted.take(self._seen, 1), self._possible):
            super().answer(step)

    def findings(self) -> list[Finding]:
        if not (found := self.warning):
            return []
        went_on = (
            "The run went on, since limits.unexplained is not set, and its costs may mean nothing."
        )
        message, remedy = f"At step {found.step}: {found.message}", f"{found.remedy} {went_on}"
        return [replace(found, message=message, remedy=remedy)]

    def check(self, step: Step) -> Alarm | None:
        self._checked = step
        innovation = self._innovation(self._prior, step)
        impossible = self._observe(step, innovation)
        if some(impossible):
            step.glitch = impossible
            if self.stops_run:
                step.trusted = step.arrived & ~impossible
        jumped = impossible & self._was_impossible
        self._was_impossible = impossible | (self._was_impossible & ~step.arrived)

        d = self._estimate.state[:, self.model.disturbance]
        excess = self._excess(d)
        counted = step.arrived & ~impossible
        in_a_row = (self._excesses + 1) * (excess > 1).any(axis=1)
        self._excesses = np.where(counted, in_a_row, self._excesses)

        frozen = self.stalls.frozen(self.recent_readings(4))
        contradicted = self._excesses >= _IN_A_ROW
        if not (some(jumped) or some(frozen) or some(contradicted)):
            return None
        alarmed = jumped | frozen.any(axis=1) | contradicted
        run = int(alarmed.argmax())
        if jumped[run]:
            jumps = ~(np.abs(innovation.normalised[run]) <= IMPOSSIBLE)
            cause = fault("jump", who=self._owners(jumps))
        elif frozen[run].any():
            cause = fault("frozen", who=self._owners(frozen[run]))
        else:
            cause = self._unexplained(run, d[run], excess[run])
        return Alarm(alarmed, cause.finding)

    def _deviation(self, prior: Prior) -> Array:
        """The standard deviation of y's innovation."""
        assert prior.matrices.update
        return prior.matrices.update.innovation_deviation[..., : len(self._seen)]

    def _innovation(self, prior: Prior, step: Step) -> Innovation:
        predicted = self._observer.predict(prior, step.applied)
        value = step.y - predicted.take(self._seen, 1)
        if not every(step.arrived):
            value[~step.arrived] = 0.0
        return Innovation(predicted, value, value / self._deviation(prior))

    def _observe(self, step: Step, innovation: Innovation) -> Mask:
        """Bring the observer to this step. Returns the runs whose sample it left out."""
        observer, prior = self._observer, self._prior
        outlying = impossible = np.zeros_like(step.arrived)
        if not within(innovation.normalised, IMPOSSIBLE):
            outlying = beyond(innovation.normalised, IMPOSSIBLE)
            impossible = outlying & beyond(innovation.value, self._by_model_errors(step))
        used = step.arrived & ~impossible
        self._estimate = observer.correct(prior, innovation.predicted, step.y, step.telemetry, used)

        suspects = outlying & ~self._was_impossible
        if some(suspects) and len(self._recent) >= 2 and step.number >= 2:
            impossible = impossible & ~self._after_a_glitch(step, suspects)

        y = step.y if every(step.arrived) else np.where(step.arrived[:, None], step.y, np.nan)
        update = observer.update(prior, step.telemetry)
        assert update
        self._recent.append(
            Moment(step.number, self._estimate.state, step.applied, y, update, used)
        )
        self._unfitted += 1
        return impossible

    def _by_model_errors(self, step: Step) -> Array:
        """The innovation that large forces on a wrong model could make."""
        states = [self._prior.before.state, *(past.state for past in list(self._recent)[-_SWING:])]
        load = self._errors.peak_force(step.number - 1, states, step.applied)
        lost = np.isnan(self.recent_readings(min(step.number, 3) + 1)[1:]).sum(axis=0)
        return np.asarray(_INNOVATION_PER_LOAD * load[:, None] * self._response * (1 + lost))

    def _after_a_glitch(self, step: Step, suspects: Mask) -> Mask:
        """The suspects whose sample is sound if the last one is left out, as it then is.

        A glitch that was just possible makes the sound sample after it look impossible.
        """
        observer, earlier, last = self._observer, self._recent[-2], self._recent[-1]
        start = Estimate(earlier.state, self._prior.before.covariance)
        last_prior = observer.prepare(start, step.number - 1, self._tau_index)
        predicted = observer.predict(last_prior, last.applied)
        bridged = observer.correct(last_prior, predicted, last.y, None, np.zeros_like(suspects))
        prior = observer.prepare(bridged, step.number, self._tau_index)
        second = self._innovation(prior, step)

        # It must have been the last sample that strayed, and not this one.
        strayed = last.y - predicted[:, self._seen]
        cleared = suspects & beyond(np.nan_to_num(strayed) / self._deviation(last_prior), _ORDINARY)
        cleared &= np.abs(second.value).max(axis=1) < np.abs(strayed).max(axis=1) / 2
        cleared &= ~beyond(second.normalised, IMPOSSIBLE)
        if some(cleared):
            better = observer.correct(prior, second.predicted, step.y, step.telemetry, step.arrived)
            self._estimate.state[cleared] = better.state[cleared]
            step.follows_glitch = True
        return cleared

    def _excess(self, d: Array) -> Array:
        """Each entry of d as a share of its bound."""
        excess = np.abs(d) / self.least_bound
        if some(excess > 1) or len(d) > 1:  # of many runs, some always are
            self._fit()
            bound = self.least_bound + _LOAD_SHARE * self._errors.load()
            excess = np.minimum(excess, np.abs(d - self._errors.explained()) / bound)
        return np.asarray(excess)

    def _fit(self) -> None:
        """Bring the fit up to date. A rig that matches its model never needs it."""
        if self._unfitted > len(self._recent):
            self._errors.restart()
        for moment in list(self._recent)[-self._unfitted :]:
            self._errors.add(moment)
        self._unfitted = 0

    def recent_readings(self, count: int) -> list[Array]:
        """The last steps' y, oldest first, with NaN where there was no sample."""
        known = [self._recent[i].y for i in range(-min(count, len(self._recent)), 0)]
        if len(known) == count:
            return known
        none = np.full((len(self._excesses), len(self.stalls.largest_change)), np.nan)
        return [none] * (count - len(known)) + known

    def _owners(self, measurements: Mask) -> str:
        """The carts, or else the states, that some of the measurements belong to."""
        config = self.rig.config
        return config.plant.owners_of_states(
            config.measured[i] for i in np.flatnonzero(measurements)
        )

    def _unexplained(self, run: int, d: Array, excess: Array) -> RigFault:
        config = self.rig.config
        worst = int(excess.argmax())
        # A wrong reading of one cart shows on the other too, through the spring.
        suspect = (excess > min(1, excess[worst] / 2)) | (np.abs(d) > abs(d[worst]) / 2)
        who = config.plant.owners_of_inputs(np.flatnonzero(suspect).tolist())
        if not config.plant.axes:
            return fault("unexplained", who=who, force=abs(d[worst]), causes=_ANY_PLANT)
        last_samples = [y[run] for y in self.recent_readings(_IN_A_ROW + 1)]
        axis = next(axis for axis in config.plant.axes if axis.input == worst)
        own = [i for i, state in enumerate(config.measured) if config.plant.axis_of(state) is axis]
        travel = np.ptp(last_samples, axis=0)[own]
        slack = self._slack[list(config.measured)]
        still = bool(own) and (travel <= (slack + 5 * config.noise)[own]).all()
        causes = _STANDS_STILL if still else _MOVES_WRONGLY
        return fault("unexplained", who=who, force=abs(d[worst]), causes=causes)


_STANDS_STILL = (
    "A reading stands still, so the encoder is probably frozen, the cart blocked, or the motor dead"
)
_MOVES_WRONGLY = (
    "An encoder may be reversed, frozen or swapped with the other, a motor reversed or dead, a "
    "cart blocked, or the track tilted (see control.reject_disturbance)"
)
_ANY_PLANT = "A sensor may be reversed, swapped or frozen, or an actuator reversed, dead or blocked"
