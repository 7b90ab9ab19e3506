"""What to tell the user about a rig's wiring: the findings, and the keys to paste."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from cfcontroller.config import Config
from cfcontroller.config.board import Board
from cfcontroller.doctor import Check
from cfcontroller.doctor.wiring import Wiring


class Advice(NamedTuple):
    """The outcome of `doctor --move`."""

    verdict: Literal["sound", "miswired", "unclear"]
    findings: list[Check]
    keys: dict[str, Any]  # such as {"sensors.scale": [1.0, -1.0]}


def unclear(why: str, remedy: str) -> Advice:
    """No verdict. It counts as a failure, since the rig has not been shown to be sound."""
    failure = Check("wiring-unclear", "wiring", f"cannot tell: {why}", remedy, fail=True)
    return Advice("unclear", [failure], {})


def advise(config: Config, wiring: Wiring) -> Advice:
    """A finding for the readings' order, their signs, their units, and each motor."""
    findings = [_order(config, wiring), _signs(config, wiring), _units(config, wiring)]
    findings += [_motor(config, number, gain) for number, gain in enumerate(wiring.motors, 1)]
    failed = any(item.verdict == "fail" for item in findings)
    keys = _board_keys(config, config.board, wiring) if config.board else _keys(config, wiring)
    return Advice("miswired" if failed else "sound", findings, keys)


def _paste(config: Config) -> str:
    reflash = " reflash the board," if config.board else ""
    return f"Paste the keys below,{reflash} and run `doctor --move` again."


def _board_keys(config: Config, board: Board, wiring: Wiring) -> dict[str, Any]:
    """A board must itself count and drive the right way, for its own limits and its homing."""
    keys: dict[str, Any] = {}
    readings = [wiring.measure.index(position) for position in config.plant.positions]
    for cart, (reading, gain) in enumerate(zip(readings, wiring.motors, strict=True)):
        table, wired, factor = (
            f"board.cart{cart + 1}",
            board.carts[reading],
            wiring.factors[reading],
        )
        if reading != cart:
            labels = [pin.label for pin in wired.encoder]
            keys[f"{table}.encoder"] = [int(pin) if pin.isdigit() else pin for pin in labels]
        (step,) = _times([factor], [wired.metres_per_count])
        if step != board.carts[cart].metres_per_count:
            keys[f"{table}.metres_per_count"] = step
        if gain and gain < 0:
            keys[f"{table}.full_force"] = -board.carts[cart].full_force
    return keys


def _keys(config: Config, wiring: Wiring) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if wiring.measure != list(config.measured):
        keys["sensors.measure"] = wiring.measure
    return keys | calibration_keys(config, wiring.factors)


def calibration_keys(config: Config, factors: list[float]) -> dict[str, Any]:
    """The keys that multiply each reading by its factor."""
    keys: dict[str, Any] = {}
    if any(factor != 1 for factor in factors):
        scale, offset = config.calibration or ([1.0], [0.0])
        keys["sensors.scale"] = _times(factors, scale)
        if any(offset):  # so that the zero stays where it is
            keys["sensors.offset"] = _times(factors, offset)
    return keys


def _times(factors: list[float], values: list[float]) -> list[float]:
    return [float(f"{product:.10g}") for product in np.multiply(factors, values)]


def _order(config: Config, wiring: Wiring) -> Check:
    found, configured = (
        ", ".join(config.state_names[state] for state in states)
        for states in (wiring.measure, config.measured)
    )
    swapped = found != configured
    return Check(
        "sensor-order",
        "sensor order",
        f"the readings are {found}" + (f", swapped from {configured}" if swapped else ""),
        f"{_paste(config)} If it is the two motors' cables that are swapped, swap those back "
        "instead.",
        fail=swapped,
    )


def _signs(config: Config, wiring: Wiring) -> Check:
    each = zip(wiring.measure, wiring.factors, strict=True)
    wrong = [config.state_names[state] for state, factor in each if factor < 0]
    detail = f"reversed: {', '.join(wrong)}" if wrong else "no reading runs against the others"
    remedy = _paste(config)
    if not wiring.coupled or len(wrong) == len(wiring.measure):
        remedy += (
            " Reversed motors would look the same here: push a cart forwards by hand, and if its "
            "reading rises, swap its motor's leads instead."
        )
    return Check("sensor-signs", "sensor signs", detail, remedy, fail=wrong)


def _units(config: Config, wiring: Wiring) -> Check:
    sizes = [abs(factor) for factor in wiring.factors]
    wrong = [
        f"{config.state_names[state]} must be multiplied by {size:g}"
        for state, size in zip(wiring.measure, sizes, strict=True)
        if size != 1
    ]
    remedy = f"{_paste(config)} The factor relies on plant.mass and the motors' newtons"
    if any(not math.isclose(size, 10.0 ** round(math.log10(size))) for size in sizes):
        remedy += (
            ", and may be 15% off even if those are right, which would put the costs 30% off. "
            "Take the exact one from the encoder's data sheet, or by"
        )
    else:
        remedy += ", so confirm it by"
    remedy += " moving a cart along a ruler."
    if wrong and all(0.15 < size < 7 for size in sizes):  # no usual unit is so near to SI
        remedy = f"Weigh the carts first, since a wrong plant.mass looks the same. {remedy}"
    found = "; ".join(wrong) or "SI, to within a factor of 2.5"
    return Check("sensor-units", "sensor units", found, remedy, fail=wrong)


def _motor(config: Config, number: int, gain: float | None) -> Check:
    check = f"motor {number}"
    if gain is None:
        detail = "not tried, as it took no commands from the host"
        remedy = "Check its sign by hand before a run, or let it take commands from the host."
        return Check("motor-untried", check, detail, remedy, warn=True)
    if gain == 0:
        detail = "dead: its cart does not answer its pulses"
        remedy = f"Check the supply, the enable line and the leads of motor {number}."
        if number == 2:
            remedy += " If it takes no commands from the host, pass --player1-only."
        return Check("motor-dead", check, detail, remedy, fail=True)
    detail = "reversed: it pushes its cart backwards" if gain < 0 else "it pushes its cart forwards"
    remedy = f"Swap the two leads of motor {number}, or negate its force in the firmware."
    if config.board:
        remedy = _paste(config)
    return Check("motor-direction", check, detail, remedy, fail=gain < 0)
