"""firmware."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from cfcontroller.cli.findings import Reporter
from cfcontroller.cli.options import ConfigFile, Json
from cfcontroller.cli.planning import warn_of_limits
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import with_findings
from cfcontroller.io.console import note, print_json, say

if TYPE_CHECKING:
    from cfcontroller.config import Config

Folder = Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the files go.")]
Build = Annotated[bool, Option("--build", help="Compile it too, into FOLDER/build.")]
# Text, since a Path would turn an empty name into the current folder.
Flash = Annotated[str | None, Option(metavar="PORT", help="Compile it, and upload it to a board.")]
BoardType = Annotated[
    str | None,
    Option("--type", metavar="BOARD", help="With no [board]: uno (the default), nano or mega."),
]
Libraries = Annotated[
    list[Path] | None,
    Option(metavar="DIR", help="A folder of Arduino libraries to build with. May be repeated."),
]
Replace = Annotated[bool, Option("--force", help="Rename files that are in the way to .bak.")]


def firmware(
    config: ConfigFile,
    output: Folder,
    build: Build = False,
    flash: Flash = None,
    board_type: BoardType = None,
    libraries: Libraries = None,
    force: Replace = False,
    as_json: Json = False,
) -> None:
    """Write the sketch for an Arduino Uno, Nano or Mega, and build and flash it.

    With the pins in [board], it needs no editing. Without them, your code goes in hardware.cpp.

    \b
    Examples:
      cfcontroller init rig.toml --example arduino
      cfcontroller firmware rig.toml -o rig_firmware --flash /dev/ttyACM0
      cfcontroller firmware own_sensors.toml -o own_firmware --type mega --libraries libs --build
    """
    from cfcontroller.config import load_config
    from cfcontroller.firmware import toolchain

    settings, report = load_config(config), Reporter()
    tell = note if as_json else say
    board_type = _chosen_board(settings, board_type)
    _check_flags(flash, libraries or [])

    files = _write_sketch(settings, output, force, report)
    tell(f"Wrote the sketch to {output}. {_next_step(settings, output)}")
    facts: dict[str, Any] = {"folder": str(output), "files": files, "type": board_type}

    if build or flash:
        built = toolchain.build(output, board_type, libraries or [])
        report.all(built.findings)
        tell(f"Built {built.hex} for the {board_type}. It takes {built.memory}.")
        facts |= {"elf": str(built.elf), "hex": str(built.hex), "memory": built.memory._asdict()}
    if flash:
        from cfcontroller.firmware.upload import upload

        note(f"Uploading to {flash}.")
        report.all(upload(built.hex, board_type, Path(flash), note))
        tell(f"Flashed and verified. Next: cfcontroller doctor {config} --serial {flash}")
        facts["port"] = flash
    if as_json:
        print_json(with_findings(facts, report.findings))


def _chosen_board(settings: "Config", asked: str | None) -> str:
    from cfcontroller.firmware.targets import TARGETS

    configured = settings.board.type if settings.board else None
    if asked is None:
        return configured or "uno"
    if asked.lower() not in TARGETS:
        raise InputError(f"--type: {asked!r} is no board. Choose one of {', '.join(TARGETS)}.")
    if configured and asked.lower() != configured:
        raise InputError(
            f"--type is {asked}, but the pins in {settings.source} are for the {configured}. "
            "Drop --type, or change board.type."
        )
    return asked.lower()


def _check_flags(port: str | None, libraries: list[Path]) -> None:
    if port is not None and (not port or "://" in port):
        raise InputError(
            f"--flash: {port!r} is no device. Give the board's USB port, such as /dev/ttyACM0."
        )
    for folder in libraries:
        if not folder.is_dir():
            raise InputError(
                f"--libraries: {folder} is not a folder. Give the one that holds your libraries."
            )


def _write_sketch(settings: "Config", folder: Path, force: bool, report: Reporter) -> list[str]:
    from cfcontroller.firmware.checks import firmware_findings, refuse_the_impossible
    from cfcontroller.firmware.folder import write_folder
    from cfcontroller.firmware.sketch import USERS_FILE, sketch_files, sketch_findings

    refuse_the_impossible(settings)
    files = sketch_files(settings, folder)
    warn_of_limits(settings, report)
    report.all([*firmware_findings(settings), *sketch_findings(settings)])
    for backup in write_folder(folder, files, replace=force, users_own=[USERS_FILE]):
        note(f"Kept your file as {backup}.")
    return sorted(files)


def _next_step(settings: "Config", folder: Path) -> str:
    from cfcontroller.firmware.sketch import USERS_FILE, WIRING

    if settings.board:
        return f"Wire the board as {folder / WIRING} shows."
    return f"With no [board], your sensors and motors go in {folder / USERS_FILE}."
