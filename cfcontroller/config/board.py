"""The [board] table: which pin of an Arduino does what."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.config.arduinos import ARDUINOS, LED_PIN, SERIAL_PINS, Arduino, Pin
from cfcontroller.config.keys import wrong
from cfcontroller.config.schema import BoardCartTable, Settings, TypedPin

_POSITIONS = (0, 2)  # of x
_FURTHEST_HOME = 20.0  # times limits.state
_FINEST_COUNT = 1e-9  # metres


class CartPins(NamedTuple):
    """One cart's encoder, motor driver and home switch."""

    encoder: tuple[Pin, ...]  # A and B
    metres_per_count: float
    pwm: Pin
    direction: tuple[Pin, ...]  # one pin, or IN1 and IN2
    full_force: float
    home: Pin | None
    home_position: float


class Board(NamedTuple):
    type: str  # a key of ARDUINOS
    emergency_stop: Pin
    enable: Pin
    carts: tuple[CartPins, ...]

    @property
    def title(self) -> str:
        return ARDUINOS[self.type].title

    def uses(self) -> Iterator[tuple[str, Pin]]:
        """Each pin with the key that names it."""
        yield "board.emergency_stop", self.emergency_stop
        yield "board.enable", self.enable
        for number, cart in enumerate(self.carts, start=1):
            for key in ("encoder", "pwm", "direction", "home"):
                pins = getattr(cart, key)
                for pin in [pins] if isinstance(pins, Pin) else pins or ():
                    yield f"board.cart{number}.{key}", pin


def with_board_defaults(typed: dict[str, Any]) -> dict[str, Any]:
    """A board sends two encoders' positions and nothing else, and has no gains of its own."""
    if not isinstance(typed.get("board"), dict):
        return typed
    sensors: dict[str, Any] = {"measure": "positions", "telemetry": False}
    carts = [typed["board"].get(name) for name in ("cart1", "cart2")]
    steps = [cart.get("metres_per_count") if isinstance(cart, dict) else None for cart in carts]
    noise = [abs(step) / math.sqrt(12) for step in steps if isinstance(step, float)]
    if len(noise) == len(carts):
        sensors["noise"] = noise
    for table, defaults in ("sensors", sensors), ("control", {"player2": "host"}):
        if isinstance(typed.get(table, {}), dict):
            typed = typed | {table: defaults | typed.get(table, {})}
    return typed


def board_from(settings: Settings, *, carts: bool, measured: tuple[int, ...]) -> Board | None:
    """Refuses a pin that cannot do its job."""
    table = settings.board
    if table is None:
        return None
    _check_other_tables(settings, carts, measured)
    arduino = ARDUINOS[table.type]
    board = Board(
        table.type,
        _pin(arduino, "board.emergency_stop", table.emergency_stop),
        _pin(arduino, "board.enable", table.enable),
        (_cart(arduino, "board.cart1", table.cart1), _cart(arduino, "board.cart2", table.cart2)),
    )
    if board.enable.number == LED_PIN:
        raise InputError(
            f"board.enable: the bootloader pulses pin {LED_PIN}, which would switch the motors on "
            "at every boot. Choose another pin."
        )
    taken: dict[Pin, str] = {}
    for key, pin in board.uses():
        if pin in taken:
            raise InputError(
                f"{key}: pin {pin.label} is used twice: it is in {taken[pin]} too. "
                "Give each wire a pin of its own."
            )
        taken[pin] = key
    return board


def check_limits(board: Board, forces: Array, travels: Array) -> None:
    """Refuses what contradicts each cart's largest force and travel."""
    for index, (cart, force, travel) in enumerate(zip(board.carts, forces, travels, strict=True)):
        table = f"board.cart{index + 1}"
        if force > abs(cart.full_force):
            raise InputError(
                f"limits.force: {force:g} N is more than the {abs(cart.full_force):g} N of "
                f"{table}.full_force, so the host would count on forces that never act. Lower "
                "limits.force to that."
            )
        if abs(cart.home_position) > _FURTHEST_HOME * travel:
            expected = f"metres, near the track that limits.state allows ({travel:g} m)"
            raise wrong(f"{table}.home_position", expected, cart.home_position)


