"""doctor."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from cfcontroller.cli.options import Json
from cfcontroller.cli.rig_flags import LinkFlags, grouped
from cfcontroller.cli.running import Reset
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.doctor import Finding
from cfcontroller.io.console import note, print_json, say

if TYPE_CHECKING:
    from cfcontroller.common.arrays import Array
    from cfcontroller.config import Config
    from cfcontroller.doctor.advice import Advice
    from cfcontroller.doctor.move import Moved
    from cfcontroller.link.base import Address
    from cfcontroller.plan import Plan

# If one of these fails, no force is sent. Poor timing does not matter to open-loop pulses.
_NEEDED_TO_MOVE = ("link", "rig", "INFO", "sensors")


@grouped
def doctor(
    link: LinkFlags,
    config: Annotated[
        Path | None, Argument(metavar="RIG.TOML", help="What to check against.")
    ] = None,
    seconds: Annotated[float, Option(metavar="S", help="How long to measure, up to 600.")] = 2.0,
    move: Annotated[
        bool, Option("--move", help="Check signs, order and units with gentle pulses.")
    ] = False,
    amplitude: Annotated[
        float | None,
        Option(metavar="N", help="With --move: the largest force. Default limits.force / 5."),
    ] = None,
    player1_only: Annotated[
        bool, Option("--player1-only", help="With --move: Player 2 takes no commands from here.")
    ] = False,
    reset: Reset = False,
    lockstep: Annotated[
        bool, Option("--lockstep", help="For a simulator that waits for each command.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check this PC and listen to the rig. Commands no force without --move.

    \b
    Examples:
      cfcontroller doctor
      cfcontroller doctor rig.toml --serial /dev/ttyACM0
      cfcontroller doctor rig.toml --serial /dev/ttyACM0 --move
    """
    from cfcontroller.config import load_config
    from cfcontroller.doctor import pc
    from cfcontroller.doctor.pulses import pulse_plans
    from cfcontroller.plan.checks import limit_warnings

    if not 0 < seconds <= 600:
        raise InputError("--seconds: expected above 0 and up to 600")
    if not move and (amplitude is not None or player1_only):
        raise InputError("--amplitude and --player1-only go with --move. Give that too.")
    settings = load_config(config) if config else None
    address, period = link.address(settings), settings.game.period if settings else 0.015
    if move and not (settings and address):
        raise InputError("--move needs a configuration and a rig. Give RIG.TOML and the link.")
    plans = pulse_plans(settings, amplitude, both=not player1_only) if move and settings else []

    found = [pc.wake_up(period, seconds), pc.real_time(), pc.msgpack_extension()]
    for warning in limit_warnings(settings) if settings else []:
        detail, _, remedy = warning.partition(". ")
        found.append(Finding("limits", "warn", detail, remedy))
    advice, signal = None, 0
    if address:
        on_rig, at_rest = _listen(
            settings, address, max(seconds, 10 * period), move=move, reset=reset
        )
        found += on_rig
        if move and settings:
            advice, signal = _move(settings, plans, address, at_rest, lockstep)
            found = _with_advice(found, advice)

    ports, failed = pc.serial_ports(), any(item.verdict == "fail" for item in found)
    if as_json:
        report = {"ok": not failed, "findings": [item._asdict() for item in found], "ports": ports}
        moved = {"move": {"verdict": advice.verdict, "keys": advice.keys}} if advice else {}
        print_json(report | moved)
    else:
        _print_report(found, ports, advice)
        if not address:
            say("Give --serial or --zmq to check the rig too.")
    raise Exit(128 + signal if signal else int(failed))


def _listen(
    config: "Config | None", address: "Address", seconds: float, *, move: bool, reset: bool
) -> tuple[list[Finding], "Array | None"]:
    """The findings on the port and the rig, and its idle readings if it is fit to be moved."""
    from cfcontroller.doctor import pc, rig
    from cfcontroller.link.connection import Connection

    found: list[Finding] = []
    try:
        with closing(Connection(address, 0.0)) as wire:
            wire.open_side()
            if reset:
                rig.reset(wire)
            info, heard, garbage = rig.listen(wire, seconds)
        on_rig = list(rig.findings(config, info, heard, garbage, trust_units=not move))
    except RigFault as fault:
        on_rig = [Finding("link", "fail", fault.cause, fault.message)]
    if address.serial:  # after opening it, which lowers the latency timer where that is allowed
        found += pc.port(address.serial, config.game.period if config else 0.015)
        found += [pc.baud_rate(config, address.baud)] if config else []
    found += [item for item in on_rig if not (address.telemetry and item.check == "telemetry")]
    unfit = any(item.verdict == "fail" and item.check in _NEEDED_TO_MOVE for item in on_rig)
    if unfit or not config:
        return found, None
    return found, rig.readings(config, [state for _, state in heard])


def _move(
    config: "Config",
    plans: list["Plan"],
    address: "Address",
    at_rest: "Array | None",
    lockstep: bool,
) -> "Moved":
    from cfcontroller.doctor.advice import unclear
    from cfcontroller.doctor.move import Moved, move

    if at_rest is None:
        return Moved(unclear("the rig was not moved", "Mend the failures above first."), 0)
    strongest = plans[-1].excitation
    note(
        f"Moving the carts: up to {len(plans)} rounds of {len(strongest) * config.game.period:.2g} "
        f"s, with at most {abs(strongest).max():.2g} N. Ctrl-C stops it."
    )
    return move(config, plans, address, at_rest, lockstep)


def _with_advice(found: list[Finding], advice: "Advice") -> list[Finding]:
    """Noise that was measured in the wrong units or order must not be pasted."""
    if advice.keys:
        found = [item for item in found if item.check != "sensor noise"]
    return found + advice.findings


def _print_report(
    found: list[Finding], ports: list[dict[str, str]], advice: "Advice | None"
) -> None:
    for item in found:
        say(f"{item.verdict.upper():5} {item.check}: {item.detail}")
        if item.remedy:
            say(f"      {item.remedy}")
    say(
        "Serial ports:"
        + ("".join("\n  {port}  {description}".format(**p) for p in ports) or " none")
    )
    if advice and advice.keys:
        say("Put these in the configuration, in place of any that are there:\n[sensors]")
        for key, value in advice.keys.items():
            say(f"{key.removeprefix('sensors.')} = {value}")
