"""Checks the rig's response against the command, which catches bad wiring and failed parts.

An observer of its own estimates d, the force on each input that the model does not explain. The
alarm is raised when, for three samples in a row,

    |d - what errors in the model explain| > margin + 2.5 dry friction + noise + load / 10

docs/safety.md has the reason for each term.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.common.errors import RigFault
from cfcontroller.config.build import DEFAULT_MARGIN
from cfcontroller.estimation.filter_model import Drift, FilterModel, unit_response
from cfcontroller.estimation.kalman import steady_gain
from cfcontroller.estimation.observer import Estimator
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.safety.faults import fault
from cfcontroller.safety.frozen import StallWatch
from cfcontroller.safety.model_errors import ModelErrors, Moment
from cfcontroller.safety.state_limits import beyond
from cfcontroller.step.batch import Alarm, Estimate, Readings

IMPOSSIBLE = 12.0  # standard deviations between a sample and its prediction
_ORDINARY = 4.0  # standard deviations
_IN_A_ROW = 3
_MEMORY = 40  # quiet steps that are kept, in case a later one must be explained
_LOAD_SHARE = 0.1
_SWING = 5  # steps; a residual follows its force about that slowly
_RESIDUAL_PER_LOAD = 6.0  # times the effect of the largest recent force over one step
_FRICTIONS = 2.5  # on a cart that is lighter than the model, friction also looks larger
_NOISE_DEVIATIONS = 3.0


class Observation(NamedTuple):
    """What the observer made of one step."""

    estimate: Estimate  # of [x; u2; d]
    surprise: Array  # runs x ny: the residual in standard deviations
    impossible: Mask  # no force could have made this sample, so the observer left it out
    correcting: Array  # M C: the share of an error in the state that the sample removed
    follows_glitch: Mask | bool = False  # the sample is sound if the last one is left out


class ResponseMonitor:
    """`observe` each step's readings, then `check`. A fold does the first and calls `remember`."""

    def __init__(self, rig: RigModel, runs: int) -> None:
        config, game = rig.config, rig.config.game
        self._rig = rig
        self.enforced = config.margin is not None
        margin = config.margin or DEFAULT_MARGIN
        self._slack = margin * unit_response(game)
        self._response = unit_response(game)[list(config.measured)]
        sensing = FilterModel(
            rig,
            # It leaks, or a force that the sensors cannot tell from another would grow uncertain.
            drift=Drift(step=0.2 * margin, first=margin, kept=0.999),
            more_noise=self._slack[list(config.measured)],
            u2_wander=margin if config.settings.sensors.telemetry else None,
        )
        self._observer = Estimator(sensing)
        self.model = sensing.model

        # What d may be even while nothing moves.
        self.least_bound = margin + _NOISE_DEVIATIONS * self._noise_in_d(sensing)
        if config.carts:
            self.least_bound += _FRICTIONS * config.dry_friction
        if config.settings.control.reject_disturbance:  # a constant force is to be expected
            self.least_bound += margin
        self._recent: deque[Moment] = deque(maxlen=_MEMORY)
        self._unfitted = 0  # how many of those, or more, the fit has not seen
        self._errors = ModelErrors(sensing, runs, self.least_bound / 2)
        largest_change = np.full(len(config.measured), np.inf)
        if config.carts:
            braking = 2 * self.least_bound.max() * self._response
            largest_change = braking + math.sqrt(12) * config.noise  # an encoder's step more
        self.stalls = StallWatch(largest_change, runs)
        self._excesses = np.zeros(runs, int)  # samples in a row
        self._was_impossible = np.zeros(runs, bool)
        self._calm = False  # the two counts above are out of date, and all zero

    @staticmethod
    def wanted(rig: RigModel, *, live: bool) -> bool:
        """A simulation has no use for a warning, and an excitation run has no model to trust."""
        margin = rig.config.margin
        return rig.player2_plays and (live if margin is None else margin < math.inf)

    def _noise_in_d(self, sensing: FilterModel) -> Array:
        """The standard deviation that the configured sensor noise gives d."""
        config, sensors = self._rig.config, sensing.usual
        noise = np.append(config.noise, [config.settings.sensors.telemetry_noise] * config.game.m2)
        none = np.zeros(self.model.size)[self.model.disturbance]
        if not noise.any():
            return none
        F = sensing.transition(0, 0)
        gain = steady_gain(F, sensing.Q, *sensors)
        error_dynamics = F - gain @ F[sensors.seen]
        if not np.isfinite(gain).all() or np.abs(np.linalg.eigvals(error_dynamics)).max() >= 1:
            return none  # the sensors miss an undamped mode, of which the planner warns
        driven = gain * noise[: len(sensors.seen)]
        P = solve_discrete_lyapunov(error_dynamics, driven @ driven.T)
        return np.asarray(np.sqrt(np.abs(P.diagonal()))[self.model.disturbance])

    def open(self, belief: Estimate) -> Estimate:
        """The observer's start. Whoever lets the carts go may move them a little."""
        estimate = self._observer.sensing.first_estimate(belief)
        P = estimate.covariance.copy()
        P[..., self.model.x, self.model.x] += np.diag((10 * self._slack) ** 2)
        if self._rig.hosted:  # u2 has followed our own commands, so it is no guess
            P[..., self.model.u2, :] = P[..., :, self.model.u2] = 0.0
        return estimate._replace(covariance=P)

    def linear_step(self, before: Estimate, readings: Readings, applied: Array) -> Observation:
        """The observer's step if it takes every sample."""
        estimate = self._observer.update(before, readings, applied)
        surprise = estimate.residual / self._observer.residual_deviation(before, readings.step)
        sensing = self._observer.sensing
        sensors = sensing.without_telemetry if readings.u2 is None else sensing.with_telemetry
        gain, _ = self._observer.weigh(before, readings.step, sensors)
        correcting = gain @ np.eye(self.model.size)[sensors.seen]
        return Observation(estimate, surprise, np.zeros(len(surprise), bool), correcting)

    def observe(
        self, before: Estimate, tau_index: Index, readings: Readings, applied: Array
    ) -> Observation:
        before = before._replace(tau_index=tau_index)
        observation = self._judged(before, readings, applied)
        doubtful = beyond(observation.surprise, IMPOSSIBLE) & ~self._was_impossible
        if doubtful.any() and len(self._recent) >= 2 and readings.step >= 2:
            return self._with_second_thoughts(observation, doubtful, before, readings, applied)
        return observation

    def _with_second_thoughts(
        self, first: Observation, doubtful: Mask, before: Estimate, now: Readings, applied: Array
    ) -> Observation:
        """A glitch that was just possible makes the sound sample after it look impossible."""
        earlier, last = self._recent[-2], self._recent[-1]
        unheard = now._replace(step=now.step - 1, arrived=np.zeros_like(now.arrived))
        start = before._replace(state=np.asarray(earlier.state))
        bridged = self._observer.update(start, unheard, np.asarray(last.applied))
        second = self.linear_step(bridged, now, applied)
        # It must have been the last sample that strayed, and not this one.
        strayed = (
            np.asarray(last.y) - bridged.state[:, self._observer.sensing.without_telemetry.seen]
        )
        deviation = self._observer.residual_deviation(start, now.step - 1)
        was_glitch = doubtful & beyond(np.nan_to_num(strayed) / deviation, _ORDINARY)
        was_glitch &= np.abs(second.estimate.residual).max(axis=1) < np.abs(strayed).max(axis=1) / 2
        was_glitch &= ~beyond(second.surprise, IMPOSSIBLE)
        if not was_glitch.any():
            return first
        state = np.where(was_glitch[:, None], second.estimate.state, first.estimate.state)
        return first._replace(
            estimate=first.estimate._replace(state=state),
            impossible=first.impossible & ~was_glitch,
            follows_glitch=was_glitch,
        )

    def _judged(self, before: Estimate, readings: Readings, applied: Array) -> Observation:
        """The observer's step without any sample that is impossible."""
        observation = self.linear_step(before, readings, applied)
        impossible = beyond(observation.surprise, IMPOSSIBLE)
        if impossible.any():  # large forces on a wrong model make large residuals too
            states = [before.state, *(moment.state for moment in list(self._recent)[-_SWING:])]
            load = self._errors.peak_force(readings.step - 1, states, applied)
            lost = np.isnan(self.recent_readings(min(readings.step, 3) + 1)[1:]).sum(axis=0)
            by_model = _RESIDUAL_PER_LOAD * load[:, None] * self._response * (1 + lost)
            impossible &= beyond(observation.estimate.residual, by_model)
        possible = readings.arrived & ~impossible
        if possible.all():
            return observation
        estimate = observation.estimate
        if impossible.any():
            estimate = self._observer.update(before, readings._replace(arrived=possible), applied)
        correcting = observation.correcting * possible[:, None, None]
        return Observation(estimate, observation.surprise, impossible, correcting)

    def remember(self, moment: Moment) -> None:
        """A step whose sample was possible, and whose d was within `least_bound`."""
        self._recent.append(moment)
        self._unfitted += 1
        self._calm = True

    def check(self, seen: Observation, readings: Readings, applied: Array) -> Alarm | None:
        if self._calm:
            self._excesses[:], self._was_impossible[:], self._calm = 0, False, False
        state = seen.estimate.state
        y = np.where(readings.arrived[:, None], readings.y, np.nan)
        self._recent.append(Moment(readings.step, state, applied, y, seen.correcting))
        self._unfitted += 1
        jumped = seen.impossible & self._was_impossible
        self._was_impossible = np.where(readings.arrived, seen.impossible, self._was_impossible)

        d = state[:, self.model.disturbance]
        excess = np.abs(d) / self.least_bound
        if (excess > 1).any() or len(d) > 1:  # of many runs, some always are
            self._fit()
            bound = self.least_bound + _LOAD_SHARE * self._errors.load()
            excess = np.minimum(excess, np.abs(d - self._errors.explained()) / bound)
        counted = readings.arrived & ~seen.impossible
        in_a_row = np.where((excess > 1).any(axis=1), self._excesses + 1, 0)
        self._excesses = np.where(counted, in_a_row, self._excesses)

        frozen = self.stalls.frozen(self.recent_readings(4))
        alarmed = jumped | frozen.any(axis=1) | (self._excesses >= _IN_A_ROW)
        if not alarmed.any():
            return None
        run = int(alarmed.argmax())
        if jumped[run]:
            impossible = ~(np.abs(seen.surprise[run]) <= IMPOSSIBLE)
            return Alarm(alarmed, fault("jump", who=self._owners(impossible)))
        if frozen[run].any():
            return Alarm(alarmed, fault("frozen", who=self._owners(frozen[run])))
        return Alarm(alarmed, self._unexplained(run, d[run], excess[run]))

    def _fit(self) -> None:
        """Bring the fit up to date. A rig that matches its model never needs it."""
        if self._unfitted > len(self._recent):
            self._errors.restart()
        for moment in list(self._recent)[-self._unfitted :]:
            self._errors.add(moment)
        self._unfitted = 0

    def recent_readings(self, count: int) -> list[Array]:
        """The last steps' y, oldest first, with NaN where there was no sample."""
        known = [np.asarray(self._recent[i].y) for i in range(-min(count, len(self._recent)), 0)]
        none = np.full((len(self._excesses), len(self.stalls.largest_change)), np.nan)
        return [none] * (count - len(known)) + known

    def _owners(self, measurements: Mask) -> str:
        """The carts, or else the states, that some of the measurements belong to."""
        config = self._rig.config
        states = [config.measured[i] for i in np.flatnonzero(measurements)]
        names = [config.state_names[i] for i in states]
        if config.carts:
            names = [f"cart {cart}" for cart in sorted({i // 2 + 1 for i in states})]
        return " and ".join(names)

    def _unexplained(self, run: int, d: Array, excess: Array) -> RigFault:
        config = self._rig.config
        worst = int(excess.argmax())
        # A wrong reading of one cart shows on the other too, through the spring.
        suspect = (excess > min(1, excess[worst] / 2)) | (np.abs(d) > abs(d[worst]) / 2)
        inputs = np.flatnonzero(suspect).tolist()
        if not config.carts:
            who = " and ".join(f"input {i} of [B1 B2]" for i in inputs)
            return fault("unexplained", who=who, force=abs(d[worst]), causes=_ANY_PLANT)
        who = " and ".join(f"cart {i + 1}" for i in inputs)
        last_samples = [y[run] for y in self.recent_readings(_IN_A_ROW + 1)]
        own = [i for i, state in enumerate(config.measured) if state // 2 == worst]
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
