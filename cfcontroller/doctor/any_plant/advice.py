"""What to tell the user about a diagnosis: the findings, and the keys to paste."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfcontroller.config import Config
from cfcontroller.doctor import Check
from cfcontroller.doctor.advice import Advice, calibration_keys
from cfcontroller.doctor.any_plant.diagnosis import Diagnosis

_PASTE = "Paste the keys below, and run `doctor --move` again."
_BY_HAND = "Move the plant by hand, see which reading follows, and mend that."
_ZERO = "Then compare each reading with a known state, and correct sensors.offset if it is off."


def advise(config: Config, found: Diagnosis) -> Advice:
    """A finding for the readings' order, their signs and their units, and for each actuator."""
    mend = _BY_HAND if found.rival else _PASTE
    findings = [_order(config, found, mend), _signs(config, found, mend)]
    findings += [_units(config, found, mend), *_silent_sensors(config, found)]
    findings += [_actuator(config, found, k) for k in range(len(config.op.u))]
    failed = any(item.verdict == "fail" for item in findings)
    keys = {} if found.rival else _keys(config, found)
    return Advice("miswired" if failed else "sound", findings, keys)


def _keys(config: Config, found: Diagnosis) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if found.swapped and config.settings.sensors.c is None:
        keys["sensors.measure"] = [config.measured[output] for output in found.order]
    elif found.swapped:
        keys["sensors.C"] = config.C[found.order].tolist()
    if (config.noise[found.order] != config.noise).any():
        keys["sensors.noise"] = config.noise[found.order].tolist()
    return keys | calibration_keys(config, found.factors)


def _names(config: Config, outputs: list[int]) -> str:
    return ", ".join(config.plant.outputs[output].name for output in outputs)


def _order(config: Config, found: Diagnosis, mend: str) -> Check:
    detail = f"the readings are {_names(config, found.order)}"
    remedy = f"{mend} If it is the actuators' cables that are swapped, swap those back instead."
    if found.swapped:
        detail += f", swapped from {_names(config, sorted(found.order))}"
    if found.rival:
        detail += f"; but the pulses cannot tell that from {_names(config, found.rival)}"
        remedy = _BY_HAND
    return Check(
        "sensor-order", "sensor order", detail, remedy, fail=found.swapped, warn=found.rival
    )


def _signs(config: Config, found: Diagnosis, mend: str) -> Check:
    wrong = [output for output, gain in zip(found.order, found.sensors, strict=True) if gain < 0]
    detail = f"reversed: {_names(config, wrong)}" if wrong else "no reading runs against the others"
    remedy = f"{mend} {_ZERO}"
    if found.either_sign:
        remedy += (
            " Reversed actuators would look the same here: move the plant by hand, and if the "
            "readings follow the right way, reverse the actuators instead."
        )
    return Check("sensor-signs", "sensor signs", detail, remedy, fail=wrong)


def _units(config: Config, found: Diagnosis, mend: str) -> Check:
    wrong = [
        f"{_names(config, [output])} must be multiplied by {abs(factor):g}"
        for output, factor in zip(found.order, found.factors, strict=True)
        if abs(factor) != 1
    ]
    remedy = (
        f"{mend} The factor is only as good as B1, B2 and the actuators' units, so take the exact "
        f"one from the sensor's data sheet. {_ZERO}"
    )
    detail = "; ".join(wrong) or "as configured, to within a factor of 2.5"
    return Check("sensor-units", "sensor units", detail, remedy, fail=wrong)


def _silent_sensors(config: Config, found: Diagnosis) -> Iterator[Check]:
    for output, gain in zip(config.plant.outputs, found.sensors, strict=True):
        check = f"sensor {output.name}"
        if gain == 0:
            detail = "frozen: it stood still while the other readings answered"
            remedy = "Check its supply and its cable, and that nothing blocks what it measures."
            yield Check("sensor-frozen", check, detail, remedy, fail=True)
        elif np.isnan(gain):
            detail = "not tried, as the pulses that acted hardly reach it"
            remedy = "Check its sign and its unit by hand before a run."
            yield Check("sensor-untried", check, detail, remedy, warn=True)


def _actuator(config: Config, found: Diagnosis, k: int) -> Check:
    name = config.plant.inputs[k].name
    check, matrix = f"actuator {name}", "B1" if k < config.game.m1 else "B2"
    if k >= len(found.actuators):
        detail = "not tried, as it took no commands from the host"
        remedy = "Check its sign by hand before a run, or let it take commands from the host."
        return Check("motor-untried", check, detail, remedy, warn=True)
    gain = found.actuators[k]
    if gain == 0:
        remedy = f"Check the supply, the enable line and the leads of {name}."
        if matrix == "B2":
            remedy += " If it takes no commands from the host, pass --player1-only."
        return Check("motor-dead", check, "dead: no reading answers its pulses", remedy, fail=True)
    if gain > 0 and gain != 1:
        detail = f"it has {gain:g} times the effect that {matrix} says"
        remedy = f"Check its supply, the unit in which the rig takes {name}, and plant.{matrix}."
        return Check("motor-gain", check, detail, remedy, fail=True)
    detail = f"reversed: it acts against {matrix}" if gain < 0 else f"it acts as {matrix} says"
    remedy = (
        f"Reverse {name} in its wiring or its firmware, unless plant.{matrix} has the wrong sign."
    )
    return Check("motor-direction", check, detail, remedy, fail=gain < 0)
