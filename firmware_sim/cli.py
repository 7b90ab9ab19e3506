"""The `firmware-sim` command."""

import argparse
import json
import os
import sys
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from cfcontroller import __version__, system
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.console import note, run_program, take_input
from firmware_sim.conditions import Conditions, conditions_from, flag

if TYPE_CHECKING:
    from cfcontroller.config import Config
    from cfcontroller.link.base import Link
    from firmware_sim.plants.base import Plant
    from firmware_sim.world import World

_EXAMPLES = """examples:
  firmware-sim rig.toml --serial                 # prints the path of a new pty
  firmware-sim rig.toml --zmq tcp://127.0.0.1:5555 tcp://127.0.0.1:5556 --lockstep
  firmware-sim rig.toml --serial /tmp/rig --loss 0.3 --true player2.tau=0.4
  firmware-sim rig.toml --serial /tmp/rig --plant cart_pole.xml
  firmware-sim rig.toml --serial /tmp/rig --udp 25000 127.0.0.1:25001
  firmware-sim --replay run.mcap --serial"""


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "firmware-sim",
        usage="%(prog)s [RIG.TOML] [--serial [PATH] | --zmq STATE COMMAND] [options]",
        description="A simulated rig. It prints its address, then runs until it is stopped.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add, link = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("config", nargs="?", type=Path, metavar="RIG.TOML", help="the configuration")
    add("--version", action="version", version=f"firmware-sim {__version__}")
    link("--serial", nargs="?", const="", metavar="PATH", help="a pty, linked from PATH; or a port")
    link("--zmq", nargs=2, metavar=("STATE", "COMMAND"), help="bind these endpoints")
    add("--baud", type=int, default=115200, help="for a real port; see --pace for a pty")
    add("--telemetry", nargs="?", const="", metavar="WHERE", help="send u2 on a second link")
    add("--keys", type=Path, metavar="FOLDER", help="CURVE keys from `cfcontroller keygen`")
    add("--insecure-bind", action="store_true", help="bind beyond loopback with no keys")
    add("--lockstep", action="store_true", help="wait for each command, for exact results")
    add("--true", action="append", default=[], metavar="KEY=VALUE", help="differ from RIG.TOML")
    plant = parser.add_mutually_exclusive_group().add_argument
    plant("--plant", metavar="MODEL", help="a MuJoCo FILE.xml, a FILE.fmu, or FILE.py:Class")
    plant("--udp", nargs=2, metavar=("LISTEN_PORT", "HOST:PORT"), help="face a real-time target")
    plant("--replay", type=Path, metavar="RUN.MCAP", help="play a recording instead of simulating")
    add("--log", type=Path, metavar="FILE", help="write the true state and forces as JSON lines")
    add("--until-eof", action="store_true", help="exit when standard input closes")
    add = parser.add_argument_group("conditions").add_argument
    for name, field in Conditions.model_fields.items():
        text = (field.description or "").replace("%", "%%")
        if field.annotation is bool:
            add(flag(name), action="store_true", help=text)
        else:
            add(flag(name), metavar="X", help=text)
    return parser


def main() -> None:
    run_program(lambda: _run(parser().parse_args()))


def _run(args: argparse.Namespace) -> None:
    import numpy as np

    from cfcontroller.io.files import check_output
    from cfcontroller.service.signals import Interrupted, catching
    from firmware_sim.device import Specification
    from firmware_sim.plants.loading import reserved_output
    from firmware_sim.plants.model import in_a_model
    from firmware_sim.plants.target import Target
    from firmware_sim.rig import Rig
    from firmware_sim.runner import Runner
    from firmware_sim.simulated import SimulatedWorld
    from firmware_sim.target_runner import TargetRunner
    from firmware_sim.truth import truth

    given = {name: getattr(args, name) for name in Conditions.model_fields}
    given["free"] = args.free or bool(args.udp)  # nobody here can hold a target's plant
    conditions = conditions_from({k: value for k, value in given.items() if value is not None})
    with ExitStack() as stack, np.errstate(all="ignore"):
        output = stack.enter_context(reserved_output()) if args.plant else sys.stdout
        config, world = _world(args, conditions, stack)
        if conditions.delay + conditions.sample_delay > config.timeout:
            message = "the delays, which are seconds, exceed limits.timeout. No run can start."
            note(f"warning: {Finding('rig-too-slow', message, 'Shorten them.')}")
        specification = Specification.of(config)
        if args.log:
            check_output(args.log)
        stop = stack.enter_context(catching(in_a_model))
        link, side = _links(args, config, stack)
        side_framed = side.framed if side else None
        rig = Rig(specification, world, conditions, framed=link.framed, side_framed=side_framed)
        if args.log:
            assert isinstance(world, SimulatedWorld)  # a replay has no truth to log
            log = stack.enter_context(args.log.open("x", buffering=1, encoding="utf-8"))
            rig.on_tick = lambda: _write_line(log, truth(rig, world))
        orphaned = threading.Event()
        if args.until_eof:
            threading.Thread(target=_await_eof, args=(take_input(), orphaned), daemon=True).start()
        print(*(end.name for end in (link, side) if end), sep="\n", file=output, flush=True)

        def ending() -> bool:
            return bool(stop.signal) or orphaned.is_set()

        runner = Runner(rig, link, side, ending)
        if isinstance(world, SimulatedWorld) and isinstance(world.plant, Target):
            runner = TargetRunner(rig, link, side, ending, world.plant, config.timeout)
        with suppress(Interrupted):
            runner.run(lockstep=args.lockstep)
    sys.exit(stop.signal and 128 + stop.signal)


