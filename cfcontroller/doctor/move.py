"""`doctor --move`: play rounds of pulses, each a run of its own, until one shows the wiring."""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import RigFault
from cfcontroller.common.topics import Record, Tick
from cfcontroller.config import Config
from cfcontroller.control.choice import choose_law
from cfcontroller.doctor import Check
from cfcontroller.doctor.advice import Advice, advise, unclear
from cfcontroller.doctor.noise import common_step, noise_at_rest, step_in_motion
from cfcontroller.doctor.response import Response
from cfcontroller.doctor.wiring import CannotTell, find_wiring
from cfcontroller.io.console import note
from cfcontroller.link.base import Address
from cfcontroller.model.actuators import lag_weights
from cfcontroller.plan import Plan
from cfcontroller.service.loop import Loop, stopping_the_rig
from cfcontroller.service.outputs import Outputs, stop_findings
from cfcontroller.service.signals import catching
from cfcontroller.service.single_run import Request, make_run

_ABSURD = 5.0  # times limits.state; no track is that long, so such a reading is in other units
_COARSE = 0.05  # of limits.state; an encoder with a larger step is in other units too
_LAST = 15  # samples that show where a cart is, through the noise
_FOLLOWS = 3.0  # the factor by which telemetry may differ from the configured lag
_RETRY = "Check that, and [plant]. If friction holds the carts, raise --amplitude."
_CENTRE = "Put both carts at rest near the middle of a level track, and zero the encoders there."


class Moved(NamedTuple):
    advice: Advice
    signal: int  # the one that cut it short, or 0


def check_wiring(
    config: Config, plans: list[Plan], address: Address, at_rest: Array | None, lockstep: bool
) -> Moved:
    """Check the wiring of a rig whose idle readings were `at_rest`, or None if it is unfit.

    Every way out sends STOP.
    """
    if at_rest is None:
        return Moved(unclear("the rig was not moved", "Mend the failures above first."), 0)
    strongest = plans[-1].excitation
    note(
        f"Moving the carts: up to {len(plans)} rounds of {len(strongest) * config.game.period:.2g} "
        f"s, with at most {abs(strongest).max():.2g} {config.plant.input_unit}. Ctrl-C stops it."
    )
    records: list[Record] = []  # of the present round
    with catching() as stop, closing(Outputs(plans[0], None, records.extend, lockstep)) as outputs:
        loop = Loop(plans[0].config, address, lockstep, outputs, stop)

        def play(plan: Plan) -> list[Tick]:
            records.clear()
            loop.connect()
            make_run(loop, Request(choose_law(plan, None)))
            if loop.session.fault:
                raise loop.session.fault
            if stop.cause:
                raise RigFault(stop.cause, "", "Run it again.")
            return [message for topic, message in records if topic == "tick"]

        try:
            with stopping_the_rig(loop):
                advice = examine(config, plans, at_rest, play)
        except RigFault as fault:
            advice = unclear(f"the pulses were ended by {fault.cause}", fault.message)
        finally:
            loop.hang_up()
    for found in stop_findings(outputs.last_run):
        advice.findings.append(Check(found.code, "STOP", "not confirmed", str(found), fail=True))
    return Moved(advice, stop.signal)


def examine(
    config: Config, plans: list[Plan], at_rest: Array, play: Callable[[Plan], list[Tick]]
) -> Advice:
    """Play ever stronger rounds, and end with the first that tells."""
    noise, readings, reason = noise_at_rest(at_rest), at_rest, ""
    for plan in plans:
        if _off_the_track(config, readings):
            return unclear("a cart reads past limits.state, so it is not pushed", _CENTRE)
        ticks = play(plan)
        readings = np.array([tick["y"] for tick in ticks if tick["y"]])
        try:
            wiring = find_wiring(config, _response(plan, ticks, noise))
        except CannotTell as why:
            reason = str(why)
            continue
        if 0 in wiring.motors and plan is not plans[-1]:
            continue  # a drive may have a dead band, so only the strongest round can say this
        advice = advise(config, wiring)
        if not advice.keys:
            advice.findings.extend(step_in_motion(config, readings))
        return advice
    return unclear(reason, _RETRY)


def _off_the_track(config: Config, readings: Array) -> bool:
    """Whether a position ends past its limit, in readings that could be metres."""
    used = (readings / config.state_limit[list(config.measured)]).T
    positions = used[np.isin(config.measured, config.plant.positions)]
    coarse = any(common_step(position) > _COARSE for position in positions)
    if coarse or np.abs(positions).max() > _ABSURD:
        return False
    return bool(np.abs(np.median(positions[:, -_LAST:], axis=1)).max() > 1)


def _response(plan: Plan, ticks: list[Tick], noise: Array) -> Response:
    lost = [np.nan] * len(noise)
    readings = np.array([tick["y"] or lost for tick in ticks])
    forces = np.column_stack([[tick["u1"][0] for tick in ticks], _player2_force(plan, ticks)])
    return Response(readings, forces, noise, [bool(motor.any()) for motor in plan.excitation.T])


def _player2_force(plan: Plan, ticks: list[Tick]) -> Array:
    """Its telemetry, or else the commands through the configured lag."""
    lag = lag_weights(plan.config.game.period, plan.config.game.tau)
    expected = np.zeros(len(ticks))
    for k, command in enumerate(plan.excitation[: len(ticks) - 1, 1]):
        expected[k + 1] = lag.alpha * expected[k] + lag.beta * command

    heard = {k: tick["telemetry"][0] for k, tick in enumerate(ticks) if tick["telemetry"]}
    if len(heard) < len(ticks) / 2:
        return expected
    reported = np.asarray(np.interp(np.arange(len(ticks)), list(heard), list(heard.values())))
    if not expected.any() or 1 / _FOLLOWS < reported @ expected / (expected @ expected) < _FOLLOWS:
        return reported
    if reported.std() < expected.std() / _FOLLOWS:  # as from a dead motor; the cart will tell
        return expected
    raise CannotTell(
        "Player 2's telemetry does not follow the host's commands. Its sign or units may be "
        "wrong, or it plays by itself and needs --player1-only"
    )
