"""Levenberg-Marquardt on the likelihood of the innovations, with a pull to the configured model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config.schema import MAX_QUEUE
from cfcontroller.identify.grid import Indices
from cfcontroller.identify.matrices.predictor import FINEST, Filters, Predictor, Timing
from cfcontroller.identify.uncertainty import covariance

_NUDGE = 1e-6
_LONGEST_MOVE = 1.5  # in theta
_SETTLED = 0.05  # of misfit
_OUTLIER = 4.0  # standard deviations
CLEARLY_BETTER = 25.0  # of misfit, for another delay, kind of lag or sign


@dataclass(frozen=True, eq=False)
class Fit:
    """A point of the search, with the likeliest first state of each segment."""

    predictor: Predictor
    theta: Array
    trust: Array  # each step's weight; 0 if it is held out
    filters: Filters
    starts: Array
    transients: Array
    innovations: Array  # steps x sensors

    @classmethod
    def at(cls, predictor: Predictor, theta: Array, trust: Array, whiten: Array) -> "Fit":
        """`whiten` weighs the sensors in finding the first states."""
        filters, segments = predictor.filters(theta[None]), predictor.log.segments
        starts = np.zeros((len(segments), filters.F.shape[-1]))
        innovations = predictor.innovations(filters, predictor.states(filters, starts))[:, 0]
        transients = predictor.transients(filters)
        if not np.abs(innovations).max() + np.abs(transients).max() < 1e50:
            raise np.linalg.LinAlgError("the filter diverges")
        for i, rows in enumerate(segments):
            weights = trust[rows, None, None] * whiten
            effects, errors = weights @ transients[rows], weights @ innovations[rows, :, None]
            starts[i] = _absorbed(effects, errors)[:, 0]
            innovations[rows] -= transients[rows] @ starts[i]
        return cls(predictor, theta, trust, filters, starts, transients, innovations)

    @cached_property
    def _counts(self) -> Array:
        """The number of fitted samples of each sensor."""
        return np.asarray(np.maximum((self.trust > 0) @ (1.0 * self.predictor.present), 1))

    @cached_property
    def whiten(self) -> Array:
        """The matrix that turns a step's innovations into unit noise."""
        errors = self.innovations * self.trust[:, None] / np.sqrt(self._counts)
        is_y = np.arange(errors.shape[1]) < self.predictor.log.config.ny
        # Telemetry comes at steps of its own, so it is taken as independent of y.
        S = errors.T @ errors * np.equal.outer(is_y, is_y) + FINEST**2 * np.eye(len(is_y))
        return np.asarray(np.linalg.inv(np.linalg.cholesky(S)))

    @cached_property
    def misfit(self) -> float:
        """-2 log of the likelihood and of the prior, less a constant."""
        pull = np.square(self.theta / self.predictor.unknowns.spread).sum()
        return float(pull - 2 * self._counts @ np.log(self.whiten.diagonal()))

    def with_predictor(self, predictor: Predictor) -> "Fit":
        return Fit.at(predictor, self.theta, self.trust, self.whiten)

    def reweighted(self) -> "Fit":
        """Discount the steps with a knock or a glitch, and let disturbances enter as now fitted."""
        sizes = np.abs(self.innovations @ self.whiten.T).max(axis=1)
        trust = self.predictor.log.fitted * (_OUTLIER / np.maximum(sizes, _OUTLIER))
        predictor = self.predictor.with_disturbances_of(self.theta)
        return replace(self, trust=trust).with_predictor(predictor)

    def improved(self, free: Indices, iterations: int, enough: float = _SETTLED) -> "Fit":
        """It stops at a step that lowers the misfit by less than `enough`."""
        fit, damping = self, 1.0
        for _ in range(iterations):
            better, damping = fit._step(free, damping)
            fit, gain = better, fit.misfit - better.misfit
            if gain < enough:
                break
        return fit

    def covariance(self) -> Array:
        """Of theta, from the data alone."""
        everything = np.arange(len(self.theta))
        ahead, behind = (self._linearised(everything, side * 1e-4) for side in (1, -1))
        J = (ahead[:, 1:] + behind[:, 1:]) / 2
        return covariance(J, ahead[:, 0], np.ones(len(everything)))

    def _linearised(self, free: Indices, nudge: float = _NUDGE) -> Array:
        """[residual, Jacobian] in unit noise, less what the first states absorb."""
        predictor = self.predictor
        thetas = np.tile(self.theta, (len(free) + 1, 1))
        thetas[np.arange(1, len(thetas)), free] += nudge
        filters = predictor.filters(thetas)
        errors = predictor.innovations(filters, predictor.states(filters, self.starts))
        weights = self.trust[:, None, None] * self.whiten
        J = weights @ errors.swapaxes(1, 2)
        J[..., 1:] = (J[..., 1:] - J[..., :1]) / nudge
        for rows in predictor.log.segments:
            effects = weights[rows] @ self.transients[rows]
            J[rows] -= effects @ _absorbed(effects, J[rows])
        return np.asarray(J[(self.trust[:, None] > 0) & predictor.present])

    def _step(self, free: Indices, damping: float) -> tuple["Fit", float]:
        spread = self.predictor.unknowns.spread[free]
        prior = np.column_stack([self.theta[free] / spread, np.diag(1 / spread)])
        R = np.asarray(np.linalg.qr(np.vstack([self._linearised(free), prior]), mode="r"))
        left, strength, right = np.linalg.svd(R[:, 1:], full_matrices=False)
        while damping < 1e12:
            move = -right.T @ (strength / (strength**2 + damping) * (left.T @ R[:, 0]))
            theta = self.theta.copy()
            theta[free] += move
            try:
                if np.abs(move).max() <= _LONGEST_MOVE:
                    trial = Fit.at(self.predictor, theta, self.trust, self.whiten)
                    if trial.misfit < self.misfit:
                        return trial, damping / 5
            except np.linalg.LinAlgError:
                pass  # a shorter move is tried
            damping = max(5 * damping, 0.1)
        return self, damping


