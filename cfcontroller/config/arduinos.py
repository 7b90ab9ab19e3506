"""What each pin of an Arduino Uno, Nano and Mega 2560 can do."""

from typing import NamedTuple

SERIAL_PINS = (0, 1)
LED_PIN = 13  # the bootloader blinks it
CLOCK_HZ = 16_000_000


class Pin(NamedTuple):
    """A pin, as the board's label and as the chip's data sheet name it."""

    number: int  # as digitalWrite takes it
    label: str  # "7" or "A0"
    port: str  # the chip's: "D"
    bit: int
    timer: str | None  # its PWM output: "1A" is timer 1's channel A
    external: int | None  # n of its own interrupt, INTn
    group: int | None  # n of the pin-change interrupt, PCINTn, that it shares with its port

    @property
    def interrupts(self) -> bool:
        return self.external is not None or self.group is not None


class Arduino(NamedTuple):
    title: str
    pins: dict[str, Pin]  # by label


def _pins(
    digital: str,
    analogue: str,
    timers: dict[int, str],
    externals: dict[int, int],
    groups: dict[str, int],
) -> dict[str, Pin]:
    """`digital` and `analogue` list each pin's port and bit, in the order of their numbers."""
    labels = [str(n) for n in range(len(digital.split()))]
    labels += [f"A{n}" for n in range(len(analogue.split()))]
    places = zip(labels, f"{digital} {analogue}".split(), strict=True)
    return {
        label: Pin(n, label, at[0], int(at[1]), timers.get(n), externals.get(n), groups.get(at[0]))
        for n, (label, at) in enumerate(places)
    }


_ATMEGA328P = _pins(
    digital="D0 D1 D2 D3 D4 D5 D6 D7 B0 B1 B2 B3 B4 B5",
    analogue="C0 C1 C2 C3 C4 C5",
    timers={3: "2B", 5: "0B", 6: "0A", 9: "1A", 10: "1B", 11: "2A"},
    externals={2: 0, 3: 1},
    groups={"B": 0, "C": 1, "D": 2},
)
_ATMEGA2560 = _pins(
    digital=(
        "E0 E1 E4 E5 G5 E3 H3 H4 H5 H6 B4 B5 B6 B7 J1 J0 H1 H0 D3 D2 D1 D0 "  # 0 to 21
        "A0 A1 A2 A3 A4 A5 A6 A7 C7 C6 C5 C4 C3 C2 C1 C0 D7 G2 G1 G0 "  # 22 to 41
        "L7 L6 L5 L4 L3 L2 L1 L0 B3 B2 B1 B0"  # 42 to 53
    ),
    analogue="F0 F1 F2 F3 F4 F5 F6 F7 K0 K1 K2 K3 K4 K5 K6 K7",
    timers={2: "3B", 3: "3C", 4: "0B", 5: "3A", 6: "4A", 7: "4B", 8: "4C", 9: "2B", 10: "2A"}
    | {11: "1A", 12: "1B", 13: "0A", 44: "5C", 45: "5B", 46: "5A"},
    externals={2: 4, 3: 5, 18: 3, 19: 2, 20: 1, 21: 0},
    groups={"B": 0, "K": 2},
)
ARDUINOS = {
    "uno": Arduino("Uno", _ATMEGA328P),
    "nano": Arduino("Nano", _ATMEGA328P),
    "mega": Arduino("Mega 2560", _ATMEGA2560),
}
