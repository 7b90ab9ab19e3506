"""How much of a board's memory a compiled sketch takes."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from cfcontroller.common.findings import Finding
from cfcontroller.firmware.targets import Target

_RAM = range(0x800000, 0x810000)  # the linker's addresses for it; the flash lies below
_CROWDED = 0.75  # of the RAM; the Arduino IDE warns at the same share


class Memory(NamedTuple):
    """In bytes. `ram` is the static variables, so the stack must fit in the rest."""

    flash: int
    flash_size: int
    ram: int
    ram_size: int

    def __str__(self) -> str:
        return (
            f"{self.flash:,} of {self.flash_size:,} bytes of flash, "
            f"and {self.ram:,} of {self.ram_size:,} bytes of RAM"
        )


class _Segment(NamedTuple):
    """An entry of a 32-bit ELF file's program header table."""

    kind: int
    offset: int
    address: int  # where it is while the program runs
    stored_at: int
    stored_bytes: int
    running_bytes: int


def memory_used(elf: bytes, target: Target) -> Memory:
    """From the file itself, since the tools report it in the user's language."""
    (table_at,) = struct.unpack_from("<I", elf, 28)
    entry_bytes, entries = struct.unpack_from("<HH", elf, 42)
    segments = [
        _Segment(*struct.unpack_from("<6I", elf, table_at + n * entry_bytes))
        for n in range(entries)
    ]
    flash = sum(part.stored_bytes for part in segments if part.stored_at < _RAM.start)
    ram = sum(part.running_bytes for part in segments if part.address in _RAM)
    return Memory(flash, target.flash_bytes, ram, target.ram_bytes)


def memory_findings(memory: Memory) -> Iterator[Finding]:
    if memory.ram > _CROWDED * memory.ram_size:
        yield Finding(
            "low-memory",
            f"The sketch leaves {memory.ram_size - memory.ram} bytes of RAM for the stack, which "
            "may overwrite its variables.",
            "Use smaller buffers or fewer libraries, or a Mega.",
        )
