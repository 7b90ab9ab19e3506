"""Puts a compiled sketch on a board, and explains why that failed."""

import re
from collections.abc import Callable
from pathlib import Path

from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.config.arduinos import ARDUINOS
from cfcontroller.firmware.targets import OLD_NANO, TARGETS
from cfcontroller.firmware.tools import excerpt, upload_hex
from cfcontroller.link.ports import open_serial

# avrdude's words. arduino-cli runs it too, and passes them on.
_NO_ANSWER = re.compile(r"not in sync|not responding|timeout communicating")
_WRONG_CHIP = re.compile(r"expected signature", re.IGNORECASE)
_NOT_VERIFIED = re.compile(r"verification (error|mismatch)")


def upload(
    hex_file: Path, board_type: str, port: Path, tell: Callable[[str], None]
) -> list[Finding]:
    """Raises RigFault unless the board then holds the sketch. `tell` is given the progress."""
    target = TARGETS[board_type]
    # Absolute, so that no tool takes it for a flag or a network address.
    port = port.absolute()
    # Only to see that it is free: an upload would reset the board in the middle of another's run.
    open_serial(str(port), target.baud).close()
    device = port.resolve()  # arduino-cli does not know a port by a link such as /dev/cfrig

    outcome = upload_hex(hex_file, target, device)
    if outcome.succeeded:
        return []
    if board_type == "nano" and _NO_ANSWER.search(outcome.output):
        tell(f"No answer at {target.baud} baud. Trying the old bootloader's {OLD_NANO.baud}.")
        outcome = upload_hex(hex_file, OLD_NANO, device)
        if outcome.succeeded:
            return [_old_bootloader()]
    said = excerpt(list(dict.fromkeys(outcome.output.splitlines())))
    raise RigFault(
        "not-flashed", f"The upload to {port} failed:\n{said}{_advice(outcome.output, board_type)}"
    )


def _old_bootloader() -> Finding:
    return Finding(
        "old-bootloader",
        "This Nano has the old bootloader. If the watchdog ever resets it, it keeps resetting "
        "until its power is cycled.",
        "To cure that, burn the current bootloader with the Arduino IDE and a programmer.",
    )


def _advice(said: str, board_type: str) -> str:
    title = ARDUINOS[board_type].title
    if _WRONG_CHIP.search(said):
        return f"The chip is not an Arduino {title}'s. Check the port, and board.type or --type."
    if _NOT_VERIFIED.search(said):
        return (
            "The board does not hold what was sent. Keep the motors' power off, and flash it "
            "again with another cable."
        )
    if _NO_ANSWER.search(said):
        return (
            f"No bootloader answered. Check that this is the port of an Arduino {title}, that "
            "nothing is wired to its pins 0 and 1, and that no serial monitor is open."
        )
    return "The board may hold part of a sketch. Keep the motors' power off, replug it and retry."
