"""A belief about Player 2 in words: each value with its uncertainty and its unit."""

import math
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.config import Config

_LAWS = {
    "configured": "plays as configured",
    "scaled": "plays the configured law, scaled",
    "own": "plays gains of its own",
}


class Learnt(NamedTuple):
    """One number of a belief."""

    key: str  # of [player2]
    name: str
    value: float
    half_width: float  # of its 95% interval
    unit: str
    determined: bool

    @property
    def text(self) -> str:
        """Such as "0.2 +/- 0.011 s"."""
        text = f"{self.value + 0.0:.3g} +/- {self.half_width:.2g} {self.unit}".rstrip()
        return text if self.determined else f"{text}  NOT DETERMINED"


def learnt_values(config: Config, partner: dict[str, Any]) -> list[Learnt]:
    """Every number of a summary's `partner`: tau, the delay, each bias, and each gain."""
    inputs, states = config.plant.inputs[config.game.m1 :], config.plant.states
    whose = [f"{one.name} " if len(inputs) > 1 else "" for one in inputs]
    labels = {
        "tau": [("tau", "s")],
        "delay": [("delay", f"periods of {config.game.period:g} s")],
        "bias": [(f"{of}bias", one.unit) for of, one in zip(whose, inputs, strict=True)],
        "plays": [
            (f"{of}gain on {state.name}", _per(one.unit, state.unit))
            for of, one in zip(whose, inputs, strict=True)
            for state in states
        ],
    }
    return [
        Learnt(key, name, value, width, unit, key not in partner["undetermined"])
        for key, named in labels.items()
        for (name, unit), value, width in zip(
            named, _numbers(partner[key]), _numbers(partner["uncertainty"][key]), strict=True
        )
    ]


def partner_verdict(partner: dict[str, Any]) -> str:
    """Which kind of law explains Player 2 best, and whether it has changed."""
    changes = {0: "", 1: ", and changed once"}.get(count := partner["changes"])
    return _LAWS[partner["law"]] + (f", and changed {count} times" if changes is None else changes)


def partner_lines(config: Config, partner: dict[str, Any]) -> list[str]:
    """A summary's `partner` as short lines for a terminal."""
    values = learnt_values(config, partner)
    width = max(len(one.name) for one in values)
    heading = f"{partner_verdict(partner)} (95% intervals)"
    return [heading, *(f"{one.name:{width}}  {one.text}" for one in values)]


def _numbers(stored: Any) -> list[float]:
    """A recording has null for a number that is not finite."""
    return [math.nan if one is None else float(one) for one in np.ravel(stored)]


def _per(above: str, below: str) -> str:
    if not (above and below):
        return above or (below and f"per {below}")
    return f"{above}/{below}" if below.isalpha() else f"{above}/({below})"