def _check_other_tables(settings: Settings, carts: bool, measured: tuple[int, ...]) -> None:
    if not carts:
        raise InputError(
            "board: it drives two carts, and this plant is given as matrices. Remove [board], and "
            "put your sensors in the hardware.cpp that `cfcontroller firmware` then writes."
        )
    if measured != _POSITIONS:
        raise wrong("sensors.measure", '"positions", which [board] sends', settings.sensors.measure)
    if settings.sensors.telemetry:
        raise wrong("sensors.telemetry", "false, as [board] measures no force", True)
    if settings.control.player2 != "host":
        raise wrong("control.player2", '"host", as [board] has no gains of its own', "rig")


def _cart(arduino: Arduino, key: str, table: BoardCartTable) -> CartPins:
    if abs(table.metres_per_count) < _FINEST_COUNT:
        raise wrong(f"{key}.metres_per_count", "a length such as 2.275e-5", table.metres_per_count)
    if not table.full_force:
        raise wrong(f"{key}.full_force", "a force other than 0", table.full_force)
    if (table.home is None) != (table.home_position is None):
        raise InputError(f"{key}: home and home_position go together. Give both, or neither.")
    encoder = tuple(_pin(arduino, f"{key}.encoder", typed) for typed in table.encoder)
    for line in encoder:
        _require(arduino, f"{key}.encoder", line, "interrupt", lambda pin: pin.interrupts)
    pwm = _pin(arduino, f"{key}.pwm", table.pwm)
    _require(arduino, f"{key}.pwm", pwm, "PWM", lambda pin: pin.timer is not None)
    direction = table.direction if isinstance(table.direction, list) else [table.direction]
    return CartPins(
        encoder=encoder,
        metres_per_count=table.metres_per_count,
        pwm=pwm,
        direction=tuple(_pin(arduino, f"{key}.direction", typed) for typed in direction),
        full_force=table.full_force,
        home=None if table.home is None else _pin(arduino, f"{key}.home", table.home),
        home_position=table.home_position or 0.0,
    )


def _pin(arduino: Arduino, key: str, typed: TypedPin) -> Pin:
    """7, "7", "D7" and "a0" are all understood, and so is the number that stands for A0."""
    label = str(typed).strip().upper().removeprefix("D")
    by_number = {str(pin.number): pin for pin in arduino.pins.values()}
    pin = arduino.pins.get(label) or by_number.get(label)
    if pin is None and arduino.title == "Nano" and label in ("A6", "A7"):
        raise InputError(f"{key}: the Nano's pin {label} is only analogue. Choose another pin.")
    if pin is None:
        raise wrong(key, f"a pin of the {arduino.title}: {_listed(arduino, bool)}", typed)
    if pin.number in SERIAL_PINS:
        raise InputError(f"{key}: pin {pin.label} is the serial port's. Choose another pin.")
    return pin


def _require(arduino: Arduino, key: str, pin: Pin, what: str, has: Callable[[Pin], bool]) -> None:
    if not has(pin):
        raise InputError(
            f"{key}: pin {pin.label} of the {arduino.title} has no {what}. "
            f"Choose one of {_listed(arduino, has)}."
        )


def _listed(arduino: Arduino, has: Callable[[Pin], bool]) -> str:
    """Such as "2, 3, 10 to 13"."""
    runs: list[list[Pin]] = []
    for pin in arduino.pins.values():
        if has(pin) and pin.number not in SERIAL_PINS:
            if not runs or runs[-1][-1].number != pin.number - 1 or pin.label == "A0":
                runs.append([])
            runs[-1].append(pin)
    return ", ".join(
        f"{run[0].label} to {run[-1].label}" if run[2:] else ", ".join(pin.label for pin in run)
        for run in runs
    )
