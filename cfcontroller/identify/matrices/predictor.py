"""The steady Kalman filter of each candidate model, run over a log.

Every signal is divided by a size of its own, so nothing here depends on the plant's units.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transposed
from cfcontroller.estimation.kalman import Sensors, update_for
from cfcontroller.identify.matrices.log import MatrixLog
from cfcontroller.identify.matrices.unknowns import Unknowns
from cfcontroller.model.actuators import Drives, lag_weights
from cfcontroller.model.augmented import make_model
from cfcontroller.model.plant import Plant, discretize
from cfcontroller.model.ranges import Range
from cfcontroller.model.scales import own_scales

FINEST = 1e-5  # of a signal's motion; no sensor is trusted further
_FIRST_DISTURBANCE = 0.03  # of the inputs' motion
_DOUBLINGS = 20  # a million steps


class Timing(NamedTuple):
    """The whole-number part of the actuators, which no gradient can find."""

    delay1: int  # in the log's periods
    delay2: int
    continuous2: bool


class Filters(NamedTuple):
    """z[k+1] = F (z[k] + gain e[k]) + G [u[k]; 1], with e = m - offset - C z. A stack."""

    F: Array
    G: Array
    C: Array
    offset: Array
    gains: Array  # for a step with no sample, with y alone, and with telemetry too


class Predictor:
    """Predicts each sample of one log from those before it."""

    def __init__(self, log: MatrixLog) -> None:
        self.log, self.unknowns = log, Unknowns(log)
        config, game = log.config, log.config.game
        delays = (game.drives.delay1, game.drives.delay2 * log.lagged)
        delay1, delay2 = (round(delay * game.period / log.period) for delay in delays)
        self.timing = Timing(delay1, delay2, config.motor2.continuous)

        motion = log.u[log.fitted].std(axis=0) * log.varied
        usual = config.scales.input * (motion / config.scales.input).max()
        self.input_size = np.where(log.varied, motion, usual)
        # `own_scales` takes a 20th of each side of a range, and a 1000th of each fallback.
        reach = Range(-20 * self.input_size, 20 * self.input_size)
        self._state_size = own_scales(game, config.C, reach, config.scales.state / 10).response
        self.sensor_size = np.asarray(log.y[log.fitted].std(axis=0))
        measured = log.y
        if log.telemetry is not None:
            measured = np.hstack([measured, log.telemetry])
            self.sensor_size = np.append(self.sensor_size, self.input_size[game.m1 :])
        measured = measured / self.sensor_size

        reported = np.isfinite(measured).all(axis=1) & (log.telemetry is not None)
        self._kind = log.sampled * (1 + reported)  # which of `Filters.gains` serves each step
        self.present = self._kind[:, None] > (np.arange(measured.shape[1]) >= config.ny)
        self.measured = np.where(self.present, measured, 0.0)
        seen = self.present & log.fitted[:, None]
        self._first_noise = np.array(
            [_roughness(m[k]) for m, k in zip(measured.T, seen.T, strict=True)]
        )
        # Where a disturbance of each input enters. It does not follow theta, or else B1 and B2
        # would be bent to describe the noise.
        self._pushes = self._plants(np.zeros((1, self.unknowns.count)))

    def with_timing(self, timing: Timing) -> "Predictor":
        other = copy(self)
        other.timing = timing
        return other

    def with_disturbances_of(self, theta: Array) -> "Predictor":
        other = copy(self)
        other._pushes = self._plants(theta[None])
        return other

    @property
    def inputs(self) -> Array:
        """[u1; u2; 1] at each step, after the delays."""
        log, m1 = self.log, self.log.config.game.m1
        u, steps = log.u / self.input_size, np.arange(len(log.u))
        u1 = u[np.maximum(steps - self.timing.delay1, 0), :m1]
        u2 = u[np.maximum(steps - self.timing.delay2, 0), m1:]
        if not log.lagged and self.timing.continuous2:  # it moves on between two reports
            start = lag_weights(log.period, log.config.motor2.tau, True).weight_of_start
            u2 = start * u2 + (1 - start) * u2[np.minimum(steps + 1, steps[-1])]
        return np.column_stack([u1, u2, np.ones(len(u))])

    def filters(self, thetas: Array) -> Filters:
        log, parts = self.log, self.unknowns
        config, values = log.config, parts.values(thetas)
        lag1 = lag2 = None
        if values.tau1.any():
            lag1 = lag_weights(log.period, values.tau1, config.settings.player1.lag == "continuous")
        if log.lagged:
            lag2 = lag_weights(log.period, values.tau2, self.timing.continuous2)
        drives = Drives(lag1, gain2=values.gain2 if log.lagged else 1.0)
        model = make_model(self._plants(thetas), lag2, drives=drives)
        z = np.eye(model.size)
        C = config.C * self._state_size / self.sensor_size[: config.ny, None] @ z[model.x]
        constant = thetas[:, parts.state_offset] @ z[model.x]

        # Each row of `sources` is the effect on z of one independent noise.
        sources = [z[model.x], np.hstack([self._pushes.B1[0], self._pushes.B2[0]]).T @ z[model.x]]
        if log.telemetry is not None:
            C = np.vstack([C, z[model.u2]])
            sources.append(z[model.u2])
        sizes = np.exp(thetas[:, parts.state_noise.start : parts.lag_noise.stop])
        noise = _FIRST_DISTURBANCE * sizes[..., None] * np.vstack(sources)
        variance = (self._first_noise * np.exp(thetas[:, parts.sensor_noise])) ** 2 + FINEST**2
        P = _steady_covariance(model.F, transposed(noise) @ noise, Sensors(C, variance))
        gains = np.zeros((3, len(thetas), model.size, len(C)))
        for kind, count in ((1, config.ny), (2, len(C))):
            gains[kind, ..., :count] = update_for(P, Sensors(C[:count], variance[:, :count])).gain
        G = np.concatenate([model.G, constant[..., None]], axis=-1)
        return Filters(model.F, G, C, thetas[:, parts.sensor_offset], gains)

    def states(self, filters: Filters, starts: Array) -> Array:
        """steps x filters x size: z before each sample, from the first state of each segment."""
        F, G, C, offset, gains = filters
        following = list(F - F @ gains @ C)
        drive = np.tensordot(self.inputs, G, axes=(1, 2))
        for kind in (1, 2):
            rows, by_sample = self._kind == kind, F @ gains[kind]
            drive[rows] += np.tensordot(self.measured[rows], by_sample, axes=(1, 2))
            drive[rows] -= (by_sample @ offset[..., None])[..., 0]
        kinds, pushed = self._kind.tolist(), drive[..., None]
        states = np.zeros_like(pushed)
        for segment, start in zip(self.log.segments, starts, strict=True):
            z = start[:, None]
            for k in range(segment.start, segment.stop):
                states[k] = z
                z = following[kinds[k]] @ z + pushed[k]
        return states[..., 0]

    def innovations(self, filters: Filters, states: Array) -> Array:
        """steps x filters x sensors, with zeros where nothing was measured."""
        errors = self.measured[:, None] - filters.offset - states @ filters.C.T
        return np.asarray(errors * self.present[:, None])

    def transients(self, filters: Filters) -> Array:
        """steps x sensors x size: how its segment's first state moves a single filter's y."""
        F, C = filters.F[0], filters.C
        following, kinds = list(F - F @ filters.gains[:, 0] @ C), self._kind.tolist()
        effects = np.zeros((len(kinds), *F.shape))
        for segment in self.log.segments:
            effect = np.eye(len(F))
            for k in range(segment.start, segment.stop):
                effects[k] = effect
                effect = following[kinds[k]].dot(effect)
                if k % 32 == 0 and np.abs(effect).max() < 1e-14:
                    break
        return np.asarray(C @ effects * self.present[..., None])

    def _plants(self, thetas: Array) -> Plant:
        """Sampled, and in units of each signal's size."""
        config, size = self.log.config, self._state_size
        matrix = self.unknowns.values(thetas).matrix * np.append(size, self.input_size)
        n, m1 = config.game.n, config.game.m1
        plant = Plant(*np.split(matrix / size[:, None], [n, n + m1], axis=-1))
        if config.continuous is None:
            return plant
        return discretize(plant, self.log.period, config.settings.plant.discretization)


def _roughness(signal: Array) -> float:
    """The white noise that would give this signal's third differences."""
    third = np.diff(signal, 3)
    return float(np.sqrt(np.square(third).sum() / (20 * max(len(third), 1)))) + 10 * FINEST


def _steady_covariance(F: Array, Q: Array, sensors: Sensors) -> Array:
    """The P of a prediction that each filter settles on, by the doubling algorithm.

    Step-by-step iteration would stop at a tolerance, which spoils finite differences.
    """
    C, variance = sensors
    A, information, P = transposed(F), (C.T / variance[:, None, :]) @ C, Q
    for _ in range(_DOUBLINGS):
        inverse = np.linalg.inv(np.eye(F.shape[-1]) + information @ P)
        P = P + transposed(A) @ P @ inverse @ A
        information = information + A @ inverse @ information @ transposed(A)
        A = A @ inverse @ A
        if not np.abs(A).max() > 1e-12:
            break
    return np.asarray(P + transposed(P)) / 2
