"""The files of a sketch: the core, the drivers or hardware.cpp, and the settings."""

import re
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.firmware.header import settings_header
from cfcontroller.firmware.shipped import shipped
from cfcontroller.firmware.wiring import wiring_page

USERS_FILE = "hardware.cpp"
WIRING = "wiring.md"
_SKETCH_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}")  # what the Arduino IDE opens


def sketch_files(config: Config, folder: Path) -> dict[str, str]:
    """The text of each file, by its path within the folder."""
    name = folder.resolve().name
    if not _SKETCH_NAME.fullmatch(name):
        raise InputError(
            f"{folder}: the Arduino IDE opens only a folder whose name has up to 63 letters, "
            "digits, _ - and . in it. Choose a name such as rig_firmware."
        )
    reference = shipped("deploy/firmware")
    paths = [*reference.glob("src/*.[ch]"), *reference.glob("persistent.*")]
    files = {path.relative_to(reference).as_posix(): _text(path) for path in paths}
    files["src/cf_settings.h"] = _with_room(files["src/cf_settings.h"], config)
    files[f"{name}.ino"] = _text(reference / "firmware.ino")
    files["settings.h"] = settings_header(config)
    if config.board:
        files |= {path.name: _text(path) for path in shipped("deploy/drivers").glob("[a-z]*")}
        files[WIRING] = wiring_page(config.board)
    else:
        files[USERS_FILE] = _text(reference / USERS_FILE)
    return files


def _text(path: Path) -> str:
    return path.read_text("utf-8")


def _with_room(header: str, config: Config) -> str:
    """The core's capacities, raised for a plant that is larger than the carts."""
    needed = {
        "CF_MAX_Y": len(config.measured),
        "CF_MAX_INPUTS": max(config.game.m1, config.game.m2),
    }

    def raised(found: re.Match[str]) -> str:
        return f"#define {found[1]} {max(int(found[2]), needed[found[1]])}"

    return re.sub(r"#define (CF_MAX_Y|CF_MAX_INPUTS) (\d+)", raised, header)
