"""Enough of an Arduino's bootloaders, on a pty, for the real avrdude to flash them."""

import os
import select
import termios
import threading
import tty
from functools import reduce
from operator import xor
from pathlib import Path

ATMEGA328P, ATMEGA2560 = b"\x1e\x95\x0f", b"\x1e\x98\x01"


def image_of(hex_file):
    """The bytes of an Intel HEX file that has no gaps."""
    records = [bytes.fromhex(line[1:]) for line in Path(hex_file).read_text().split()]
    return b"".join(record[4:-1] for record in records if record[3] == 0)


class Bootloader:
    """`worn` is an address whose byte cannot be written."""

    def __init__(self, signature, baud=115200, worn=None):
        self.signature, self.worn = signature, worn
        self.flash, self.address = bytearray(b"\xff" * 0x40000), 0
        self._speed = getattr(termios, f"B{baud}")
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.port = os.ttyname(self._theirs)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)

    def holds(self, hex_file):
        image = image_of(hex_file)
        return len(image) > 1000 and self.flash.startswith(image)

    def _serve(self):
        try:
            while True:
                reply = self.answer()
                heard = termios.tcgetattr(self._theirs)[5] == self._speed
                os.write(self._ours, reply if heard else bytes(len(reply)))
        except EOFError:
            pass

    def take(self, count):
        data = b""
        while len(data) < count:
            if self._closing.is_set():
                raise EOFError
            if select.select([self._ours], [], [], 0.05)[0]:
                data += os.read(self._ours, count - len(data))
        return data

    def write_page(self, data):
        self.flash[self.address : self.address + len(data)] = data
        self.address += len(data)
        if self.worn is not None:
            self.flash[self.worn] = 0xFF

    def read_page(self, size):
        self.address += size
        return bytes(self.flash[self.address - size : self.address])


class Stk500v1(Bootloader):
    """An Uno's or a Nano's. A command is a letter, its arguments and a space."""

    def answer(self):
        letter = self.take(1).decode("latin-1")
        sizes = {"A": 1, "B": 20, "E": 5, "U": 2, "V": 4, "d": 3, "t": 3}
        arguments, result = self.take(sizes.get(letter, 0)), b""
        if letter in "AV":  # a version, or a fuse
            result = b"\x04"
        elif letter == "u":
            result = self.signature
        elif letter == "U":
            self.address = 2 * int.from_bytes(arguments, "little")
        elif letter == "d":
            self.write_page(self.take(int.from_bytes(arguments[:2])))
        elif letter == "t":
            result = self.read_page(int.from_bytes(arguments[:2]))
        self.take(1)
        return b"\x14" + result + b"\x10"


class Stk500v2(Bootloader):
    """A Mega's. A command comes in a frame with its length and a checksum."""

    SIGN_ON, PARAMETER, ADDRESS, WRITE, READ, SIGNATURE = 0x01, 0x03, 0x06, 0x13, 0x14, 0x1B

    def answer(self):
        head = self.take(5)
        body, result = self.take(int.from_bytes(head[2:4]) + 1)[:-1], b""
        match body[0]:
            case self.SIGN_ON:
                result = b"\x08AVRISP_2"
            case self.PARAMETER:
                result = b"\x02"
            case self.ADDRESS:
                self.address = 2 * int.from_bytes(body[2:5])
            case self.WRITE:
                self.write_page(body[10:])
            case self.READ:
                result = self.read_page(int.from_bytes(body[1:3])) + b"\0"
            case self.SIGNATURE:
                result = bytes([self.signature[body[4]], 0])
        reply = bytes([body[0], 0]) + result
        frame = head[:2] + len(reply).to_bytes(2) + head[4:] + reply
        return frame + bytes([reduce(xor, frame)])
