"""The reference sketch on an emulated Uno, with nothing but a switch wired to it."""

from tests.firmware.chip import ATMEGA328P, Chip

EMERGENCY_PIN, ENABLE_PIN = 4, 7
_PORTD, _DDRD = 0x2B, 0x2A


class Uno(Chip):
    """Has booted and sent its first STATE."""

    def __init__(self, library, elf):
        super().__init__(library, elf, ATMEGA328P)
        self.tick()

    def hold(self, pin, level):
        """One of pins 0 to 7."""
        self._c.emulator_hold(self._board, ord("D"), pin, level)

    @property
    def enabled(self):
        return bool((self._memory[_PORTD] & self._memory[_DDRD]) >> ENABLE_PIN & 1)

    @property
    def forces(self):
        """On the two built-in carts, from the board's RAM."""
        return self.floats("plant_forces", 2)
