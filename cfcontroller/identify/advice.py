"""What to do with a fit: one recommendation, and the facts that qualify it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cfcontroller.identify.drives import NO_DRIVE
from cfcontroller.identify.grid import whole
from cfcontroller.identify.log import Log
from cfcontroller.identify.result import GOOD, Identification, looks_like_euler
from cfcontroller.identify.solver import fit_percent

_UNEVEN = 0.03  # the share of a mass from which an uneven motor is worth a note


@dataclass(frozen=True)
class Advice:
    """The one thing to do next, and every warning and assumption."""

    recommendation: str
    notes: list[str]  # they start with the recommendation, if that is a warning


@dataclass(frozen=True)
class _Obstacle:
    """A reason not to paste the table yet."""

    remedy: str
    fact: str


def advise(result: Identification) -> Advice:
    """Recommend the remedy for the gravest obstacle, or else to use the table."""
    obstacles = list(_obstacles(result))
    remarks = [*result.grid.log.notes, *_about_fit(result), *_about_log(result)]
    if not obstacles:
        return Advice(_use_it(result), remarks)
    first, *others = obstacles
    recommendation = f"{first.remedy} {first.fact}"
    return Advice(recommendation, [recommendation, *(other.fact for other in others), *remarks])


def _use_it(result: Identification) -> str:
    text = "Put this [plant] in place of yours"
    text += "." if "tau" in result.undetermined else ", and this tau in [player2]."
    if result.drive1 != NO_DRIVE or result.drive2.delay:
        text += " A drive is late, so add each printed key to its player's table."
    if any(name in result.parameters for name in result.undetermined):
        text += " Do not quote a value marked NOT DETERMINED."
    return text


def _obstacles(result: Identification) -> Iterator[_Obstacle]:
    """The gravest first, since it may be the cause of the others."""
    check_units = "Check the units, and give them with --unit."
    for fact in _about_speeds(result.grid.log):
        yield _Obstacle(check_units, fact)
    if result.linear and (result.segment_fit < GOOD).any():
        yield _Obstacle(
            "Fit again without --linear.",
            f"A linear plant fits only {np.nanmin(result.segment_fit):.0f}%. Where there is dry "
            "friction, its masses and springs can be many times off.",
        )
    masses = [result.parameters[name].value for name in ("mass1", "mass2")]
    if not all(0.02 < mass < 200 for mass in masses):
        yield _Obstacle(check_units, "These masses are unusual for carts.")
    if result.poor:
        yield _Obstacle(
            "Look at --plot for noise, an end stop, a third mass, or a force that the log lacks.",
            "The model fits poorly, so doubt every value, the zeros too.",
        )
    if result.clamp:
        yield _held_cart(result, result.clamp.held + 1, result.clamp.moving + 1)
    elif len(still := np.flatnonzero(np.isnan(result.fit)) + 1):
        yield _Obstacle(f"Check the encoder of cart {still[0]}.", f"p{still[0]} never changes.")
    elif doubts := [name for name in ("mass1", "mass2", "spring") if name in result.undetermined]:
        yield _Obstacle(
            "Record a longer log with harder pushes, slow and quick, on both carts if you can.",
            f"This log does not determine {', '.join(doubts)}.",
        )
    if not result.euler and not result.lacks_effect and looks_like_euler(result):
        yield _Obstacle(
            "If a simulator took Euler steps for this log, add --euler; else use this [plant].",
            "u1 acts half a period late.",
        )


def _held_cart(result: Identification, held: int, moving: int) -> _Obstacle:
    motion = "hardly changes" if np.ptp(result.grid.y[:, held - 1]) else "never changes"
    return _Obstacle(
        f"For a [plant] of both carts, record again with cart {held} moving: free it, push harder, "
        "or check its encoder.",
        f"p{held} {motion}, so cart {held} is taken as clamped and cart {moving} is fitted alone. "
        f"wall_spring{moving} and friction{moving} include the spring and damper between the "
        f"carts, and mass{held} is a placeholder.",
    )


def _about_fit(result: Identification) -> Iterator[str]:
    mass = result.parameters[f"mass{result.clamp.moving + 1 if result.clamp else 1}"]
    if mass.motor_error > _UNEVEN * mass.value and not (result.poor or result.linear):
        yield (
            "A motor seems to have a dead band, or a gain that differs by direction. The values "
            "suit its mean gain, as the controller needs. The true masses and springs may differ "
            f"from them by {mass.motor_error / mass.value:.0%}, which the intervals include."
        )
    elif result.lacks_effect and (result.segment_fit < GOOD).any() and not result.poor:
        yield "The rig has an effect that the model lacks, or a force that the log does not hold."
    if not result.poor and (result.fit < np.minimum(GOOD, result.segment_fit - 5)).any():
        yield (
            f"The model fits segments of {result.segment_seconds:.2g} s far better than the whole "
            "log. Free carts drift like that when forces are noisy or rows are lost, and so does "
            "a rig that was knocked."
        )
    if (loss := np.nanmax(result.fit - result.plant_fit)) > 5:
        yield (
            f"[plant] fits {loss:.0f} points worse than the whole model, because it holds no delay "
            "within a period, and no extra friction at breakaway."
        )
    if result.euler:
        yield "These are the parameters of Euler steps, as a simulator takes them."


def _about_log(result: Identification) -> Iterator[str]:
    log = result.grid.log
    if len(result.grid.gaps):
        restarts = len(whole(result.grid)) - 1
        yield (
            f"Gaps in the log: {len(result.grid.gaps):,}. The parameters come from the stretches "
            f"between them. The free run starts anew after {restarts} of them."
        )
    if result.assumed_rest:
        yield (
            "The force never changes, so the fit assumes that it has no offset and that the "
            "springs are slack in the first row. Start the log before the step to avoid this."
        )
    if log.u2 is None and log.u2_command is None:
        yield "The log has no u2 or u2_command, so cart 2 has no force on it and tau is not fitted."
    elif "tau" not in result.parameters:
        yield "tau needs a u2_command that drives cart 2, best with u2 beside it."
    if result.lag is not None and log.u2 is not None:
        known = np.isfinite(log.u2)
        fit = float(fit_percent(log.u2[known], result.lag.u2[known]))
        if fit < 80:
            yield f"A first-order lag fits u2 to only {fit:.0f}%. Look for noise or saturation."
        if abs(result.lag.gain - 1) > 0.05:
            yield f"u2 settles at {result.lag.gain:.3g} times u2_command. Check their units."
        if result.lag.delay > max(log.period / 2, 0.05 * result.lag.tau):
            yield f"u2 also has a dead time of {result.lag.delay:.2g} s, which is not in tau."


def _about_speeds(log: Log) -> Iterator[str]:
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
            yield f"v{cart + 1} is {ratio:.3g} times the rate of change of p{cart + 1} with t."
