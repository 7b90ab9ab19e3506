"""unpack."""

from enum import StrEnum
from pathlib import Path
from shlex import quote
from typing import Annotated

from typer import Argument, Option

from cfcontroller.cli.options import Json
from cfcontroller.io.console import print_json, say


class Shipped(StrEnum):
    firmware = "firmware"
    systemd = "systemd"
    udev = "udev"
    examples = "examples"


_NEXT = {
    Shipped.firmware: "Next: make -C {folder} flash PORT=/dev/ttyACM0",
    Shipped.systemd: "Next: {folder}/install.sh --help",
    Shipped.udev: "Fill in your board's USB IDs, then: sudo cp {folder}/*.rules /etc/udev/rules.d",
    Shipped.examples: "Each says at its top how to run it.",
}


def unpack(
    what: Annotated[Shipped, Argument(metavar="WHAT", help="firmware, systemd, udev or examples.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FOLDER", help="Where the files go; WHAT by default."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write out the reference firmware, the systemd unit, the udev rules or the examples.

    It never replaces a file.

    \b
    Examples:
      cfcontroller unpack examples
      cfcontroller unpack firmware -o bare_board
    """
    from cfcontroller.firmware.folder import add_to_folder
    from cfcontroller.firmware.unpacking import unpacked_files

    folder = output or Path(what)
    files = unpacked_files(what, folder)
    add_to_folder(folder, files)
    if as_json:
        print_json({"folder": str(folder), "files": sorted(files)})
    else:
        say(f"Unpacked into {folder}: {', '.join(sorted({Path(name).parts[0] for name in files}))}")
        say(_NEXT[what].format(folder=quote(str(folder.absolute()))))
