"""Whether an Arduino can do what a configuration asks of it."""

import math
from collections.abc import Iterator

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.config.arduinos import CLOCK_HZ, LED_PIN
from cfcontroller.config.board import Board
from cfcontroller.protocol.budget import wire_times

MOST_EDGES = 100_000  # a second, of both encoders together; more is a fault
MOST_EDGES_OF_ONE = MOST_EDGES // 2  # that it is sure to count, whatever the other does
MOST_MEASUREMENTS = 15  # a STATE must fit one block of the framing
_LONGEST_PERIOD = 0.12  # seconds; the watchdog's limit
_SHORTEST_PERIOD = 0.004  # seconds; a period's arithmetic and a command's decoding
_BAUD_ERROR = 0.025
_GOOD_BAUDS = "115200 or 250000"


def refuse_the_impossible(config: Config) -> None:
    """Raises InputError if no sketch could work."""
    period, baud = config.game.period, config.settings.link.baud
    if not _SHORTEST_PERIOD <= period <= _LONGEST_PERIOD:
        raise InputError(
            f"{config.source}: period: an Arduino keeps {_SHORTEST_PERIOD:g} to "
            f"{_LONGEST_PERIOD:g} s, and this is {period:g} s. Change it, or port the core."
        )
    divider = min(max(round(CLOCK_HZ / 8 / baud), 1), 4096)
    if (error := abs(CLOCK_HZ / 8 / divider / baud - 1)) > _BAUD_ERROR:
        raise InputError(
            f"{config.source}: link.baud: a 16 MHz chip misses {baud} by {error:.1%}, which "
            f"garbles the link. Choose {_GOOD_BAUDS}."
        )
    if len(config.measured) > MOST_MEASUREMENTS:
        raise InputError(
            f"{config.source}: sensors.measure: the firmware sends at most {MOST_MEASUREMENTS} "
            "measurements. Measure fewer, or use the bridge."
        )
    carts = config.board.carts if config.board else ()
    for number, (cart, limit) in enumerate(zip(carts, config.force_limits, strict=False), start=1):
        if limit > abs(cart.full_force):
            raise InputError(
                f"{config.source}: limits.force: {limit:g} N is more than the "
                f"{abs(cart.full_force):g} N of board.cart{number}.full_force, so the host would "
                "count on forces that never act. Lower limits.force to that."
            )


def firmware_findings(config: Config) -> Iterator[Finding]:
    """What may go wrong with a sketch that can be written."""
    baud, period = config.settings.link.baud, config.game.period
    on_the_wire = sum(wire_times(config, baud, with_earlier=True))
    if on_the_wire > period:
        yield Finding(
            "slow-link",
            f"At {baud} baud a sample and its command take {on_the_wire * 1e3:.1f} ms, which does "
            f"not fit the period of {period * 1e3:g} ms.",
            f"Raise link.baud to {_GOOD_BAUDS}, shorten control.lookahead, or lengthen the period.",
        )
    if config.board:
        yield from _too_fast_to_count(config, config.board)
        yield from _awkward_pins(config.board)


def _too_fast_to_count(config: Config, board: Board) -> Iterator[Finding]:
    for axis, cart in zip(config.plant.axes, board.carts, strict=True):
        countable = MOST_EDGES_OF_ONE * abs(cart.metres_per_count)
        allowed = config.state_limit[axis.speed]
        if allowed > countable:
            speed = "any speed" if math.isinf(allowed) else f"{allowed:g} m/s"
            yield Finding(
                "count-rate",
                f"limits.state allows {axis.name} {speed}, and the board is sure to count its "
                f"encoder only up to {countable:.3g} m/s. A lost count ends the run in a fault.",
                "Lower that speed in limits.state, or use a coarser encoder.",
            )


def _awkward_pins(board: Board) -> Iterator[Finding]:
    for key, pin in board.uses():
        if pin.number == LED_PIN and not key.endswith("direction"):
            harm = "Only board.enable then keeps that motor still."
            if not key.endswith("pwm"):
                harm = "It then works against what is wired to it."
            yield Finding(
                "boot-pin",
                f"{key}: the bootloader pulses pin {LED_PIN} at every boot. {harm}",
                "Choose another pin.",
            )
        elif key.endswith("pwm") and pin.timer and pin.timer.startswith("0"):
            yield Finding(
                "audible-pwm",
                f"{key}: pin {pin.label} shares its timer with the clock, so its PWM is at 977 Hz "
                "and can be heard.",
                "Any other timer's pins give 20 kHz or more.",
                "note",
            )
