"""Byte-level cases that every rig must treat alike. Each is in hexadecimal msgpack."""

import struct

import msgpack

from cfcontroller.protocol.framing import frame


def _double(value):
    return "cb" + struct.pack(">d", value).hex()


# A force, and what a rig with a limit of 20 N applies.
NUMBERS = {
    "00": 0,
    "07": 7,
    "7f": 20,
    "ff": -1,
    "e0": -20,
    "cc0b": 11,
    "ccff": 20,
    "cd000c": 12,
    "cd8000": 20,
    "ce0000000d": 13,
    "ceffffffff": 20,
    "cf000000000000000e": 14,
    "cf0000000100000000": 20,
    "cfffffffffffffffff": 20,
    "d005": 5,
    "d0fb": -5,
    "d1fffa": -6,
    "d10080": 20,
    "d2fffffff9": -7,
    "d280000000": -20,
    "d3fffffffffffffff8": -8,
    "d30000000000000009": 9,
    "d3ffffffff00000000": -20,
    "d38000000000000000": -20,
    "cac18c0000": -17.5,
    "ca7f7fffff": 20,
    _double(0.1): 0.1,
    _double(-12.3456789012): -12.3456789012,
    _double(2 - 1e-12): 2,
    _double(3.4028235677e38): 20,
    _double(1e300): 20,
    _double(-1e39): -20,
    _double(1e-300): 0,
    _double(5e-324): 0,
}
NOT_FORCES = [
    *("ca7fc00000", "ca7f800000", "caff800000"),
    *map(_double, (float("nan"), float("inf"), -float("inf"))),
    *("c0", "c2", "c3", "a131", "9101", "80", "c40101", "d40101"),
]
# One value of every other form, as a later version might append it.
EXTRAS = [
    *("c0", "c2", "c3", "a0", "a26869", "d9026869", "da00026869", "db000000026869"),
    *("c40200c1", "c5000100", "c60000000100", "c7020500c1", "c800010500", "c9000000010500"),
    *("d40500", "d5050000", "d605" + "c1" * 4, "d705" + "c1" * 8, "d805" + "c1" * 16),
    *("90", "929101920203", "dc000101", "dd0000000101", "ca7fc00000"),
    *("80", "81a1619101", "de00010102", "df000000010102", "c5012c" + "01" * 300),
]
BROKEN_EXTRAS = [
    *("", "c1", "0101", "a268", "9201", "8101", "cd01", "c701", "d405"),
    *("dd00010000", "ddffffffff", "df80000000", "dbffffffff", "c9ffffffff", "dc1000" * 16),
]


def command_frame(state, force, extra=None):
    """A COMMAND for the step of `state`, with one force and perhaps one more element."""
    head = b"".join(map(msgpack.packb, (4, state.run, state.step))).hex()
    array = "95" if extra is None else "96"
    return frame(bytes.fromhex(f"{array}{head}91{force}c0{extra or ''}"))
