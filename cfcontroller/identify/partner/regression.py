"""Player 2's force as a linear function of past signals, for a given delay and lag.

    u[k+1] = alpha u[k] + (1 - alpha) (drive[k] + noise),    telemetry[k] = u[k] + noise

The first noise stands for errors in the states and for a partner's own unsteadiness. Taking from
each report what is left of the one before removes the run's first force, and leaves errors with a
tridiagonal covariance. So generalised least squares is exact, and cheap, with any reports lost.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.signal import lfilter

from cfcontroller.common.arrays import Array
from cfcontroller.identify.partner.runs import Run
from cfcontroller.model.actuators import lag_weights

_RESOLUTION = 1e-3  # of the force's size; a smaller miss is no evidence for or against a model


class Law(NamedTuple):
    """A family of laws: gain x command = known + coefficients' signals. An array for each run."""

    signals: list[Array]  # steps x p
    known: list[Array]  # steps x m2


class Shape(NamedTuple):
    """What the force does not depend on linearly."""

    delay: int
    tau: float
    unsteady: float  # the share of the force's error that came through the lag, from 0 to 1


@dataclass(frozen=True)
class Solution:
    """The likeliest coefficients for one `Shape`. Rows are whitened, and each input's alike."""

    shape: Shape
    coefficients: Array  # (p + 1) x m2; the last row is the bias
    regressors: Array  # rows x (p + 1)
    residual: Array  # rows x m2
    deviation: Array  # m2: of the whitened errors
    misfit: float  # -2 log likelihood, less a constant


class Regression:
    """All the runs' reports of the force, laid end to end, against one family of laws."""

    def __init__(self, runs: list[Run], law: Law, period: float) -> None:
        self.period = period
        lengths = [len(run.force) for run in runs]
        self._step = np.concatenate([np.arange(length) for length in lengths])
        self._run = np.repeat(np.arange(len(runs)), lengths)
        self._force = np.vstack([run.force for run in runs])
        self._inputs = np.hstack([np.vstack(law.known), np.vstack(law.signals)])
        reported = np.flatnonzero(np.isfinite(self._force).all(axis=1))
        same_run = np.diff(self._run[reported]) == 0
        self._reported = reported
        self._before, self._rows = reported[:-1][same_run], reported[1:][same_run]
        self._floor = _RESOLUTION * self._force[reported].std(axis=0) + 1e-9
        self.steps = self._step[self._rows]  # of each row, within its run

    def solve(self, shape: Shape) -> Solution:
        """Generalised least squares, with a variance of its own for each input."""
        regressors, target, log_determinant = self._whitened(shape)
        size = np.linalg.norm(regressors, axis=0) + 1e-12
        coefficients = np.linalg.lstsq(regressors / size, target, rcond=1e-7)[0] / size[:, None]
        residual = target - regressors @ coefficients
        variance = np.square(residual).mean(axis=0) + self._floor**2
        misfit = float((len(residual) * np.log(variance) + log_determinant).sum())
        return Solution(shape, coefficients, regressors, residual, np.sqrt(variance), misfit)

    def residual_at(self, solution: Solution, tau: float) -> Array:
        """The solution's residual if only tau were different."""
        regressors, target, _ = self._whitened(solution.shape._replace(tau=tau))
        return np.asarray(target - regressors @ solution.coefficients)

    def free_run_error(self, solution: Solution) -> Array:
        """Reports x m2: the telemetry less a simulation, with each run's first force fitted."""
        m2, rows = self._force.shape[1], self._reported
        lagged = self._lagged(solution.shape)[rows]
        error = self._force[rows] - lagged[:, :m2] - lagged[:, m2:] @ solution.coefficients
        for run in np.unique(self._run):
            own = self._run[rows] == run
            steps = self._step[rows][own]
            decay = lag_weights((steps - steps[0]) * self.period, solution.shape.tau).alpha
            error[own] -= np.outer(decay, decay @ error[own] / (decay @ decay))
        return np.asarray(error)

    def _lagged(self, shape: Shape) -> Array:
        """[known, signals, 1] through the delay and the lag. No command precedes a run."""
        delayed = np.roll(self._inputs, shape.delay, axis=0) * (self._step >= shape.delay)[:, None]
        drive = np.column_stack([delayed, np.ones(len(delayed))])
        lag = lag_weights(self.period, shape.tau)
        return np.asarray(lfilter([0, lag.beta], [1, -lag.alpha], drive, axis=0))

    def _whitened(self, shape: Shape) -> tuple[Array, Array, float]:
        """The regressors, what they must explain, and the log determinant of the covariance."""
        m2, rows, before = self._force.shape[1], self._rows, self._before
        columns = self._lagged(shape)
        columns[:, :m2] = self._force - columns[:, :m2]
        left = lag_weights((rows - before) * self.period, shape.tau).alpha
        fresh = columns[rows] - left[:, None] * columns[before]

        white = 1 - shape.unsteady
        bands = np.zeros((2, len(rows)))
        bands[0] = white * (1 + left**2) + shape.unsteady * (1 - left**2)
        bands[1, :-1] = -white * left[1:] * (before[1:] == rows[:-1])
        root = cholesky_banded(bands, lower=True, check_finite=False)
        whitened = solve_banded((1, 0), root, fresh, check_finite=False)
        return whitened[:, m2:], whitened[:, :m2], float(2 * np.log(root[0]).sum())
