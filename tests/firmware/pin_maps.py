"""Three ways to wire the carts of the `arduino` example, which share as little as they can."""

import tomllib
from copy import deepcopy
from pathlib import Path

from cfcontroller import load_config
from tests.support import ROOT, call, write_config

EXAMPLE = ROOT / "cfcontroller" / "config" / "examples" / "arduino.toml"
COUNT = 2.275e-5  # metres
FULL_FORCE = 20.7


def cart_pins(encoder, pwm, direction, **others):
    scales = {"metres_per_count": COUNT, "full_force": FULL_FORCE}
    return {"encoder": encoder, "pwm": pwm, "direction": direction} | scales | others


PIN_MAPS = {
    # Cart 1 has an interrupt for each line, and cart 2 one for both. One 16-bit timer.
    "uno": tomllib.loads(EXAMPLE.read_text())["board"],
    # All four lines share one interrupt. Timers 0 and 2.
    "nano": {
        "type": "nano",
        "emergency_stop": 12,
        "enable": 2,
        "cart1": cart_pins(["A0", "A1"], 6, 5),
        "cart2": cart_pins(["A3", "A2"], 11, 3),
    },
    # Two-input bridges, reversed wires and home switches. Two 16-bit timers.
    "mega": {
        "type": "mega",
        "emergency_stop": 40,
        "enable": "A3",
        "cart1": cart_pins(
            [2, 19], 44, [22, 45], metres_per_count=-COUNT, home=30, home_position=-0.09
        ),
        "cart2": cart_pins(
            ["A9", 51], 7, [9, 36], full_force=-FULL_FORCE, home="A15", home_position=0.08
        ),
    },
}


def configured(name, changes=None):
    """The example, with that map's pins."""
    return load_config(EXAMPLE).changed({"board": deepcopy(PIN_MAPS[name])} | (changes or {}))


def built(config, folder):
    """The binary that a user gets from `cfcontroller firmware --build`."""
    file = write_config(config, folder / "rig.toml")
    result = call("firmware", file, "-o", folder / "rig_firmware", "--build", "--json")
    assert result.code == 0, result.err
    return Path(result.json["elf"])
