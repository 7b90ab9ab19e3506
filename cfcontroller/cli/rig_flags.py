"""Groups of flags for the commands that talk to a rig."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from cfcontroller.cli.options import Insecure, Live, Lockstep, Quiet
from cfcontroller.common.errors import InputError
from cfcontroller.link.base import Address

if TYPE_CHECKING:
    from cfcontroller.config import Config
    from cfcontroller.service.process import LoopOptions


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Expand each parameter that is a dataclass into its fields, which typer reads as flags."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(p.annotation).parameters
        for name, p in parameters.items()
        if is_dataclass(p.annotation) and callable(p.annotation)
    }

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        for name, members in groups.items():
            values[name] = parameters[name].annotation(*(values.pop(key) for key in members))
        command(**values)

    flat = [
        member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for member in groups.get(name, {name: parameter}).values()
    ]
    gather.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gather.__annotations__ = {member.name: member.annotation for member in flat}
    return gather


@dataclass(frozen=True)
class LinkFlags:
    serial: Annotated[str | None, Option(metavar="PORT", help="A device or a pyserial URL.")] = None
    baud: Annotated[int | None, Option(min=1, metavar="N", help="Default 115200.")] = None
    zmq: Annotated[
        tuple[str, str] | None, Option(metavar="STATE COMMAND", help="The rig's two endpoints.")
    ] = None
    telemetry: Annotated[
        str | None, Option(metavar="WHERE", help="Player 2's own port or endpoint.")
    ] = None
    keys: Annotated[Path | None, Option(metavar="FOLDER", help="CURVE keys from `keygen`.")] = None

    def address(self, config: "Config | None") -> Address | None:
        """Flags come before the configuration's [link]."""
        from cfcontroller.link.address import find_address

        return find_address(config, self.serial, self.baud, self.zmq, self.telemetry, self.keys)


@dataclass(frozen=True)
class LoopFlags:
    lockstep: Lockstep = False
    record: Annotated[
        str | None, Option(metavar="PATH", help="A new .mcap, or a folder. Default recordings/.")
    ] = None
    no_record: Annotated[bool, Option("--no-record", help="Record nothing.")] = False
    record_limit: Annotated[
        float | None, Option(metavar="MB", help="Stop recording when the folder holds this much.")
    ] = None
    live: Live = None
    insecure_bind: Insecure = False
    quiet: Quiet = False
    priority: Annotated[
        int | None,
        Option(min=1, max=99, metavar="N", help="Run under SCHED_FIFO at this priority."),
    ] = None
    cpu: Annotated[int | None, Option(min=0, metavar="N", help="Pin the loop to this CPU.")] = None
    lock_memory: Annotated[bool, Option("--lock-memory", help="Never be paged out.")] = False

    def options(self, config: "Config", link: LinkFlags, *, service: bool = False) -> "LoopOptions":
        from cfcontroller.recording.destination import Destination
        from cfcontroller.service.process import LoopOptions
        from cfcontroller.service.realtime import Realtime
        from cfcontroller.sinks.views import Viewing

        if (address := link.address(config)) is None:
            raise InputError(
                "No link to the rig. Give --serial PORT or --zmq STATE COMMAND, or add [link] to "
                f"{config.source}."
            )
        if self.record and self.no_record:
            raise InputError("Give either --record or --no-record, not both.")
        return LoopOptions(
            address,
            None if self.no_record else Destination.parse(self.record, self.record_limit),
            Viewing(not self.quiet, service, self.live, self.insecure_bind),
            Realtime(self.priority, self.cpu, self.lock_memory),
            self.lockstep,
        )
