"""The text of a sketch's settings.h."""

import math
from collections import defaultdict

from cfcontroller.config import Config
from cfcontroller.config.arduinos import Pin
from cfcontroller.config.board import Board, CartPins
from cfcontroller.firmware.checks import MOST_EDGES
from cfcontroller.protocol.flashed import Flashed, fingerprint

_CHIPS = {"uno": "ATmega328P", "nano": "ATmega328P", "mega": "ATmega2560"}
_LARGEST_FLOAT = 3e38
_OWN_PINS = """\
#define BUILT_IN_PLANT 0

const uint8_t EMERGENCY_PIN = 4;  // a normally closed switch to ground
const uint8_t ENABLE_PIN = 7;     // high only in a run; give it a pull-down resistor
"""


def settings_header(config: Config) -> str:
    """With no [board], the sensors and the motors are left to hardware.cpp."""
    flashed, game = Flashed.of(config), config.game
    limit1, limit2 = map(_float, flashed.force_limits)
    return f"""\
// Written by `cfcontroller firmware`. To change a value, change the configuration and run it again.
#ifndef SETTINGS_H
#define SETTINGS_H

#include <Arduino.h>

#include "src/cf_board.h"
#include "src/cf_settings.h"

const uint32_t BAUD = {flashed.baud};
const uint32_t PERIOD_US = {flashed.period_us};

{_pins(config.board) if config.board else _OWN_PINS}
// The rig enforces these limits whatever the host sends.
const cf_settings SETTINGS = {{
    PERIOD_US,
    {config.ny},  // measurements
    {game.m1},  // inputs of Player 1
    {game.m2},  // inputs of Player 2
    {limit1},  // Player 1's force limit
    {{{", ".join(map(_float, flashed.reading_limits))}}},  // the limit of each measurement
    {limit2},  // Player 2's force limit
    {flashed.timeout_us}ul,  // the longest timeout, in microseconds
    {fingerprint(config) or 0}ul,  // the fingerprint, which the host checks unless it is 0
    {"sensor_mode" if config.board else "nullptr"},
}};

void begin_plant();

#endif
"""


def _float(value: float) -> str:
    return "INFINITY" if math.isinf(value) or value > _LARGEST_FLOAT else f"{float(value)!r}f"


def _pins(board: Board) -> str:
    chip = _CHIPS[board.type]
    carts = "".join(map(_cart, board.carts))
    lines = "".join(
        f"#define CART{number}_{name}_IS_HIGH bit_is_set(PIN{pin.port}, {pin.bit})\n"
        for number, cart in enumerate(board.carts, start=1)
        for name, pin in zip("AB", cart.encoder, strict=True)
    )
    return f"""\
#ifndef __AVR_{chip}__
#error "These pins are an Arduino {board.title}'s. Choose that board, or change board.type."
#endif

#include "cart.h"

const uint8_t EMERGENCY_PIN = {board.emergency_stop.label};
const uint8_t ENABLE_PIN = {board.enable.label};

const Cart CARTS[CART_COUNT] = {{
{carts}}};

// The encoders' lines again, as the chip names them: digitalRead is too slow for an interrupt.
{lines}
{_interrupts(board)}
const uint32_t MOST_EDGES_PER_SECOND = {MOST_EDGES};

uint8_t sensor_mode();
"""


def _cart(cart: CartPins) -> str:
    forward, backward, *_ = [pin.label for pin in cart.direction] + ["NO_PIN"]
    line_a, line_b = (pin.label for pin in cart.encoder)
    home = cart.home.label if cart.home else "NO_PIN"
    return f"""\
    {{
        {line_a}, {line_b}, {_float(cart.metres_per_count)},  // the encoder, and metres per count
        {_pwm(cart.pwm)},
        {forward}, {backward}, {_float(cart.full_force)},  // the direction, and the full force
        {home}, {_float(cart.home_position)},  // the home switch, and its position
    }},
"""


def _pwm(pin: Pin) -> str:
    assert pin.timer
    timer = pin.timer[0]
    kind = {"0": "CLOCK_TIMER", "2": "EIGHT_BITS"}.get(timer, "SIXTEEN_BITS")
    top = f"&ICR{timer}" if kind == "SIXTEEN_BITS" else "nullptr"
    registers = f"&TCCR{timer}A, &TCCR{timer}B, _BV(COM{pin.timer}1), &OCR{pin.timer}, {top}"
    return f"{{{pin.label}, {kind}, {registers}}}"


def _interrupts(board: Board) -> str:
    """A line takes its own interrupt if it has one, since one that is shared has more to do."""
    carts_of: dict[str, set[int]] = defaultdict(set)
    steps = []
    for index, cart in enumerate(board.carts):
        for pin in cart.encoder:
            if (n := pin.external) is not None:
                carts_of[f"INT{n}_vect"].add(index)
                any_edge = f"EICR{'A' if n < 4 else 'B'} |= _BV(ISC{n}0);"
                steps.append(f"{any_edge} EIMSK |= _BV(INT{n});  // pin {pin.label}")
            else:
                carts_of[f"PCINT{pin.group}_vect"].add(index)
                watch = f"PCMSK{pin.group} |= _BV({pin.bit});"
                steps.append(f"{watch} PCICR |= _BV(PCIE{pin.group});  // pin {pin.label}")
    handlers = [
        f"ON_EDGE({vector}, {str(0 in carts).lower()}, {str(1 in carts).lower()})"
        for vector, carts in carts_of.items()
    ]
    return (
        "// Each interrupt, and whether it serves cart 1 and cart 2.\n"
        + " \\\n    ".join(["#define ENCODER_INTERRUPTS", *handlers])
        + "\n\n"
        + "\n    ".join(["inline void enable_encoder_interrupts() {", *steps])
        + "\n}\n"
    )
