"""What the compiler and the uploader must know of each board, as Arduino's AVR core states it."""

from typing import NamedTuple


class Target(NamedTuple):
    fqbn: str  # Arduino's "fully qualified board name"
    chip: str
    protocol: str  # the bootloader's, as avrdude names it
    baud: int  # the bootloader's, whatever the link's is
    flash_bytes: int  # what the bootloader leaves
    ram_bytes: int


TARGETS = {
    "uno": Target("arduino:avr:uno", "atmega328p", "arduino", 115200, 32256, 2048),
    "nano": Target("arduino:avr:nano:cpu=atmega328", "atmega328p", "arduino", 115200, 30720, 2048),
    "mega": Target("arduino:avr:mega:cpu=atmega2560", "atmega2560", "wiring", 115200, 253952, 8192),
}
# It runs the same binary as any other Nano.
OLD_NANO = TARGETS["nano"]._replace(fqbn="arduino:avr:nano:cpu=atmega328old", baud=57600)
