"""The tank example as other users would type it. Each is the same plant and the same game."""

import numpy as np

from tests.support import config

FLOW = 3.33e-6  # m^3/s that a pump gives for a volt
X_OP = [0.12263, 0.12783, 0.016339, 0.014090]  # metres, as the example has it
START = {"simulation.x0": [0.14, 0.11, 0.0145, 0.016], "trial.begin": None}  # h1 is too high


def tank(level=("m", 1.0), pump1=("V", 1.0), pump2=("V", 1.0), changes=None):
    """Each pair is a unit, and how many of it make a metre or a volt. `changes` come first."""
    original = config("tank", START | (changes or {}))
    typed, (unit, a) = original.to_dict(), level
    new = {"plant.units": [unit] * 4}

    def scale(key, factor):
        table, name = key.split(".")
        if name in typed[table]:
            new[key] = (np.array(typed[table][name]) * factor).tolist()

    for key in ("plant.x_op", "limits.state_min", "limits.state_max", "simulation.x0"):
        scale(key, a)
    scale("sensors.c", 1 / a)
    for i, (unit, b) in enumerate((pump1, pump2), start=1):
        new[f"player{i}.unit"] = unit
        scale(f"plant.b{i}", a / b)
        for name, factor in {"u_op": b, "range": b, "r": b**-2, "q": a**-2, "target": a}.items():
            scale(f"player{i}.{name}", factor)
    new["limits.unexplained"] = [0.25 * pump1[1], 0.25 * pump2[1]]
    return original.changed(new)


def in_flows(changes=None):
    return tank(("cm", 100), ("m^3/s", FLOW), ("m^3/s", FLOW), changes)


def mixed(changes=None):
    """Player 2's pump is set in percent."""
    return tank(pump2=("%", 10), changes=changes)


def faster(times):
    """The changes that make the tank this many times as quick, for a run on the wall clock."""
    typed = config("tank").to_dict()
    rates = {
        f"plant.{M}": (times * np.array(typed["plant"][M])).tolist() for M in ("a", "b1", "b2")
    }
    return rates | {"period": 1 / times, "player2.tau": 20 / times}
