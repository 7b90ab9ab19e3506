"""How well a model predicts the samples that the fit never saw.

A free run of an unstable plant diverges, and any model predicts well one step ahead. So each
prediction runs for about the plant's own time, from the inputs alone, and is judged by the change
in y over that time.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.identify.grid import Indices
from cfcontroller.identify.matrices.log import MatrixLog
from cfcontroller.identify.matrices.search import Fit
from cfcontroller.identify.solver import fit_percent

_GROWTH = 2.0  # time constants: an error in an unstable plant's state may grow sevenfold
_FEWEST_STEPS, _MOST_STEPS = 10, 500
_FEWEST_PREDICTIONS = 8


class Forecast(NamedTuple):
    """Predictions of held-out samples, as departures from the operating point."""

    rows: Indices
    y: Array
    percent: Array  # for each measurement; 0 for a model that predicts no change
    noise_share: Array  # how much of the squared error a prediction of one step has too

    @property
    def miss(self) -> float:
        """The largest share of a measurement's motion that is missed, beyond its noise."""
        beyond_noise = np.sqrt(np.maximum(1 - self.noise_share, 0))
        return float(((1 - self.percent / 100) * beyond_noise).max())


def steps_ahead(fit: Fit) -> int:
    """The slowest time constant, as far as the plant's growth and the log's length allow."""
    log = fit.predictor.log
    poles = np.linalg.eigvals(fit.filters.F[0]).astype(complex)
    rates = np.log(poles + 1e-300)
    slowest = max(1 / max(np.abs(rates).min(), 1 / _MOST_STEPS), _FEWEST_STEPS)
    steps = max(round(min(slowest, _GROWTH / max(rates.real.max(), 1e-9))), 2)
    while steps > 2 and len(_first_rows(log, steps)) < (log.held_out & log.sampled).sum() / 2:
        steps -= 1
    if len(_first_rows(log, steps)) < _FEWEST_PREDICTIONS:
        raise InputError(
            "The log has too many gaps to test a fit on. Check the link with `cfcontroller "
            "doctor`, and record again."
        )
    return steps


def _first_rows(log: MatrixLog, steps: int) -> Indices:
    """The samples from which a prediction stays among held-out rows, and ends on a sample."""
    inside = np.zeros(len(log.y), bool)
    for segment in log.segments:
        inside[segment] = log.held_out[segment]
    rows, outside = np.arange(len(inside) - steps), np.cumsum(~inside)
    within = inside[rows] & (outside[rows] == outside[rows + steps])
    return np.flatnonzero(within & log.sampled[rows] & log.sampled[rows + steps])


def forecast(fit: Fit, steps: int) -> Forecast:
    """From the filter's state after each held-out sample, with no later one to correct it."""
    predictor, filters = fit.predictor, fit.filters
    log, inputs, ny = predictor.log, predictor.inputs, predictor.log.config.ny
    first = _first_rows(log, steps)
    z = predictor.states(filters, fit.starts)[first + 1, 0]
    for k in range(1, steps):
        z = z @ filters.F[0].T + inputs[first + k] @ filters.G[0].T
    size, last = predictor.sensor_size[:ny], first + steps
    y = (z @ filters.C.T + filters.offset)[:, :ny] * size
    percent = fit_percent(log.y[last] - log.y[first], y - log.y[first])
    one_step = np.square(fit.innovations[last, :ny] * size).sum(axis=0)
    return Forecast(last, y, percent, one_step / np.square(y - log.y[last]).sum(axis=0))
