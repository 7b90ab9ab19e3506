"""What to tell the person who slides the carts to their home switches."""

from collections.abc import Callable

from cfcontroller.config import Config
from cfcontroller.protocol.messages import HOMING, State

LONGEST_HOMING = 300.0  # seconds
_HOMED = "Homing is done. Keep your hands off the carts."
_WRONG_WAY = 1.5  # times a switch's distance from zero, which its cart cannot read


class Guide:
    """Says each step of a homing once."""

    def __init__(self, config: Config | None, say: Callable[[str], None]) -> None:
        self._config, self._say = config, say
        self._said = _HOMED

    def follow(self, sample: State) -> bool:
        """Take a sample. Gives whether the rig is still homing."""
        homing = sample.mode in HOMING
        text = _guidance(self._config, sample) if homing else _HOMED
        if text != self._said:
            self._said = text
            self._say(text)
        return homing


def _guidance(config: Config | None, sample: State) -> str:
    """The next thing to do, for a sample in one of the HOMING modes."""
    to_home = [n for n in (1, 2) if (sample.mode - HOMING.start) >> (n - 1) & 1]
    carts = config.board.carts if config and config.board else ()
    if to_home:
        number = to_home[0]
        place = f" at {carts[number - 1].home_position * 1e3:g} mm" if carts else ""
        return (
            f"Homing: the motors are off. Slide cart {number} slowly by hand until its "
            f"switch{place} closes. If it is closed already, slide the cart off it first."
        )
    text = "Homing: both carts are homed. Bring them to the middle, and take your hands off."
    for number, (cart, reading) in enumerate(zip(carts, sample.y, strict=False), start=1):
        if cart.home_position and reading / cart.home_position > _WRONG_WAY:
            return (
                f"{text} Cart {number} reads as if it were beyond its switch, so the sign of "
                f"board.cart{number}.metres_per_count or home_position is probably wrong."
            )
    return text