def _absorbed(effects: Array, errors: Array) -> Array:
    """The first state that best explains each column of a segment's errors."""
    effects, errors = (x.reshape(-1, x.shape[-1]) for x in (effects, errors))
    return np.asarray(np.linalg.pinv(effects, rcond=1e-10) @ errors)


def configured_fit(predictor: Predictor) -> Fit:
    """The configured model at its best: with the offsets and the noise that suit it."""
    theta, trust = np.zeros(predictor.unknowns.count), predictor.log.fitted.astype(float)
    first = Fit.at(predictor, theta, trust, np.eye(len(predictor.sensor_size)))
    return first.improved(predictor.unknowns.nuisance, 12, enough=1.0)


def best_fit(configured: Fit, report: Callable[[float], None]) -> Fit:
    """Every unknown, and then any other timing that is clearly likelier."""
    everything = np.arange(len(configured.theta))
    fit = configured.improved(everything, 40, enough=1.0)
    report(0.4)
    fit = fit.reweighted().improved(everything, 20, enough=1.0)
    report(0.5)
    tried = {fit.predictor.timing}
    while timings := [timing for timing in _neighbours(fit) if timing not in tried]:
        tried.update(timings)
        others = [fit.with_predictor(fit.predictor.with_timing(timing)) for timing in timings]
        others = [other.improved(everything, 5, enough=CLEARLY_BETTER / 5) for other in others]
        other = min(others, key=lambda other: other.misfit)
        if other.misfit < fit.misfit - CLEARLY_BETTER:
            fit = other.improved(everything, 20, enough=1.0)
    report(0.8)
    return fit.reweighted().improved(everything, 30)


def _neighbours(fit: Fit) -> Iterator[Timing]:
    log, timing = fit.predictor.log, fit.predictor.timing
    m1 = log.config.game.m1
    sides1 = (0, -1, 1) if log.varied[:m1].any() else (0,)
    sides2 = (0, -1, 1) if log.lagged and log.varied[m1:].any() else (0,)
    for side1, side2 in ((a, b) for a in sides1 for b in sides2 if a * b >= 0):
        delays = timing.delay1 + side1, timing.delay2 + side2
        if 0 <= min(delays) <= max(delays) <= MAX_QUEUE:
            yield Timing(*delays, timing.continuous2)
    if log.varied[m1:].any() and log.config.motor2.tau:
        yield timing._replace(continuous2=not timing.continuous2)
