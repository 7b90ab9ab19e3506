"""When each player's force acts: at once, or through a sampled or a continuous lag."""

from dataclasses import dataclass, replace

import numpy as np

from cfcontroller.identify import model as m
from cfcontroller.identify.drives import NO_DRIVE, SHORT_LAG, Drive, as_keys, sampled_tau
from cfcontroller.identify.lag import Lag
from cfcontroller.identify.parameter import ABSENT, Parameter, has_dry_friction
from cfcontroller.identify.refine import Estimate
from cfcontroller.model.actuators import lag_weights


@dataclass(frozen=True)
class Timing:
    """How one player's force follows its command: the keys, and the fitted values behind them."""

    drive: Drive
    tau: Parameter  # that of the keys; 0 for a motor that acts at once
    delay: Parameter  # seconds, before any rounding
    known: bool  # the log shows the lag, or that there is none
    kind_known: bool  # it also tells a sampled lag from a continuous one


def timing_of_player1(
    estimate: Estimate, parameters: dict[str, Parameter], allowance: float
) -> Timing:
    """Player 1's, from the motion. A delay that the log cannot tell from zero is none."""
    late, period = parameters["delay1"], estimate.fit.problem.model.grid.log.period
    smear = float(np.sqrt(estimate.fit.theta[m.SMEAR1]))
    if not smear and late.value <= late.error:
        return Timing(NO_DRIVE, ABSENT, late, late.error < period, kind_known=True)
    tau = Parameter(smear, float(estimate.error[m.SMEAR1]), model_error=allowance * smear)
    dead_time = Parameter(late.value - smear, late.error + tau.error) if smear else late
    return _timing(dead_time, tau, late.error, period, maybe_euler=not has_dry_friction(parameters))


def timing_of_player2(
    estimate: Estimate, parameters: dict[str, Parameter], lag: Lag | None
) -> Timing:
    """Player 2's, from its force if that was logged, and else from the motion alone."""
    delay, period = parameters.get("delay2", ABSENT), estimate.fit.problem.model.grid.log.period
    if lag is None:
        timing = _timing(delay, parameters["tau"], estimate.lateness2_error, period)
    else:
        # The force's samples give tau and the whole periods. Held from sample to sample, they are
        # later than a continuous lag's force, so the motion shows such a lag as a negative delay.
        tau = Parameter(lag.tau, lag.error)
        whole = round(lag.delay / period) * period if abs(lag.delay) > lag.delay_error else 0.0
        held = float(period / lag_weights(period, lag.tau).beta - lag.tau)
        dead_time = replace(delay, value=whole + held + delay.value)
        timing = _timing(dead_time, tau, delay.error, period)
        if lag.tau > SHORT_LAG * period:
            timing = replace(timing, tau=tau, drive=timing.drive._replace(tau=lag.tau))
        if timing.drive.continuous or not timing.drive.tau:
            delay = replace(delay, value=delay.value + held + lag.tau - timing.drive.tau)
        timing = replace(timing, delay=delay)
    if "delay2" in parameters:
        return timing
    # With no delay fitted, the motion has not been asked which kind of lag it is.
    return replace(timing, kind_known=False, drive=timing.drive._replace(continuous=False))


def _timing(
    dead_time: Parameter,
    tau: Parameter,
    lateness_error: float,
    period: float,
    *,
    maybe_euler: bool = False,
) -> Timing:
    """From a dead time and a continuous lag. `lateness_error` is that of their sum."""
    drive = as_keys(dead_time.value, tau.value, period, maybe_euler=maybe_euler)
    late = dead_time.value + tau.value
    if min(tau.value, late) <= SHORT_LAG * period:
        tau, delay = (Parameter(x, lateness_error) for x in (drive.tau, late - drive.tau))
        return Timing(drive, tau, delay, lateness_error < period / 2, kind_known=True)
    if not drive.continuous:
        drive = drive._replace(tau=sampled_tau(tau.value, period))
    known = tau.determined or tau.error < period / 2
    delay = replace(dead_time, value=late - drive.tau)
    return Timing(drive, replace(tau, value=drive.tau), delay, known, dead_time.error < period / 2)
