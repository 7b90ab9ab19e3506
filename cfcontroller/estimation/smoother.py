"""A Kalman smoother that trusts the model only as far as the measurements bear it out.

    x[k+1] = A x[k] + B (u[k] + d[k]),    d[k+1] = d[k] + noise,    y[k] = C x[k] + noise

d takes up what the model gets wrong. How quickly it may change is chosen by maximum likelihood for
each stretch of the run, and so is the size of the sensors' noise for the whole of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask, transform
from cfcontroller.estimation.kalman import Sensors, predicted_covariance, update_for
from cfcontroller.model.augmented import make_model
from cfcontroller.model.plant import Plant

_STRETCH = 50  # steps that share one drift


class Evidence(NamedTuple):
    """One run, with a row for each step."""

    C: Array
    y: Array  # NaN where there was no sample
    u: Array  # the forces [u1, u2] that acted until the next step
    x0: Array
    x0_deviation: Array
    drift_shape: Array  # the standard deviation of each entry of [x; d], for a drift of 1


class Tuning(NamedTuple):
    noise: Array  # the standard deviation of each measurement
    drift: Array  # that of d's change, at each step


class _Forward(NamedTuple):
    """One step of the forward pass, for a stack of filters."""

    predicted: Array
    P: Array  # of the prediction
    gain: Array
    weighted_innovation: Array  # S^-1 (y - prediction); zero with no sample
    misfit: Array  # -2 log likelihood, less a constant


class Smoother:
    """Finds the likeliest `Tuning` for a run, and the states that it implies."""

    def __init__(self, plant: Plant, evidence: Evidence) -> None:
        self._model = make_model(plant, lag=None, disturbed=True)
        self._evidence = evidence
        self._C = evidence.C @ np.eye(self._model.size)[self._model.x]
        self._sampled: Mask = np.asarray(np.isfinite(evidence.y).all(axis=1))

    def tune(self, noises: Array, drifts: Array) -> Tuning:
        """The best of the rows of `noises`, and for each stretch the best of `drifts`."""
        y, steps = self._evidence.y, len(self._evidence.y)
        noise = np.repeat(noises, len(drifts), axis=0)
        drift = np.broadcast_to(np.tile(drifts, len(noises)), (steps, len(noise)))
        misfit = np.array([forward.misfit for forward in self._filter(noise, drift)])
        misfit = np.nan_to_num(misfit, nan=1e300).reshape(steps, len(noises), len(drifts))
        stretches = np.arange(0, steps, _STRETCH)

        # An encoder that stands still shows no noise, however coarse it is.
        moving = np.append(True, (y[1:] != y[:-1]).all(axis=1))
        while_moving = np.add.reduceat(misfit * moving[:, None, None], stretches)
        best_noise = while_moving.min(axis=2).sum(axis=0).argmin()
        best_drifts = np.add.reduceat(misfit[:, best_noise], stretches).argmin(axis=1)
        return Tuning(noises[best_noise], np.repeat(drifts[best_drifts], _STRETCH)[:steps])

    def states(self, tuning: Tuning) -> Array:
        """x at each step, given all the samples. The backward pass inverts no covariance."""
        forwards = list(self._filter(tuning.noise[None], tuning.drift[:, None]))
        F = self._model.F
        smoothed = np.empty((len(forwards), self._model.size))
        adjoint = np.zeros(self._model.size)  # how the later samples would move this step's state
        for k in reversed(range(len(forwards))):
            forward = forwards[k]
            adjoint = F.T @ adjoint
            adjoint += (forward.weighted_innovation[0] - forward.gain[0].T @ adjoint) @ self._C
            smoothed[k] = forward.predicted[0] + forward.P[0] @ adjoint
        return smoothed[:, self._model.x]

    def _filter(self, noise: Array, drift: Array) -> Iterator[_Forward]:
        """A filter for each row of `noise`, with a column of `drift` each."""
        model, evidence = self._model, self._evidence
        count, size = len(noise), model.size
        drifting = np.diag(evidence.drift_shape**2)
        sensors = Sensors(self._C, noise**2)

        z = np.zeros((count, size))
        z[:, model.x] = evidence.x0
        P = (10 * drift[0, :, None, None]) ** 2 * drifting
        P[:, model.x, model.x] = np.diag(evidence.x0_deviation**2)
        no_gain, no_innovation = np.zeros((count, size, len(self._C))), np.zeros_like(noise)
        for k, sampled in enumerate(self._sampled):
            if sampled:
                update = update_for(P, sensors)
                innovation, S = update.innovation(z, evidence.y[k]), update.innovation_covariance
                weighted = np.asarray(np.linalg.solve(S, innovation[:, :, None])[:, :, 0], float)
                misfit = (innovation * weighted).sum(axis=1) + np.linalg.slogdet(S)[1]
                yield _Forward(z, P, update.gain, weighted, misfit)
                z, P = update.corrected(z, innovation), update.covariance
            else:
                yield _Forward(z, P, no_gain, no_innovation, np.zeros(count))
            z = transform(model.F, z) + model.G @ evidence.u[k]
            P = predicted_covariance(P, model.F, drift[k, :, None, None] ** 2 * drifting)
