"""Player 2's lag, from its command and the force that it applied.

At the sample times a sampled lag and a continuous one with a held command are the same.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import least_squares

from cfcontroller.common.arrays import Array
from cfcontroller.identify.grid import Grid
from cfcontroller.identify.uncertainty import COVERAGE, FAINT, FLOOR, covariance, negligible
from cfcontroller.model.actuators import lag_weights, through_dead_band

LATEST = 0.5  # s; the most that a drive's delay, or Player 1's delay and lag together, may be
_SETTLED = 10 * LATEST
_LOG_TAU, _GAIN, _DELAY, _OFFSET, _BAND = range(5)  # the delay is in periods
_AS_GOOD = 1.1  # times the squared error


@dataclass(frozen=True)
class Lag:
    tau: float
    error: float  # half the 95% interval
    gain: float
    delay: float
    u2: Array  # simulated, at each row
    delay_error: float = 0.0  # half the 95% interval
    dead_band: float = 0.0  # of the command
    dead_band_error: float = 0.0


def lagged(command: Array, step: float, tau: float, start: float) -> Array:
    """The force at both ends of every step. Not by lfilter: scipy.signal is slow to import."""
    lag = lag_weights(step, tau)
    bands = np.tile([1, -lag.alpha], (len(command) + 1, 1)).T  # force[k+1] - alpha force[k]
    return np.asarray(dtbtrs(bands, np.append(start, lag.beta * command), "L", diag="U")[0])


def smeared(force: Array, step: float, late: float, tau: float) -> Array:
    """Step means through a dead time and a lag, which make them `late` seconds later in all.

    In the frequency domain this is smooth in both, as interpolation between steps is not.
    """
    size = next_fast_len(len(force) + round(_SETTLED / step), real=True)
    s = 2j * np.pi * rfftfreq(size, step)
    spectrum = rfft(force - force[0], size) * np.exp((tau - late) * s) / (1 + tau * s)
    return np.asarray(force[0] + irfft(spectrum, size)[: len(force)])


def filled(t: Array, values: Array) -> Array:
    known = np.isfinite(values)
    return np.asarray(np.interp(t, t[known], values[known]))


def fit_lag(grid: Grid, command: Array, u2: Array) -> Lag | None:
    """Minimise the error of the simulated force, over tau, gain, offset, dead time and band."""
    t, size = grid.log.t, float(np.nanstd(u2))
    known = np.isfinite(u2) & np.isfinite(command)
    if size < 1e-12 or known.sum() < 20 or np.nanmax(np.abs(command)) < 1e-12:
        return None
    means = grid.mean_force(filled(t, command))
    peak = float(np.abs(means).max())
    # The force is unknown at first and wherever the command was not logged, so it starts anew.
    fresh = np.r_[True, np.isnan(command[:-1])]
    fresh[grid.gaps] = True
    run = np.cumsum(fresh) - 1
    age = t - t[fresh][run]
    target = np.where(known, u2, 0.0)

    def simulate(x: Array) -> Array:
        tau = np.exp(x[_LOG_TAU])
        passed = through_dead_band(means, x[_BAND] * peak)
        drive = x[_GAIN] * grid.delayed(passed, x[_DELAY] * grid.log.period) + x[_OFFSET] * size
        forced = np.interp(t, grid.times, lagged(drive, grid.step, tau, 0.0))
        decay = lag_weights(age, tau).alpha
        weight = decay * known
        start = np.bincount(run, weight * (target - forced)) / (np.bincount(run, weight**2) + 1e-12)
        return np.asarray(forced + start[run] * decay)

    def residual(x: Array) -> Array:
        return np.asarray((simulate(x) - target)[known] / size)

    low, high = np.log(grid.step / 20), np.log(t[-1] * 10)
    reach = max(2.0, LATEST / grid.log.period)
    log_taus, delays = np.linspace(low, high, 14)[1:-1], reach * np.array([0, 0.1, 0.3, 0.6])
    starts = [np.array([x, 1.0, delay, 0.0, 0.0]) for delay in delays for x in log_taus]
    bounds = np.array([[low, -np.inf, -1, -np.inf, 0], [high, np.inf, reach, np.inf, 0.9]])

    def descended(start: Array, free: list[int]) -> _Descent:
        def whole(part: Array) -> Array:
            x = start.copy()
            x[free] = part
            return x

        found = least_squares(
            lambda part: residual(whole(part)),
            start[free],
            bounds=bounds[:, free],
            x_scale="jac",
            max_nfev=60,
        )
        noise = max(float(np.std(found.fun)), 1e-6)
        scale = np.array([1, 1e3, reach, 1e3, 1])[free]
        cov = np.zeros((len(start), len(start)))
        cov[np.ix_(free, free)] = covariance(found.jac / noise, found.fun / noise, scale)
        return _Descent(whole(found.x), cov, noise**2)

    even = [_LOG_TAU, _GAIN, _DELAY, _OFFSET]
    best = descended(min(starts, key=lambda x: float(np.var(residual(x)))), even)
    banded = descended(_with(best.x, _BAND, 0.05), [*even, _BAND])
    has_band = banded.x[_BAND] > FAINT and not negligible(banded.x, banded.cov, [_BAND])
    if has_band:
        best = banded
    # At the samples, a part of a period's delay can hide behind a short lag, or stand in for one.
    if best.x[_LOG_TAU] < np.log(grid.log.period):
        free = [_LOG_TAU, _GAIN, _OFFSET, *([_BAND] if has_band else [])]
        start = _with(best.x, _LOG_TAU, np.log(grid.log.period / 2))
        periods = np.floor(best.x[_DELAY]), np.ceil(best.x[_DELAY])
        whole_periods = (descended(_with(start, _DELAY, delay), free) for delay in periods)
        simpler = min(whole_periods, key=lambda found: found.variance)
        if simpler.variance < _AS_GOOD * best.variance:
            best = simpler
    errors = COVERAGE * np.sqrt(np.diag(best.cov))
    tau, band = float(np.exp(best.x[_LOG_TAU])), float(best.x[_BAND] * peak)
    return Lag(
        tau=tau,
        error=tau * float(np.hypot(errors[_LOG_TAU], FLOOR)),
        gain=float(best.x[_GAIN]),
        delay=float(best.x[_DELAY] * grid.log.period),
        u2=simulate(best.x),
        delay_error=float(errors[_DELAY] * grid.log.period),
        dead_band=band,
        dead_band_error=float(np.hypot(errors[_BAND] * peak, FLOOR * band)),
    )


class _Descent(NamedTuple):
    x: Array
    cov: Array
    variance: float  # of the residual


def _with(x: Array, index: int, value: float) -> Array:
    return np.where(np.arange(len(x)) == index, value, x)
