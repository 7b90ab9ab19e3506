"""Arduino's own programs: which of them is installed, and how each is called."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from shutil import which
from typing import NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.firmware.targets import Target

_CLI = "arduino-cli"
_CORE = "arduino:avr"
_DEBIAN_HARDWARE = Path("/usr/share/arduino/hardware")
_APT = "sudo apt install arduino-builder arduino-core-avr avrdude"
_LONGEST_SECONDS = 300
_SHOWN_LINES = 25


class Outcome(NamedTuple):
    succeeded: bool
    output: str


def compile_sketch(sketch: Path, target: Target, libraries: Sequence[Path], into: Path) -> Outcome:
    """The tool may delete whatever is in `into`."""
    if which(_CLI):
        _need_the_cli_core()
        command = [_CLI, "compile", "--fqbn", target.fqbn, "--warnings", "all"]
        for folder in libraries:
            command += ["--libraries", str(folder)]
        return _run([*command, "--build-path", str(into), str(sketch)])

    _need("arduino-builder", which("arduino-builder"))
    _need("Arduino's AVR core", (_DEBIAN_HARDWARE / "arduino/avr").is_dir())
    command = ["arduino-builder", "-compile", "-fqbn", target.fqbn, "-warnings", "all"]
    command += ["-tools", "/usr/bin"]
    command += ["-hardware", str(_DEBIAN_HARDWARE), "-hardware", "/usr/share/arduino-builder"]
    # Debian's core does not compile without this.
    command += ["-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"]
    # The IDE keeps its libraries here, and arduino-cli finds them by itself.
    if (sketchbook := Path("~/Arduino/libraries").expanduser()).is_dir():
        command += ["-built-in-libraries", str(sketchbook)]
    for folder in libraries:
        command += ["-libraries", str(folder)]
    return _run([*command, "-build-path", str(into), str(sketch / f"{sketch.name}.ino")])


def upload_hex(file: Path, target: Target, port: Path) -> Outcome:
    """The tool reads the flash back, to verify it."""
    if which(_CLI):
        command = [_CLI, "upload", "--fqbn", target.fqbn, "--port", str(port), "--verify"]
        return _run([*command, "--input-file", str(file)])

    _need("avrdude", which("avrdude"))
    command = ["avrdude", "-q", "-p", target.chip, "-c", target.protocol]
    command += ["-P", str(port), "-b", str(target.baud)]
    if target.protocol == "arduino":
        command += ["-x", "attempts=3"]  # of 5 s each, where it would make ten
    # A bootloader cannot erase the whole chip, hence -D. Colons split -U, hence the bare name.
    return _run([*command, "-D", "-U", f"flash:w:{file.name}:i"], folder=file.parent)


def excerpt(lines: Sequence[str]) -> str:
    """The beginning of a tool's complaint, set off from our own words."""
    shown = [line for line in lines if line.strip()]
    if len(shown) > _SHOWN_LINES:
        shown[_SHOWN_LINES:] = [f"... and {len(shown) - _SHOWN_LINES} more lines"]
    return "".join(f"  {line.expandtabs(1)}\n" for line in shown)


def _need(name: str, present: object) -> None:
    if not present:
        raise InputError(
            f"{name} is not installed, and neither is {_CLI}. On Debian or Ubuntu, run `{_APT}`. "
            f"Elsewhere, install {_CLI} (with Homebrew, `brew install {_CLI}`), or open the "
            "sketch in the Arduino IDE."
        )


def _need_the_cli_core() -> None:
    listed = _run([_CLI, "core", "list"])
    if not listed.succeeded:
        raise InputError(
            f"{_CLI} cannot list its cores:\n{excerpt(listed.output.splitlines())}"
            "Mend it, or take it off the PATH so that arduino-builder is used."
        )
    if _CORE not in listed.output.split():
        raise InputError(
            f"{_CLI} has no core for these boards. "
            f"Run `{_CLI} core update-index && {_CLI} core install {_CORE}`."
        )


def _run(command: list[str], folder: Path | None = None) -> Outcome:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_LONGEST_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return Outcome(False, f"{command[0]} did not finish in {_LONGEST_SECONDS} s.")
    except OSError as error:
        raise InputError(f"Cannot run {command[0]}: {error.strerror}. Install it again.") from None
    return Outcome(done.returncode == 0, done.stdout.decode(errors="replace"))
