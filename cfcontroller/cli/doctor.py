"""doctor."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from cfcontroller.cli.options import Json
from cfcontroller.cli.rig_flags import LinkFlags, grouped
from cfcontroller.console import print_json, say
from cfcontroller.doctor import Finding
from cfcontroller.errors import InputError, RigFault


@grouped
def doctor(
    link: LinkFlags,
    config: Annotated[
        Path | None, Argument(metavar="[RIG.TOML]", help="What to check against.")
    ] = None,
    seconds: Annotated[float, Option(metavar="S", help="How long to measure, up to 600.")] = 2.0,
    as_json: Json = False,
) -> None:
    """Check this PC and listen to the rig. Commands no force.

    \b
    Examples:
      cfcontroller doctor
      cfcontroller doctor rig.toml --serial /dev/ttyACM0
    """
    from cfcontroller.config import load_config
    from cfcontroller.doctor import pc, rig
    from cfcontroller.link.connection import Connection

    if not 0 < seconds <= 600:
        raise InputError("--seconds: expected above 0 and up to 600")
    settings = load_config(config) if config else None
    address, period = link.address(settings), settings.game.period if settings else 0.015
    found = [pc.wake_up(period, seconds), pc.real_time(), pc.msgpack_extension()]
    if address:
        try:
            with closing(Connection(address, 0.0)) as wire:
                wire.open_side()
                heard = rig.listen(wire, max(seconds, 10 * period))
            on_rig = list(rig.findings(settings, *heard))
        except RigFault as fault:
            on_rig = [Finding("link", "fail", fault.cause, fault.message)]
        if address.serial:  # after opening it, which lowers the latency timer where that is allowed
            found += pc.port(address.serial, period)
            found += [pc.baud_rate(settings, address.baud)] if settings else []
        found += [item for item in on_rig if not (address.telemetry and item.check == "telemetry")]
    ports, failed = pc.serial_ports(), any(item.verdict == "fail" for item in found)
    if as_json:
        print_json(
            {"ok": not failed, "findings": [item._asdict() for item in found], "ports": ports}
        )
    else:
        for item in found:
            say(f"{item.verdict.upper():5} {item.check}: {item.detail}")
            if item.remedy:
                say(f"      {item.remedy}")
        say(
            "Serial ports:"
            + ("".join("\n  {port}  {description}".format(**p) for p in ports) or " none")
        )
        if not address:
            say("Give --serial or --zmq to check the rig too.")
    raise Exit(int(failed))
