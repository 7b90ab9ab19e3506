"""Which port and timer each pin of an Arduino has, by Arduino's own pins_arduino.h."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
VARIANTS = {"uno": "standard", "nano": "standard", "mega": "mega"}  # the Nano's includes the Uno's


class Place(NamedTuple):
    port: str
    bit: int
    timer: str | None  # "1A"


@cache
def places(board_type):
    """By the label on the board: "7" or "A0"."""
    text = (ARDUINO / "variants" / VARIANTS[board_type] / "pins_arduino.h").read_text()
    text = re.sub(r"//.*|/\*(?s:.*?)\*/", "", text)
    text = re.sub(r"(?s)#if defined\(__AVR_ATmega8__\).*?#else", "", text)

    def column(name, entry):
        return re.findall(
            entry, re.search(rf"(?s)digital_pin_to_{name}_PGM\[\] = {{(.*?)}}", text)[1]
        )

    ports = column("port", r"P([A-L])")
    bits = column("bit_mask", r"_BV\( *(\d) *\)")
    timers = column("timer", r"NOT_ON_TIMER|TIMER(\d[ABC])")
    a0 = int(re.search(r"#define PIN_A0 +\((\d+)\)", text)[1])
    return {
        str(number) if number < a0 else f"A{number - a0}": Place(port, int(bit), timer or None)
        for number, (port, bit, timer) in enumerate(zip(ports, bits, timers, strict=True))
    }
