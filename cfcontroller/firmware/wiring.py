"""How to wire a board: a table, and a diagram in text."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from cfcontroller.config.board import Board, CartPins

_PWM_RATES = {"0": "977 Hz", "2": "31 kHz"}
_IN, _OUT, _SUPPLY = "<--", "-->", "---"
_ADVICE = """\
Make every connection with the motors' supply off.

- **Fit the pull-down resistor on the enable line.** Every pin floats for about a second at each
  boot, and opening the serial port is a boot. If your drivers have no enable input, put such a
  resistor on each PWM line.
- **The emergency stop must also cut the motors' supply,** through a second contact with no
  processor in the way. The board stops whenever its contact is open, so a broken wire stops it too.
- The board pulls its inputs up, so encoders with open-collector outputs need no resistors. Over a
  long cable, add 2.2 kohm from each line to 5V.
- Twist the motors' leads, and keep them away from the encoders' cables.
- Never feed a motor from the board's 5V pin.
"""


class Wire(NamedTuple):
    pin: str  # the board's label
    arrow: str  # which way the signal goes, with the board on the left
    device: str
    terminal: str
    remark: str = ""


def wires(board: Board) -> Iterator[Wire]:
    """Device by device."""
    yield Wire(board.emergency_stop.label, _IN, "Emergency stop", "NC", "Open stops the motors")
    yield Wire("GND", _SUPPLY, "Emergency stop", "COM")
    for number, cart in enumerate(board.carts, start=1):
        yield from _encoder(f"Encoder {number}", cart)
        yield from _driver(f"Driver {number}", cart, board)
        if cart.home:
            closes = f"Closes with the cart at {cart.home_position:g} m"
            yield Wire(cart.home.label, _IN, f"Home switch {number}", "NO", closes)
            yield Wire("GND", _SUPPLY, f"Home switch {number}", "COM")
    yield Wire(board.enable.label, _OUT, "10 kohm pull-down", "one end")
    yield Wire("GND", _SUPPLY, "10 kohm pull-down", "other end")


def _encoder(device: str, cart: CartPins) -> Iterator[Wire]:
    line_a, line_b = cart.encoder
    way = "rises" if cart.metres_per_count > 0 else "falls"
    yield Wire(line_a.label, _IN, device, "A", f"The position {way} when A leads")
    yield Wire(line_b.label, _IN, device, "B")
    yield Wire("5V", _SUPPLY, device, "supply")
    yield Wire("GND", _SUPPLY, device, "ground")


def _driver(device: str, cart: CartPins, board: Board) -> Iterator[Wire]:
    assert cart.pwm.timer
    rate = _PWM_RATES.get(cart.pwm.timer[0], "20 kHz")
    yield Wire(cart.pwm.label, _OUT, device, "PWM", f"{rate}; {abs(cart.full_force):g} N when full")
    names = ["DIR"] if len(cart.direction) == 1 else ["IN1", "IN2"]
    signs = ["positive", "negative"][:: 1 if cart.full_force > 0 else -1]
    for pin, name, sign in zip(cart.direction, names, signs, strict=False):
        yield Wire(pin.label, _OUT, device, name, f"High for a {sign} force")
    yield Wire(board.enable.label, _OUT, device, "enable", "High only in a run")
    yield Wire("GND", _SUPPLY, device, "logic ground")


def wiring_page(board: Board) -> str:
    """Markdown that also reads well as plain text."""
    rows = [("Pin", "Device", "Terminal", "Note")]
    rows += [(wire.pin, wire.device, wire.terminal, wire.remark) for wire in wires(board)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows]
    table.insert(1, f"|{'|'.join('-' * (width + 2) for width in widths)}|")
    parts = [f"# Wiring the Arduino {board.title}", "\n".join(table), _diagram(board), _ADVICE]
    return "\n\n".join(parts)


def _diagram(board: Board) -> str:
    """The board is a tall box on the left, and each device a box on the right."""
    edge, inside = f"+{'-' * 14}+", f"|{' ' * 14}|"
    lines = [edge, f"| {board.title:<12} |"]
    for device, its_wires in groupby(wires(board), key=lambda wire: wire.device):
        lines.append(f"{inside}{' ' * 7}+- {device} {'-' * (18 - len(device))}+")
        for wire in its_wires:
            arrow = wire.arrow[0] + "-" * 5 + wire.arrow[-1]
            lines.append(f"| {wire.pin:>12} |{arrow}| {wire.terminal:<19} |")
        lines.append(f"{inside}{' ' * 7}+{'-' * 21}+")
    return "\n".join(["```text", *lines, edge, "```"])