def _await_eof(parent: IO[bytes], ended: threading.Event) -> None:
    while os.read(parent.fileno(), 4096):
        pass
    ended.set()


def _world(
    args: argparse.Namespace, conditions: Conditions, stack: ExitStack
) -> tuple["Config", "World"]:
    from cfcontroller.config.load import load_config, true_config
    from firmware_sim.simulated import SimulatedWorld

    if args.replay:
        from cfcontroller.recording.reader import Recording
        from firmware_sim.playback import Playback

        if args.true or args.log:
            raise InputError("--true and --log need simulated physics. Leave out --replay.")
        recording = Recording(args.replay)
        playback = Playback(recording)
        for finding in recording.findings():
            note(str(finding))
        return recording.plan.config, playback
    if not args.config:
        raise InputError("Give a configuration (`cfcontroller init rig.toml`), or --replay.")
    nominal = load_config(args.config)
    true = true_config(nominal, args.true)
    if (args.plant or args.udp) and true.settings.plant != nominal.settings.plant:
        raise InputError("--true cannot change [plant] for a model or a target. Change it there.")
    return true, SimulatedWorld(nominal, true, conditions, _plant(args, true, conditions, stack))


def _plant(
    args: argparse.Namespace, config: "Config", conditions: Conditions, stack: ExitStack
) -> "Plant | None":
    """What stands in for the configuration's own plant, if anything."""
    from firmware_sim.plants.loading import open_model
    from firmware_sim.plants.stepped import SteppedPlant, wiring_of
    from firmware_sim.plants.target import Target

    if args.udp and conditions.clock_skew:
        raise InputError("--clock-skew: with --udp, the clock is the target's. Leave it out.")
    if args.udp:
        return stack.enter_context(closing(Target(config, *args.udp)))
    if args.plant is None:
        return None
    model = stack.enter_context(closing(open_model(args.plant, wiring_of(config))))
    plant = SteppedPlant(model, config, conditions)
    for finding in plant.findings():
        note(f"warning: {finding}")
    return plant


def _links(
    args: argparse.Namespace, config: "Config", stack: ExitStack
) -> tuple["Link", "Link | None"]:
    from cfcontroller.link.endpoints import is_endpoint
    from firmware_sim.ports import open_port, open_zmq

    serial, zmq, telemetry, keys = args.serial, args.zmq, args.telemetry, args.keys
    if serial is None and zmq is None and not args.replay:
        table = config.settings.link
        # A device named in the configuration is the real rig's, and not ours to open.
        serial = "" if system.ports.is_device(table.serial or "") else table.serial
        zmq, telemetry = table.zmq, telemetry if telemetry is not None else table.telemetry
        if system.ports.is_device(telemetry or "") and not args.telemetry:
            telemetry = ""
        keys = keys or (config.folder / table.keys if table.keys else None)
    if zmq:
        link = open_zmq(zmq[0], zmq[1], keys, args.insecure_bind)
    else:
        link = open_port(serial or "", args.baud)
    stack.enter_context(closing(link))
    if telemetry is None:
        return link, None
    if is_endpoint(telemetry):
        side = open_zmq(telemetry, None, keys, args.insecure_bind)
    else:
        side = open_port(telemetry, args.baud)
    return link, stack.enter_context(closing(side))


def _write_line(log: IO[str], entry: dict[str, Any]) -> None:
    log.write(json.dumps(entry) + "\n")
