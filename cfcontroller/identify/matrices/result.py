"""A fitted plant of matrices: each value with its interval, and the test on held-out samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.identify.matrices.held_out import Forecast, forecast, steps_ahead
from cfcontroller.identify.matrices.log import MatrixLog, given_plant
from cfcontroller.identify.matrices.predictor import Predictor, Timing
from cfcontroller.identify.matrices.search import CLEARLY_BETTER, Fit, best_fit, configured_fit
from cfcontroller.identify.refine import POOR
from cfcontroller.identify.uncertainty import COVERAGE, FLOOR

SHARE = 0.2  # an interval wider than this share of its value determines nothing
_UNBOUNDED = 1.0  # in theta; past a factor of e, an interval from slopes means nothing
# No residual shows the bias from these two, so each interval is wider by a share of them.
_OF_THE_MISS = 0.25  # set on a cart-pole with friction that its model lacks
_OF_THE_SHIFT = 0.5  # the slope of a square root changes by half as much as its level
_NOISE_ALONE = 0.5  # of a forecast's squared error


class Entry(NamedTuple):
    """One number of the model, in the configured units."""

    configured: float
    value: float
    error: float  # half the 95% interval; inf if the log sets no bound
    determined: bool


class Place(NamedTuple):
    """Where an entry is in [A B1 B2]."""

    row: int
    column: int


@dataclass(frozen=True, eq=False)
class MatrixIdentification:
    """A fitted plant, and how well it predicts its log."""

    log: MatrixLog
    entries: dict[Place, Entry]  # all that are not zero
    kinematic: list[Place]  # those that define a hidden state, and were taken as exact
    tau1: Entry | None  # None if it was not fitted
    tau2: Entry | None
    gain2: list[Entry]
    timing: Timing
    configured_timing: Timing
    steps_ahead: int
    forecast: Forecast
    configured_forecast: Forecast
    response_error: Array  # for each input, the interval of its step response as a share of it

    def name(self, place: Place) -> str:
        """Such as A[h1,h3] or B1[h1]."""
        plant, game = self.log.config.plant, self.log.config.game
        row, column = ((plant.states + plant.inputs)[i] for i in place)
        if place.column < game.n:
            return f"A[{row.name},{column.name}]"
        key, count = ("B1", game.m1) if place.column < game.n + game.m1 else ("B2", game.m2)
        return f"{key}[{row.name}]" if count == 1 else f"{key}[{row.name},{column.name}]"

    @property
    def reversed_entries(self) -> list[Place]:
        """Those whose sign is not the configured one."""
        return [place for place, x in self.entries.items() if x.value * x.configured < 0]

    @property
    def missed(self) -> list[int]:
        """The measurements that are badly predicted."""
        return np.flatnonzero(~(self.forecast.percent >= POOR)).tolist()

    @property
    def poor(self) -> bool:
        """Whether one of them is missed by much more than its noise."""
        # Noise alone still leaves a prediction better than that of no change.
        noisy = (self.forecast.noise_share > _NOISE_ALONE) & (self.forecast.percent > 0)
        return not noisy[self.missed].all()


def identify_matrices(
    log: MatrixLog, report: Callable[[float], None] = lambda done: None
) -> MatrixIdentification:
    """Fit the entries that are not zero, and the lags."""
    try:
        with np.errstate(all="ignore"):  # the search tries models that overflow
            return _identified(log, report)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{log.config.source}: no filter of this model can follow the log. Check the log's "
            "units, and that the sensors show every unstable motion of the plant."
        ) from None


def _identified(log: MatrixLog, report: Callable[[float], None]) -> MatrixIdentification:
    configured = configured_fit(Predictor(log))
    report(0.1)
    fit = best_fit(configured, report)
    result = _assemble(fit, configured)
    if not (result.poor or result.reversed_entries):
        return result
    # A drive that is wired the other way is too far off for a search from the configured sign.
    for other in _reversed_drives(log):
        other_fit = best_fit(configured_fit(Predictor(other)), lambda done: report(0.9))
        if other_fit.misfit < fit.misfit - CLEARLY_BETTER:
            fit = other_fit
    return replace(_assemble(fit, configured), log=log)


def _reversed_drives(log: MatrixLog) -> Iterator[MatrixLog]:
    plant = given_plant(log.config)
    for sign1, sign2 in ((-1, 1), (1, -1), (-1, -1)):
        signs = {"plant.B1": sign1 * plant.B1, "plant.B2": sign2 * plant.B2}
        yield replace(log, config=log.config.changed(signs))


def _assemble(fit: Fit, configured: Fit) -> MatrixIdentification:
    parts, steps, cov = fit.predictor.unknowns, steps_ahead(fit), fit.covariance()
    ahead = forecast(fit, steps)
    reach = COVERAGE * np.sqrt(cov.diagonal()) + FLOOR
    thetas = fit.theta + np.array([[0], [1], [-1]]) * reach
    values, given = parts.values(thetas), configured.predictor.unknowns.values(0 * thetas)
    allowance = _OF_THE_MISS * ahead.miss + _OF_THE_SHIFT * fit.predictor.log.off_centre.max()
    bounded = reach < _UNBOUNDED

    def entry(configured: Array, ends: Array, is_bounded: bool, size: float = 0.0) -> Entry:
        size = size or abs(ends[0])
        error = np.abs(ends - ends[0]).max() + allowance * size if is_bounded else np.inf
        return Entry(float(configured[0]), float(ends[0]), float(error), bool(error < SHARE * size))

    entries, is_bounded = {}, np.zeros_like(parts.free)
    is_bounded[parts.free] = bounded[parts.entries]
    for i, j in np.argwhere(parts.configured).tolist():
        ends = values.matrix[:, i, j]
        size = max(abs(ends[0] - 1), parts.size[i, j]) if parts.origin[i, j] else 0.0
        entries[Place(i, j)] = entry(given.matrix[:, i, j], ends, is_bounded[i, j], size)
    return MatrixIdentification(
        log=fit.predictor.log,
        entries=entries,
        kinematic=[Place(*place) for place in np.argwhere(parts.kinematic).tolist()],
        tau1=next((entry(given.tau1, values.tau1, ok) for ok in bounded[parts.tau1]), None),
        tau2=next((entry(given.tau2, values.tau2, ok) for ok in bounded[parts.tau2]), None),
        gain2=[
            entry(given.gain2[:, i], values.gain2[:, i], ok)
            for i, ok in enumerate(bounded[parts.gain2])
        ],
        timing=fit.predictor.timing,
        configured_timing=configured.predictor.timing,
        steps_ahead=steps,
        forecast=ahead,
        configured_forecast=forecast(configured, steps),
        response_error=_response_error(fit, cov, steps),
    )


def _response_error(fit: Fit, cov: Array, steps: int) -> Array:
    """Unlike an entry, the response of y to an input is the same for any scale of hidden states."""
    nudge, count, log = 1e-4, len(fit.theta), fit.predictor.log
    thetas = fit.theta + nudge * np.vstack([np.eye(count), -np.eye(count)])
    F, G, C, *_ = fit.predictor.filters(thetas)
    z, responses = G[..., :-1], []
    for k in range(steps):
        if k % max(steps // 20, 1) == 0:
            responses.append(C[: log.config.ny] @ z)
        z = F @ z + G[..., :-1]
    up, down = np.split(np.concatenate(responses, axis=1), 2)
    slopes = (up - down) / (2 * nudge)
    variance = np.einsum("pyu,pq,qyu->u", slopes, cov, slopes, optimize=True)
    share = COVERAGE * np.sqrt(np.abs(variance)) / (np.linalg.norm(up[0], axis=0) + 1e-100)
    return np.asarray(np.where(log.varied, share, np.inf))
