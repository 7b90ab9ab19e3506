"""Whether an Arduino can do what a configuration asks of it."""

import math
from collections.abc import Iterator

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.config.arduinos import CLOCK_HZ, LED_PIN
from cfcontroller.config.board import Board
from cfcontroller.protocol.budget import BITS_PER_BYTE, wire_times

MOST_EDGES = 100_000  # a second, of both encoders together; more is a fault
MOST_EDGES_OF_ONE = MOST_EDGES // 2  # so that both carts may be at their limits at once
MOST_MEASUREMENTS = 15  # a STATE must fit one block of the framing
_LONGEST_PERIOD = 0.12  # seconds; the watchdog's limit
_SHORTEST_PERIOD = 0.004  # seconds; a period's arithmetic and a command's decoding
_BAUD_ERROR = 0.025
_GOOD_BAUDS = "115200 or 250000"
_FASTEST_BAUD = 500_000  # beyond it, bytes are lost while the encoders' interrupts run

# Seconds of the chip's time, on its slowest pins. `make campaign-board` checks them in an emulator.
_PER_EDGE = 6e-6
_PER_BYTE = 26e-6  # to encode and send it, or to receive and decode it
_PER_PERIOD = 1e-3  # to read the sensors and set the forces
_MOST_WAITING = 32  # bytes: half of the receive buffer, for a margin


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
    if config.board and baud > _FASTEST_BAUD:
        raise InputError(
            f"{config.source}: link.baud: above {_FASTEST_BAUD} the board loses bytes while it "
            f"counts the encoders. Choose {_GOOD_BAUDS}."
        )
    if config.ny > MOST_MEASUREMENTS:
        raise InputError(
            f"{config.source}: sensors.measure: the firmware sends at most {MOST_MEASUREMENTS} "
            "measurements. Measure fewer, or use the bridge."
        )


def firmware_findings(config: Config) -> Iterator[Finding]:
    """What may go wrong with a sketch that can be written."""
    yield from _too_little_time(config)
    if config.board:
        yield from _too_fast_to_count(config, config.board)
        yield from _awkward_pins(config.board)


def _too_little_time(config: Config) -> Iterator[Finding]:
    """At the speeds of limits.state, where counting leaves the chip least time for the link."""
    baud, period = config.settings.link.baud, config.game.period
    free = 1 - _PER_EDGE * _most_edges(config)  # the share of the chip's time
    on_the_wire = wire_times(config, baud, with_earlier=True)
    byte_on_the_wire, byte_in_the_chip = BITS_PER_BYTE / baud, _PER_BYTE / free
    slowdown = max(byte_in_the_chip / byte_on_the_wire, 1)

    round_trip = _PER_PERIOD / free + slowdown * sum(on_the_wire)
    if round_trip > period:
        faster_link = f"Raise link.baud to {_GOOD_BAUDS}, shorten" if slowdown == 1 else "Shorten"
        yield Finding(
            "slow-link",
            f"At {baud} baud a sample and its command take up to {round_trip * 1e3:.1f} ms with "
            f"the board's own work, which does not fit the period of {period * 1e3:g} ms.",
            f"{faster_link} control.lookahead, or lengthen the period.",
        )

    command_bytes = on_the_wire.command / byte_on_the_wire
    waiting = command_bytes * (1 - 1 / slowdown)  # as the command's last byte arrives
    if waiting > _MOST_WAITING:
        yield Finding(
            "busy-board",
            f"At {baud} baud a command of {command_bytes:.0f} bytes can arrive faster than the "
            "board decodes it. It is then lost, and the run may end in a timeout.",
            "Lower link.baud, shorten control.lookahead, or lower the speeds in limits.state.",
        )


def _most_edges(config: Config) -> float:
    """A second, of both encoders, before a speed limit or the board's own ends the run."""
    if not config.board:
        return 0.0
    rates = [
        config.state_limit[axis.speed] / abs(cart.metres_per_count)
        for axis, cart in zip(config.plant.axes, config.board.carts, strict=True)
    ]
    return float(min(sum(rates), MOST_EDGES))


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
