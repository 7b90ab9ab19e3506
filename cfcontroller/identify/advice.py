"""What to do with a fit: one recommendation, and the facts that qualify it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.config.schema import MAX_QUEUE
from cfcontroller.identify.drives import NO_DRIVE
from cfcontroller.identify.grid import whole
from cfcontroller.identify.log import Log
from cfcontroller.identify.result import GOOD, Identification, looks_like_euler
from cfcontroller.identify.solver import fit_percent

_EARLY = 0.25  # periods; time steps can make a force seem this early
_CHECK_UNITS = "Check the units, and give them with --unit."
_PUSH_HARDER = "If the carts hardly moved, record again with a larger `excite --amplitude`."


def advice(result: Identification) -> dict[str, Any]:
    """The summary's keys that advise: remove the gravest obstacle, or else use the table."""
    obstacles = list(find_obstacles(result))
    remarks = [*result.grid.log.findings, *_about_motors(result), *_about_delays(result)]
    remarks += [*_about_fit(result), *_about_log(result)]
    notes = [obstacle.message for obstacle in obstacles] + [str(remark) for remark in remarks]
    recommendation = _use_it(result)
    if obstacles:  # one remedy at a time, since it may remove the other obstacles too
        notes[0] = recommendation = f"{obstacles[0].remedy} {obstacles[0].message}"
    return with_findings({"recommendation": recommendation, "notes": notes}, obstacles + remarks)


def _use_it(result: Identification) -> str:
    text = "Put this [plant] in place of yours"
    text += ", and this tau in [player2]." if result.drive2.tau else "."
    if result.drive1 != NO_DRIVE or result.drive2.delay:
        text += " A drive is late, so add each printed key to its player's table."
    elif (
        result.drive2.continuous or any(map(result.dead_band, (1, 2))) or result.motor2_acts_at_once
    ):
        text += " Add each printed key to its player's table."
    if result.drive2.continuous:
        text += " If the game's lag is to be slower, give Player 2's as motor_tau and motor_lag."
    text += " `--update rig.toml` does that for you."
    if any(name in result.parameters for name in result.undetermined):
        text += " Do not quote a value marked NOT DETERMINED."
    return text


def find_obstacles(result: Identification) -> Iterator[Finding]:
    """Reasons not to paste the table yet, the gravest first."""
    yield from _about_speeds(result.grid.log)
    if result.linear and (result.segment_fit < GOOD).any():
        yield Finding(
            "not-linear",
            f"A linear plant fits only {np.nanmin(result.segment_fit):.0f}%. Where there is dry "
            "friction, its masses and springs can be many times off.",
            "Fit again without --linear.",
        )
    masses = [result.parameters[name].value for name in ("mass1", "mass2")]
    # A recording takes no --unit. Carts that a dead band and friction nearly hold look very heavy.
    recorded = result.grid.log.as_sent
    if not all(0.02 < mass < 200 for mass in masses):
        remedy = f"{_PUSH_HARDER} Else check the rig's scales." if recorded else _CHECK_UNITS
        yield Finding("unusual-mass", "These masses are unusual for carts.", remedy)
    if result.poor:
        look = "Look at --plot for noise, an end stop, a third mass, or a force that the log lacks."
        yield Finding(
            "poor-fit",
            "The model fits poorly, so doubt every value, the zeros too.",
            f"{_PUSH_HARDER} {look}" if recorded else look,
        )
    if result.clamp:
        yield _held_cart(result, result.clamp.held + 1, result.clamp.moving + 1)
    elif len(still := np.flatnonzero(np.isnan(result.fit)) + 1):
        remedy = f"Check the encoder of cart {still[0]}."
        yield Finding("constant-position", f"p{still[0]} never changes.", remedy)
    elif names := [name for name in ("mass1", "mass2", "spring") if name in result.undetermined]:
        yield Finding(
            "undetermined",
            f"This log does not determine {', '.join(names)}.",
            "Record a longer log with harder pushes, slow and quick, on both carts if you can.",
        )
    if not result.euler and not result.lacks_effect and looks_like_euler(result):
        yield Finding(
            "half-period-late",
            "u1 acts half a period late.",
            "If a simulator took Euler steps for this log, add --euler; else use this [plant].",
        )


def _held_cart(result: Identification, held: int, moving: int) -> Finding:
    motion = "hardly changes" if np.ptp(result.grid.y[:, held - 1]) else "never changes"
    return Finding(
        "clamped-cart",
        f"p{held} {motion}, so cart {held} is taken as clamped and cart {moving} is fitted alone. "
        f"wall_spring{moving} and friction{moving} include the spring and damper between the "
        f"carts, and mass{held} is a placeholder.",
        f"For a [plant] of both carts, record again with cart {held} moving: free it, push harder, "
        "or check its encoder.",
    )


def _about_motors(result: Identification) -> Iterator[Finding]:
    if result.poor:
        return
    for player in (1, 2):
        if band := result.dead_band(player):
            message = f"Motor {player} has a dead band: {band:.3g} N of its command move nothing."
            remedy = f"With player{player}.dead_band set, the host makes up for it."
            yield Finding("dead-band", message, remedy, "note")
    for player, timing in enumerate(result.timings, start=1):
        if (skew := result.parameters.get(f"skew{player}")) and skew.value:
            size, weaker = abs(skew.value), "negative" if skew.value > 0 else "positive"
            hidden = ""
            name = f"dead_band{player}"
            if name in result.undetermined and not result.dead_band(player):
                widest = result.parameters[name].error
                hidden = f" A dead band of up to {widest:.2g} N may be there too."
            yield Finding(
                "uneven-motor",
                f"Motor {player} is {2 * size / (1 + size):.0%} weaker for a {weaker} force, and "
                "no key holds that. The values suit its mean gain, as the controller needs. The "
                f"true masses and springs may differ from them by {size:.0%}, which the intervals "
                f"include.{hidden}",
                "For the true values, calibrate the motor in both directions.",
            )
        if timing and timing.known and not (timing.kind_known or result.linear or result.euler):
            yield Finding(
                "lag-kind-unknown",
                f"The log does not show whether Player {player}'s lag is sampled or continuous.",
                'Record quicker pushes. A physical lag is lag = "continuous".',
            )
    if result.motor2_acts_at_once:
        yield Finding(
            "quick-motor",
            "Motor 2 acts at once, so the game's lag has to be added in software.",
            'Keep your player2.tau, and set player2.motor_tau = 0 and control.player2 = "host".',
            "note",
        )


