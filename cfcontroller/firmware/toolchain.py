"""Compiles a sketch and uploads it, with Arduino's own tools."""

import subprocess
from pathlib import Path
from typing import NamedTuple

from cfcontroller.common.errors import InputError

_BOARDS = {"uno": "uno", "nano": "nano:cpu=atmega328", "mega": "mega:cpu=atmega2560"}


class Built(NamedTuple):
    elf: Path
    hex: Path


def build(folder: Path, board_type: str) -> Built:
    folder = folder.resolve()
    output, name = folder / "build", f"{folder.name}.ino"
    output.mkdir(exist_ok=True)
    command = ["arduino-builder", "-compile", "-fqbn", f"arduino:avr:{_BOARDS[board_type]}"]
    command += ["-tools", "/usr/bin", "-hardware", "/usr/share/arduino/hardware"]
    command += ["-hardware", "/usr/share/arduino-builder", "-warnings", "all"]
    command += ["-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"]
    command += ["-build-path", str(output), str(folder / name)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"The sketch does not compile:\n{done.stderr}")
    return Built(output / f"{name}.elf", output / f"{name}.hex")
