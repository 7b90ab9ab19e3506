"""What a sweep varies: NAME=VALUES words, and the scenarios that they stand for."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.analysis.scenario import MAX_DELAY, Scenarios, draw
from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.model.plant import Plant, discretize

_CARTS = ("mass", "mass1", "mass2", "spring", "damper", "wall_spring", "friction")
_ONLY_CARTS = (*_CARTS, "dry_friction")
NAMES = ("tau", *_ONLY_CARTS, "gain1", "gain2", "delay", "loss", "noise")
_ONE_PER_ENTRY = ("noise", "dry_friction")  # arrays of the Config, varied as a whole
_POSITIVE = ("tau", "mass", "mass1", "mass2")
MAX_POINTS = 100_000


@dataclass(frozen=True)
class Axis:
    name: str
    values: Array  # the grid's points
    span: bool  # random draws fill the range, and do not only pick among the points
    percent: bool  # values are errors from the configured value

    @property
    def label(self) -> str:
        return f"{self.name}_percent" if self.percent else self.name

    @property
    def logarithmic(self) -> bool:
        return self.name == "tau" and not self.percent

    def draws(self, random: np.random.Generator, count: int) -> Array:
        low, high = self.values.min(), self.values.max()
        if not self.span:
            return random.choice(self.values, count)
        if self.name == "delay":
            return random.integers(int(low), int(high) + 1, count).astype(float)
        if self.logarithmic:
            return np.exp(random.uniform(math.log(low), math.log(high), count))
        return random.uniform(low, high, count)


class Values(NamedTuple):
    """The VALUES of a NAME=VALUES word."""

    given: Array  # the list, or the two ends of the range
    span: bool
    size: int  # how many points
    percent: bool

    def points(self, *, logarithmic: bool) -> Array:
        if not self.span:
            return self.given
        spaced = np.geomspace if logarithmic and self.given.min() > 0 else np.linspace
        return np.asarray(spaced(self.given[0], self.given[1], self.size), float)


def parse_numbers(word: str, text: str) -> Values:
    """A,B,C lists values, and LOW:HIGH[:COUNT] spans them. `word` is quoted in the error."""
    span, parts, count = ":" in text, text.split(":" if ":" in text else ","), 7
    try:
        if span and len(parts) == 3:
            count = int(parts.pop())
        values = np.array([float(part.removesuffix("%")) for part in parts])
        marked = {part.endswith("%") for part, v in zip(parts, values, strict=True) if v}
        if len(marked) > 1 or (span and len(parts) != 2) or not 1 < count <= MAX_POINTS:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--vary {word}: expected values such as 0.1,0.4,1.6 or 0.1:1.6:9 (up to "
            f"{MAX_POINTS:,} points) or -10%:10%"
        ) from None
    return Values(values, span, count if span else len(values), "%" in text)


def parse_axis(word: str, config: Config) -> Axis:
    """The axis that NAME=VALUES stands for."""
    name, _, text = word.lower().replace(" ", "").partition("=")
    table, _, name = name.rpartition(".")
    if table == "player1" or (table == "player2" and name != "tau"):
        raise InputError(
            f"--vary {word}: of the players' keys, a sweep varies only player2.tau; its `delay` is "
            f"the link's. Try each value with `cfcontroller simulate --true {table}.{name}=VALUE`."
        )
    if name not in NAMES or (name in _ONLY_CARTS and not config.carts):
        known = [other for other in NAMES if config.carts or other not in _ONLY_CARTS]
        raise InputError(f"--vary {word}: expected one of {', '.join(known)} before the =")
    numbers = parse_numbers(word, text)
    axis = Axis(name, numbers.given, numbers.span, numbers.percent)
    _check(axis, word)
    values = numbers.points(logarithmic=axis.logarithmic)
    return replace(axis, values=np.unique(values.round()) if name == "delay" else values)


def _check(axis: Axis, word: str) -> None:
    values = 1 + axis.values / 100 if axis.percent else axis.values
    expected, good = "0 or more", (values >= 0) & (values <= 1e12)
    if axis.name in _POSITIVE:
        expected, good = "above 0", good & (values > 0)
    elif axis.name == "loss":
        expected, good = (
            "shares from 0 to 1, such as 0.3",
            good & (values <= 1) & (not axis.percent),
        )
    elif axis.name == "delay":
        expected = f"whole periods from 0 to {MAX_DELAY}"
        good = np.isin(values, range(MAX_DELAY + 1)) & (not axis.percent)
    if not good.all():
        raise InputError(f"--vary {word}: expected values that are {expected}")


def _any_configured(config: Config, name: str) -> bool:
    owner = config if name in _ONE_PER_ENTRY else config.carts
    return bool(np.any(getattr(owner, name, 1)))


def scenarios(
    config: Config, axes: list[Axis], points: Array, steps: int, random: np.random.Generator
) -> Scenarios:
    """One run for each row of `points`, whose columns follow `axes`."""
    given = {axis.name: (axis.percent, column) for axis, column in zip(axes, points.T, strict=True)}

    def value(name: str, configured: Any) -> Any:
        if name not in given:
            return configured
        percent, column = given[name]
        if percent and not _any_configured(config, name):
            raise InputError(f"--vary {name}: a percentage of zero varies nothing. Give values.")
        column = column[:, None] if name in _ONE_PER_ENTRY else column
        return configured * (1 + column / 100) if percent else column

    plant: Plant = config.game
    if (carts := config.carts) and given.keys() & set(_CARTS):
        m1, m2 = (value("mass", mass) for mass in carts.mass)
        varied = replace(
            carts,
            mass=(value("mass1", m1), value("mass2", m2)),
            spring=value("spring", carts.spring),
            damper=value("damper", carts.damper),
            wall_spring=(
                value("wall_spring", carts.wall_spring[0]),
                value("wall_spring", carts.wall_spring[1]),
            ),
            friction=(value("friction", carts.friction[0]), value("friction", carts.friction[1])),
        )
        with np.errstate(all="ignore"):
            plant = discretize(
                varied.plant(), config.game.period, config.settings.plant.discretization
            )
    gain1, gain2 = (np.reshape(value(name, 1.0), (-1, 1, 1)) for name in ("gain1", "gain2"))
    return draw(
        config,
        config,
        steps,
        random,
        runs=len(points),
        plant=plant.with_gains(gain1, gain2),
        tau=value("tau", config.game.tau),
        noise=value("noise", config.noise),
        dry_friction=value("dry_friction", config.dry_friction),
        delay=value("delay", 0),
        loss=value("loss", 0.0),
    )