def _about_delays(result: Identification) -> Iterator[Finding]:
    """Delays that no motor has, or that no key can hold."""
    period = result.grid.log.period
    for player, timing in enumerate(result.timings, start=1):
        delay = result.parameters.get(f"delay{player}")
        if delay is None or result.poor:
            continue
        # Without its command, u2 may be the samples of a force that moves within the period.
        earliest = -period * (_EARLY if timing else 0.5 + _EARLY)
        if delay.value + delay.error < earliest:
            yield Finding(
                "odd-delay",
                f"Cart {player} moves {-1e3 * delay.value:.3g} ms before its logged force, which "
                "no motor can make it do. The other values may be off too.",
                "Check that each row holds the force from that time on, and that no filter "
                "delays the logged force.",
            )
        elif delay.value - delay.error > (MAX_QUEUE + 1) * period:
            yield Finding(
                "odd-delay",
                f"Player {player}'s force acts {1e3 * delay.value:.3g} ms late, and the key delay "
                f"holds at most {MAX_QUEUE} periods.",
                "Check that the forces and the positions were logged on one clock.",
            )


def _about_fit(result: Identification) -> Iterator[Finding]:
    if result.lacks_effect and (result.segment_fit < GOOD).any() and not result.poor:
        message = (
            "The rig has an effect that the model lacks, or a force that the log does not hold."
        )
        yield Finding("unmodelled-effect", message, "Look for it in --plot.")
    if not result.poor and (result.fit < np.minimum(GOOD, result.segment_fit - 5)).any():
        yield Finding(
            "free-run-drifts",
            f"The model fits segments of {result.segment_seconds:.2g} s far better than the whole "
            "log. Free carts drift like that when forces are noisy or rows are lost, and so does "
            "a rig that was knocked.",
            "Judge the fit by its segments.",
        )
    if (loss := np.nanmax(result.fit - result.plant_fit)) > 5:
        yield Finding(
            "plant-fits-worse",
            f"[plant] fits {loss:.0f} points worse than the whole model, because it holds no delay "
            "within a period, no gain by direction, and no extra friction at breakaway.",
            "Compare the two in --plot.",
        )
    if result.euler:
        message = "These are the parameters of Euler steps, as a simulator takes them."
        yield Finding("euler-steps", message, "", "note")


def _about_log(result: Identification) -> Iterator[Finding]:
    log = result.grid.log
    if len(result.grid.gaps):
        message = (
            f"Gaps in the log: {len(result.grid.gaps):,}. The parameters come from the stretches "
            f"between them. The free run starts anew after {len(whole(result.grid)) - 1} of them."
        )
        yield Finding("log-gaps", message, "", "note")
    if result.assumed_rest:
        yield Finding(
            "constant-force",
            "The force never changes, so the fit assumes that it has no offset and that the "
            "springs are slack in the first row.",
            "Start the log before the step to avoid this.",
        )
    if log.u2 is None and log.u2_command is None:
        message = (
            "The log has no u2 or u2_command, so cart 2 has no force on it and tau is not fitted."
        )
        yield Finding("tau-not-fitted", message, "", "note")
    elif "tau" not in result.parameters:
        message = "tau needs a u2_command that drives cart 2, best with u2 beside it."
        yield Finding("tau-not-fitted", message, "", "note")
    if result.lag is not None and log.u2 is not None:
        known = np.isfinite(log.u2)
        fit = float(fit_percent(log.u2[known], result.lag.u2[known]))
        if fit < 80:
            message = f"A first-order lag fits u2 to only {fit:.0f}%."
            yield Finding("lag-fits-poorly", message, "Look for noise or saturation.")
        if abs(result.lag.gain - 1) > 0.05:
            message = f"u2 settles at {result.lag.gain:.3g} times u2_command."
            yield Finding("lag-gain", message, "Check their units.")
        if result.lag.delay > max(log.period / 2, 0.05 * result.lag.tau):
            message = f"u2 also has a dead time of {result.lag.delay:.2g} s, which is not in tau."
            yield Finding("lag-dead-time", message, "Use player2.delay, if one is printed.")


def _about_speeds(log: Log) -> Iterator[Finding]:
    """Logged speeds are mostly filtered differences, so they only check the units."""
    if log.v is None:
        return
    for cart in (0, 1):
        moved = np.diff(log.p[:, cart])
        expected = np.diff(log.t) * (log.v[1:, cart] + log.v[:-1, cart]) / 2
        known = np.isfinite(moved + expected) & (np.diff(log.t) < 2 * log.period)
        size = len(moved[known]) // 10 * 10
        # Sums of ten rows stand clear of the noise.
        moved, expected = (x[known][:size].reshape(-1, 10).sum(axis=1) for x in (moved, expected))
        if moved.any() and not 0.5 < (ratio := moved @ expected / (moved @ moved)) < 2:
            message = f"v{cart + 1} is {ratio:.3g} times the rate of change of p{cart + 1} with t."
            yield Finding("speed-units", message, _CHECK_UNITS)
