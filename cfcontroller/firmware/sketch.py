"""The files of a sketch: the core, the drivers or hardware.cpp, and the settings."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.firmware.header import settings_header
from cfcontroller.firmware.shipped import shipped_texts
from cfcontroller.firmware.wiring import wiring_page

USERS_FILE = "hardware.cpp"
WIRING = "wiring.md"
# From Arduino's sketch specification. The reserved names are those of Windows's devices.
_SKETCH_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}(?<!\.)")
_RESERVED = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)


def main_file(folder: Path) -> str:
    """The Arduino IDE needs it to be named as its folder."""
    name = Path(os.path.realpath(folder)).name
    if not _SKETCH_NAME.fullmatch(name) or _RESERVED.fullmatch(name):
        raise InputError(
            f"The Arduino IDE does not open a folder named {name!r}. It takes up to 63 letters, "
            "digits, _ - and . with no - or . first, no . last, and no device's name such as AUX. "
            "Choose a name such as rig_firmware."
        )
    return f"{name}.ino"


def sketch_files(config: Config, folder: Path) -> dict[str, str]:
    """The text of each file, by its path within the folder."""
    files = shipped_texts("deploy/firmware", "firmware.ino", "persistent.*", "src/*.[ch]")
    files[main_file(folder)] = files.pop("firmware.ino")
    files["src/cf_settings.h"] = _with_room(files["src/cf_settings.h"], config)
    files["settings.h"] = settings_header(config)
    if config.board:
        files |= shipped_texts("deploy/drivers", "*.cpp", "*.h")
        files[WIRING] = wiring_page(config.board)
    else:
        files |= shipped_texts("deploy/firmware", USERS_FILE)
    return files


def sketch_findings(config: Config) -> Iterator[Finding]:
    """What the configuration expects of the rig, and the sketch does not do."""
    if config.settings.control.player2 == "rig":
        yield Finding(
            "no-player2",
            'control.player2 is "rig", but the sketch has no gains: Player 2\'s command is zero.',
            f'Set control.player2 = "host", unless {USERS_FILE} or another device plays Player 2.',
        )


def _with_room(header: str, config: Config) -> str:
    """The core's capacities, raised for a plant that is larger than the carts."""
    needed = {
        "CF_MAX_Y": config.ny,
        "CF_MAX_INPUTS": max(config.game.m1, config.game.m2),
    }

    def raised(found: re.Match[str]) -> str:
        return f"#define {found[1]} {max(int(found[2]), needed[found[1]])}"

    return re.sub(r"#define (CF_MAX_Y|CF_MAX_INPUTS) (\d+)", raised, header)
