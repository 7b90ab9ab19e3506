"""Player 2's lag, from its command and the force that it applied.

At the sample times a sampled lag and a continuous one with a held command are the same.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import least_squares

from cfcontroller.common.arrays import Array
from cfcontroller.identify.grid import Grid
from cfcontroller.identify.uncertainty import COVERAGE, FLOOR, covariance
from cfcontroller.model.actuators import lag_weights

LATEST = 0.5  # s; the most that a drive's delay, or Player 1's delay and lag together, may be
_SETTLED = 10 * LATEST


@dataclass(frozen=True)
class Lag:
    tau: float
    error: float  # half the 95% interval
    gain: float
    delay: float
    u2: Array  # simulated, at each row
    delay_error: float = 0.0  # half the 95% interval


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
    """Minimise the error of the simulated force. Gain, offset and dead time are fitted too."""
    t, size = grid.log.t, float(np.nanstd(u2))
    known = np.isfinite(u2) & np.isfinite(command)
    if size < 1e-12 or known.sum() < 20 or np.nanmax(np.abs(command)) < 1e-12:
        return None
    means = grid.mean_force(filled(t, command))
    # The force is unknown at first and wherever the command was not logged, so it starts anew.
    fresh = np.r_[True, np.isnan(command[:-1])]
    fresh[grid.gaps] = True
    run = np.cumsum(fresh) - 1
    age = t - t[fresh][run]
    target = np.where(known, u2, 0.0)

    def simulate(x: Array) -> Array:
        tau = np.exp(x[0])
        drive = x[1] * grid.delayed(means, x[2] * grid.log.period) + x[3] * size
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
    starts = [np.array([x, 1.0, delay, 0.0]) for delay in delays for x in log_taus]
    start = min(starts, key=lambda x: float(np.var(residual(x))))
    bounds = ([low, -np.inf, -1, -np.inf], [high, np.inf, reach, np.inf])
    best = least_squares(residual, start, bounds=bounds, x_scale="jac", max_nfev=60)
    noise = max(float(np.std(best.fun)), 1e-6)
    cov = covariance(best.jac / noise, best.fun / noise, np.array([1, 1e3, reach, 1e3]))
    tau = float(np.exp(best.x[0]))
    error = tau * float(np.hypot(COVERAGE * np.sqrt(cov[0, 0]), FLOOR))
    delay, delay_error = grid.log.period * np.array([best.x[2], COVERAGE * np.sqrt(cov[2, 2])])
    return Lag(tau, error, float(best.x[1]), float(delay), simulate(best.x), float(delay_error))
