"""doctor."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Exit, Option

from cfcontroller.cli.options import Json, Lockstep
from cfcontroller.cli.rig_flags import LinkFlags, grouped
from cfcontroller.cli.running import Reset
from cfcontroller.common.errors import InputError
from cfcontroller.doctor import Check
from cfcontroller.io.console import print_json, say
from cfcontroller.link.base import Address

if TYPE_CHECKING:
    from cfcontroller.config import Config
    from cfcontroller.doctor.advice import Advice
    from cfcontroller.doctor.any_plant.pulses import Turns
    from cfcontroller.doctor.pulses import Pulses

_SECONDS = 2.0


@grouped
def doctor(
    link: LinkFlags,
    config: Annotated[
        Path | None, Argument(metavar="RIG.TOML", help="What to check against.")
    ] = None,
    seconds: Annotated[
        float, Option(metavar="S", help="How long to measure, up to 600.")
    ] = _SECONDS,
    move: Annotated[
        bool, Option("--move", help="Check signs, order and units with gentle pulses.")
    ] = False,
    amplitude: Annotated[
        float | None,
        Option(metavar="U", help="With --move: the most that u1 departs from u_op."),
    ] = None,
    player1_only: Annotated[
        bool, Option("--player1-only", help="With --move: Player 2 takes no commands from here.")
    ] = False,
    reset: Reset = False,
    lockstep: Lockstep = False,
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

    if not 0 < seconds <= 600:
        raise InputError("--seconds: expected above 0 and up to 600")
    if not move and (amplitude is not None or player1_only):
        raise InputError("--amplitude and --player1-only go with --move. Give that too.")
    settings = load_config(config) if config else None
    address = link.address(settings)
    if move and not (settings and address):
        raise InputError("--move needs a configuration and a rig. Give RIG.TOML and the link.")
    pulsing = Pulsing(amplitude, both=not player1_only) if move else None
    found, advice, signal = examine(
        settings, address, pulsing, seconds, reset=reset, lockstep=lockstep
    )

    ports, failed = pc.serial_ports(), any(item.verdict == "fail" for item in found)
    if as_json:
        report = {"ok": not failed, "findings": [item.to_dict() for item in found], "ports": ports}
        moved = {"move": {"verdict": advice.verdict, "keys": advice.keys}} if advice else {}
        warnings = [str(item.finding) for item in found if item.verdict == "warn"]
        print_json(report | moved | {"warnings": warnings})
    else:
        _print_report(found, ports, advice)
        if not address:
            say("Give --serial or --zmq to check the rig too.")
    raise Exit(128 + signal if signal else int(failed))


class Pulsing(NamedTuple):
    """What --move asks for."""

    amplitude: float | None
    both: bool  # Player 2 is commanded too


def examine(
    settings: "Config | None",
    address: Address | None,
    pulsing: Pulsing | None,
    seconds: float = _SECONDS,
    *,
    reset: bool = False,
    lockstep: bool = False,
) -> tuple[list[Check], "Advice | None", int]:
    """Every check, the verdict on the wiring, and the signal that cut the pulses short, or 0."""
    from cfcontroller.doctor import pc, rig
    from cfcontroller.plan.checks import limit_findings

    period, move = settings.game.period if settings else 0.015, pulsing is not None
    pulses = _pulses(settings, pulsing) if pulsing and settings else None

    found = [pc.wake_up(period, seconds), *pc.scheduling(period), pc.msgpack_extension()]
    for gap in limit_findings(settings) if settings else ():
        found.append(Check.of(gap, "limits"))
    advice, signal = None, 0
    if address:
        with ExitStack() as until_done:
            seconds = rig.listening_time(seconds, period)
            on_rig, fit = rig.check_idle(
                settings, address, seconds, until_done, move=move, reset=reset, lockstep=lockstep
            )
            found += on_rig
            if pulses and settings:
                from cfcontroller.doctor.move import check_wiring

                advice, signal = check_wiring(settings, pulses, address, fit, lockstep)
                found = _with_advice(found, advice)
    return found, advice, signal


def _pulses(config: "Config", pulsing: Pulsing) -> "Pulses | Turns":
    from cfcontroller.doctor.any_plant.pulses import Turns
    from cfcontroller.doctor.pulses import Pulses

    return (Pulses if config.carts else Turns)(config, pulsing.amplitude, both=pulsing.both)


def _with_advice(found: list[Check], advice: "Advice") -> list[Check]:
    """Noise or a zero that was measured in the wrong units or order must not be pasted."""
    if advice.keys:
        found = [item for item in found if item.check not in ("sensor noise", "zero", "rest")]
    return found + advice.findings


def _print_report(found: list[Check], ports: list[dict[str, str]], advice: "Advice | None") -> None:
    for item in found:
        say(f"{item.verdict.upper():5} {item.check}: {item.detail}")
        if item.remedy:
            say(f"      {item.remedy}")
    say(
        "Serial ports:"
        + ("".join("\n  {port}  {description}".format(**p) for p in ports) or " none")
    )
    if advice:
        say(verdict_text(advice))
    if advice and advice.keys:
        say("Put these in the configuration, in place of any that are there:")
        say("\n".join(keys_to_paste(advice)))


def verdict_text(advice: "Advice") -> str:
    miswired = advice.verdict == "miswired"
    return "The rig is miswired." if miswired else f"The wiring is {advice.verdict}."


def keys_to_paste(advice: "Advice") -> Iterator[str]:
    """Lines of TOML."""
    for table, keys in groupby(advice.keys, lambda key: key.rpartition(".")[0]):
        yield f"[{table}]"
        for key in keys:
            yield f"{key.rpartition('.')[2]} = {json.dumps(advice.keys[key])}"
