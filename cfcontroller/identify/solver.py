"""Levenberg-Marquardt on the simulation error, with each segment's first state eliminated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from cfcontroller.common.arrays import Array, transposed
from cfcontroller.identify.grid import Segments
from cfcontroller.identify.problem import Problem
from cfcontroller.identify.uncertainty import BLOCKS, covariance

_NUDGE = 1e-7
_HUGE = 1e30  # stands in for a simulation that diverged


def fit_percent(y: Array, simulated: Array) -> Array:
    """100 (1 - |y - y_sim| / |y - mean y|) for each column; NaN for one that is constant."""
    extent = np.where(np.ptp(y, axis=0) > 0, np.linalg.norm(y - y.mean(axis=0), axis=0), np.nan)
    return np.asarray(100 * (1 - np.linalg.norm(y - simulated, axis=0) / extent))


@dataclass(frozen=True)
class Fit:
    """A point of the search. Each method returns a better one, or looks at this one."""

    problem: Problem
    segments: Segments
    theta: Array
    starts: Array  # (segments, 4)
    weights: Array  # (segments, 2, 2); turns errors in metres into unit noise

    @classmethod
    def begin(cls, problem: Problem, segments: Segments, theta: Array, states: Array) -> "Fit":
        weights = np.tile(np.eye(2) / problem.motion, (len(segments), 1, 1))
        return cls(problem, segments, theta, states[segments.samples[:, 0]], weights)

    def states(self) -> Array:
        model = self.problem.model
        return model.simulate(self.theta[None], self.starts[None], self.segments)[:, :, 0]

    def errors(self) -> Array:
        """(segments, length, 2), in metres."""
        return self._errors(self.theta[None], self.starts[None])[..., 0]

    def variance(self) -> float:
        """The mean square error, allowing for the first states that were fitted."""
        rows = 2 * self.segments.real.sum() - self.starts.size
        return float(np.square(self.errors()).sum() / rows + (1e-6 * self.problem.motion) ** 2)

    def percent(self) -> Array:
        """`fit_percent` of each cart's motion within the segments."""
        real = self.segments.real
        y = self.problem.model.y[self.segments.samples]
        y = y - y[:, :1]
        y = (y - y.mean(axis=1, keepdims=True, where=real[..., None]))[real]
        return fit_percent(y, y + self.errors()[real])

    def reweighted(self) -> "Fit":
        """Weigh by the errors found, and discount segments with a knock or a glitch."""
        errors, sizes = self.errors(), self.segments.real.sum(axis=1)
        moments = transposed(errors) @ errors / (sizes - 2)[:, None, None]
        each = np.trace(moments, axis1=1, axis2=2) + (1e-6 * self.problem.motion) ** 2
        # Rests fit perfectly, so what counts as usual comes from the segments that move.
        moves = self.problem.model.y[self.segments.samples].std(axis=1).sum(axis=1)
        usual = max(np.quantile(each[moves >= moves.mean() / 2], 0.75), np.median(each))
        trust = np.minimum(1, 4 * usual / each)
        noise = np.average(moments * trust[:, None, None], axis=0, weights=sizes)
        noise += np.eye(2) * (1e-3 * np.trace(noise) + (1e-5 * self.problem.motion) ** 2)
        whiten = np.linalg.inv(np.linalg.cholesky(noise))
        return replace(self, weights=whiten * trust[:, None, None])

    def improved(self, free: list[int], iterations: int, tolerance: float = 1e-4) -> "Fit":
        fit, damping = self, 1e-4
        for _ in range(iterations):
            fit, damping, gain = fit._step(free, damping)
            if 0 < gain < tolerance or damping > 10 or (gain <= 0 and not free):
                break
        return fit

    def covariance(self, free: list[int]) -> Array:
        """Of all of theta, with zeros for what is not free."""
        projected = self.linearised(free)[0]
        count = len(projected)
        edges = np.linspace(0, count, min(count, BLOCKS) + 1)[1:-1].round().astype(int)
        blocks = list(edges * projected.shape[1]) if count >= BLOCKS // 2 else None
        rows = projected.reshape(-1, len(free) + 1)
        scale = self.problem.scale(self.theta)[free]
        full = np.zeros((len(self.theta), len(self.theta)))
        full[np.ix_(free, free)] = covariance(rows[:, 1:] / scale, rows[:, 0], scale, blocks)
        return full

    def linearised(self, free: list[int]) -> tuple[Array, Array, float]:
        """[residual, scaled Jacobian] less what first states absorb, those states, and the cost."""
        count, state_scale = len(free) + 1, self.problem.state_scale
        thetas = np.tile(self.theta, (count + 4, 1))
        thetas[np.arange(1, count), free] += _NUDGE * self.problem.scale(self.theta)[free]
        starts = np.tile(self.starts, (count + 4, 1, 1))
        starts[count:] += _NUDGE * np.diag(state_scale)[:, None]
        J = self._residuals(thetas, starts)
        J[..., 1:] = (J[..., 1:] - J[..., :1]) / _NUDGE
        own = J[..., count:]
        gram = transposed(own) @ own
        # A stuck cart's first speed has no effect, and must not be moved far for that.
        gram += np.eye(4) * (1e-2 * np.square(J[..., :1]).mean(axis=1, keepdims=True) + 1e-100)
        gram *= 1 + 1e-12 * np.eye(4)
        absorbed = np.linalg.solve(gram, transposed(own) @ J[..., :count])
        cost = float(np.square(J[..., 0]).sum())
        return J[..., :count] - own @ absorbed, absorbed * state_scale[:, None], cost

    def _step(self, free: list[int], damping: float) -> tuple["Fit", float, float]:
        """Try several dampings at once, and let each segment take the state that suits it."""
        projected, absorbed, cost = self.linearised(free)
        dampings = damping * np.array([1e-2, 1, 1e2] if free else [1])
        moves = self._moves(projected, free, dampings)
        thetas = np.tile(self.theta, (len(moves), 1))
        thetas[:, free] += moves * self.problem.scale(self.theta)[free]
        thetas[:, free] = np.clip(thetas, *self.problem.bounds())[:, free]
        followed = self.starts - np.einsum("sif,df->dsi", absorbed[..., 1:], moves)
        starts = followed[:, None] - np.array([1, 0.3, 0])[:, None, None] * absorbed[..., 0]
        trials = self._residuals(thetas.repeat(3, axis=0), starts.reshape(-1, *self.starts.shape))
        costs = np.square(trials).sum(axis=1).reshape(-1, len(moves), 3)
        totals = costs.min(axis=2).sum(axis=0)
        best = int(totals.argmin())
        if not totals[best] < cost:
            return self, damping * 1e4, 0.0
        chosen = starts[best, costs[:, best].argmin(axis=1), np.arange(len(costs))]
        fit = replace(self, theta=thetas[best], starts=chosen)
        return fit, float(np.clip(dampings[best], 1e-10, 1)), 1 - totals[best] / cost

    def _moves(self, projected: Array, free: list[int], dampings: Array) -> Array:
        if not free:
            return np.zeros((1, 0))
        rows = projected.reshape(-1, len(free) + 1)
        R = np.asarray(np.linalg.qr(rows, mode="r"))
        size = np.linalg.norm(R[:, 1:], axis=0) + np.linalg.norm(R[:, 0]) * 0.1 + 1e-100
        scale = self.problem.scale(self.theta)[free]
        low, high = ((bound - self.theta)[free] / scale for bound in self.problem.bounds())
        bounds = np.clip(low, -5, 0) * size, np.clip(high, 0, 5) * size
        target = np.append(-R[:, 0], np.zeros(len(free)))
        systems = [np.vstack([R[:, 1:] / size, np.sqrt(d) * np.eye(len(free))]) for d in dampings]
        return np.array([lsq_linear(A, target, bounds, method="bvls").x / size for A in systems])

    def _errors(self, thetas: Array, starts: Array) -> Array:
        model, segments = self.problem.model, self.segments
        with np.errstate(all="ignore"):
            simulated = transposed(model.simulate(thetas, starts, segments)[..., :2])
        errors = np.fmax(np.fmin(simulated - model.y[segments.samples][..., None], _HUGE), -_HUGE)
        return np.asarray(errors * segments.real[..., None, None])

    def _residuals(self, thetas: Array, starts: Array) -> Array:
        weighted = self.weights[:, None] @ self._errors(thetas, starts)
        return np.asarray(weighted.reshape(len(self.segments), -1, len(thetas)))
