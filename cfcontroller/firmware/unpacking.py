"""The sets of shipped files that `cfcontroller unpack` writes out."""

from pathlib import Path

from cfcontroller.firmware.shipped import shipped_texts
from cfcontroller.firmware.sketch import main_file

_UNIT, _RULES = "cfcontroller.service", "70-cfcontroller.rules"
# For each set, where it is kept and the patterns of its files.
_SETS = {
    "firmware": ("deploy/firmware", ["Makefile", "*.ino", "*.cpp", "*.h", "*.toml", "src/*.[ch]"]),
    "systemd": ("deploy", [_UNIT, _RULES, "install.sh"]),  # the installer needs the other two
    "udev": ("deploy", [_RULES]),
    "examples": ("examples", ["*.py", "*.xml"]),
}


def unpacked_files(name: str, folder: Path) -> dict[str, str]:
    """The text of each file, by its path within the folder."""
    place, patterns = _SETS[name]
    files = shipped_texts(place, *patterns)
    if name == "firmware":
        files[main_file(folder)] = files.pop("firmware.ino")
    return files
