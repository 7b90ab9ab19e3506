"""firmware."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from cfcontroller.cli.findings import Reporter
from cfcontroller.cli.options import ConfigFile, Json
from cfcontroller.cli.planning import warn_of_limits
from cfcontroller.common.findings import with_findings
from cfcontroller.io.console import print_json, say

Folder = Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the files go.")]
Replace = Annotated[bool, Option("--force", help="Rename files that are in the way to .bak.")]


def firmware(
    config: ConfigFile,
    output: Folder,
    build: Annotated[bool, Option("--build", help="Compile it too.")] = False,
    force: Replace = False,
    as_json: Json = False,
) -> None:
    """Write the sketch for an Arduino Uno, Nano or Mega from the pins in [board].

    \b
    Examples:
      cfcontroller init rig.toml --example arduino
      cfcontroller firmware rig.toml -o rig_firmware --flash /dev/ttyACM0
    """
    from cfcontroller.config import load_config
    from cfcontroller.firmware import toolchain
    from cfcontroller.firmware.checks import firmware_findings, refuse_the_impossible
    from cfcontroller.firmware.folder import write_folder
    from cfcontroller.firmware.sketch import USERS_FILE, WIRING, sketch_files

    settings, report = load_config(config), Reporter()
    refuse_the_impossible(settings)
    files = sketch_files(settings, output)
    warn_of_limits(settings, report)
    report.all(firmware_findings(settings))
    write_folder(output, files, replace=force, users_own=[USERS_FILE])
    facts: dict[str, Any] = {"folder": str(output), "files": sorted(files)}
    if not as_json:
        if settings.board:
            say(f"Wrote the sketch to {output}. Wire the board as {output / WIRING} shows.")
        else:
            say(f"Wrote the sketch to {output}. With no [board], fill in {output / USERS_FILE}.")
    if build:
        built = toolchain.build(output, settings.board.type if settings.board else "uno")
        facts |= {"elf": str(built.elf), "hex": str(built.hex)}
    if as_json:
        print_json(with_findings(facts, report.findings))
