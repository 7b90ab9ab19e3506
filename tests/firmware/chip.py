"""A sketch's real binary on an emulated chip, whose time stands still between calls."""

import ctypes
import re
import struct
from typing import NamedTuple

from tests.firmware.builds import output_of
from tests.firmware.peer import Peer

_PAINT = 0xA5
_SLICE_US = 250


class Model(NamedTuple):
    name: bytes  # simavr's
    ram_start: int
    ram_end: int
    led_bit: int  # of port B


ATMEGA328P = Model(b"atmega328p", 0x100, 0x900, 5)
ATMEGA2560 = Model(b"atmega2560", 0x200, 0x2200, 7)


class Chip(Peer):
    """Has run no instruction yet."""

    def __init__(self, library, elf, model):
        super().__init__()
        self._model = model
        self._c = c = ctypes.CDLL(str(library))
        c.emulator_open.restype = ctypes.c_void_p
        c.emulator_memory.restype = ctypes.POINTER(ctypes.c_ubyte * model.ram_end)
        self._board = ctypes.c_void_p(
            c.emulator_open(bytes(elf), model.name, model.ram_start, model.led_bit, _PAINT)
        )
        assert self._board
        self._memory = c.emulator_memory(self._board).contents
        # Without the prefix and suffix that a static C++ variable gets.
        found = re.findall(r"(?m)^(\w+) \w (?:_ZL\d+)?(\w+)", output_of("avr-nm", elf))
        self.symbols = {name: int(address, 16) & 0xFFFF for address, name in found}
        self.wire = bytearray()  # on its way to the board
        self.now_us = 0
        self.tap = lambda data: None

    def close(self):
        self._c.emulator_close(self._board)

    def run(self, microseconds):
        output = ctypes.create_string_buffer(_SLICE_US)
        for _ in range(0, microseconds, _SLICE_US):
            size = ctypes.c_int(len(self.wire))
            count = self._c.emulator_run(
                self._board, _SLICE_US, bytes(self.wire), ctypes.byref(size), output
            )
            assert count >= 0, "the board has crashed"
            del self.wire[: size.value]
            self.now_us += _SLICE_US
            if count:
                self.hear(output.raw[:count])
                self.tap(output.raw[:count])

    def tick(self):
        """Run until the next STATE has left."""
        before, deadline = len(self.states), self.now_us + 200_000
        while len(self.states) == before:
            assert self.now_us < deadline, "the board is silent"
            self.run(_SLICE_US)
        return self.state

    def write(self, data):
        """Run until the bytes have arrived and the board has had 5 ms to act."""
        self.wire += data
        while self.wire:
            self.run(_SLICE_US)
        self.run(5000)

    def hang(self):
        """Jump to the C library's endless loop with interrupts off."""
        self._c.emulator_jump(self._board, self.symbols["_exit"])

    def reboot(self, *, power_cut=False):
        """Reset the chip, and return its first STATE. Only a power cut clears the RAM."""
        if power_cut:
            start, end = self._model.ram_start, self._model.ram_end
            self._memory[start:] = [_PAINT] * (end - start)
        self._c.emulator_reset(self._board, 0)
        return self.tick()

    def poke(self, name, number):
        """Set a 32-bit variable."""
        struct.pack_into("<I", self._memory, self.symbols[name], number)

    @property
    def eeprom_writes(self):
        """Bytes written so far."""
        return self._c.emulator_eeprom_writes(self._board)

    @property
    def baud(self):
        return 16e6 / self._c.emulator_bit_cycles(self._board)

    @property
    def overruns(self):
        """Bytes lost so far because the receiver was not read in time."""
        return self._c.emulator_overruns(self._board)

    def floats(self, name, count):
        return list(struct.unpack_from(f"<{count}f", self._memory, self.symbols[name]))

    @property
    def stack_bytes(self):
        """The most so far."""
        return len(bytes(self._memory[self.symbols["_end"] :]).lstrip(bytes([_PAINT])))
