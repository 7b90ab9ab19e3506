"""What a sweep varies: NAME=VALUES words, and the scenarios that they stand for."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.analysis.scenario import MAX_DELAY, Scenarios, draw
from cfcontroller.analysis.true_actuators import (
    DELAY_KEYS,
    LAG_KEYS,
    MOTOR2_KEYS,
    PER_INPUT_KEYS,
    actuator_values,
)
from cfcontroller.analysis.true_partner import PARTNER_KEYS, partner_values
from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.model.description import Quantity, shared_unit
from cfcontroller.model.plant import Plant, discretize

_CARTS = ("mass", "mass1", "mass2", "spring", "damper", "wall_spring", "friction")
_ONLY_CARTS = (*_CARTS, "dry_friction")
NAMES = ("tau", "dead_band", *_ONLY_CARTS, "gain1", "gain2", "delay", "loss", "noise")
_SHORT_FOR = {"player2.tau": "tau", "player1.gain": "gain1"}
_OF_PLAYER2 = ("lag", "gain", "bias", "motor_tau", "motor_lag")  # if no table is named
_DELAYS = ("delay", *DELAY_KEYS)
_LAG_KINDS = ("sampled", "continuous")
_ONE_PER_ENTRY = ("noise", "dry_friction", "dead_band", *PER_INPUT_KEYS)  # varied as a whole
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
        if self.name in LAG_KEYS:
            return f"{self.name}_continuous"
        return f"{self.name}_percent" if self.percent else self.name

    @property
    def logarithmic(self) -> bool:
        return self.name == "tau" and not self.percent

    def draws(self, random: np.random.Generator, count: int) -> Array:
        low, high = self.values.min(), self.values.max()
        if not self.span:
            return random.choice(self.values, count)
        if self.name in _DELAYS:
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
    typed, _, text = word.lower().replace(" ", "").partition("=")
    name = _name(typed, word, config)
    if name in LAG_KEYS:
        axis = _kinds_of_lag(name, text, word)
    else:
        numbers = parse_numbers(word, text)
        axis = Axis(name, numbers.given, numbers.span, numbers.percent)
        _check(axis, word)
        _check_one_unit(axis, word, config)
        values = numbers.points(logarithmic=axis.logarithmic)
        axis = replace(axis, values=np.unique(values.round()) if name in _DELAYS else values)
    _check_as_settings(axis, word, config)
    return axis


def unit_of(name: str, config: Config) -> str:
    """Of an axis in a unit of the plant's inputs or measurements. Empty for any other."""
    return shared_unit(_quantities(name, config))


def _quantities(name: str, config: Config) -> tuple[Quantity, ...]:
    plant, m1 = config.plant, config.game.m1
    return {
        "noise": plant.outputs,
        "dead_band": plant.inputs,
        "player1.dead_band": plant.inputs[:m1],
        "player2.dead_band": plant.inputs[m1:],
        "player2.bias": plant.inputs[m1:],
    }.get(name, ())


def _check_one_unit(axis: Axis, word: str, config: Config) -> None:
    """One number cannot stand for both metres and radians."""
    units = dict.fromkeys(one.unit or "no unit" for one in _quantities(axis.name, config))
    if config.scales.own and len(units) > 1 and not axis.percent:
        apart = ", or vary each player's own" * (axis.name == "dead_band")
        raise InputError(
            f"--vary {word}: one value would stand for {' and '.join(units)}. Give percentages of "
            f"the configured values, such as {axis.name}=0%:200%{apart}."
        )


def check_together(axes: list[Axis]) -> None:
    """Refuse axes of which one would undo another."""
    names = [key for axis in axes for key in _keys_of(axis.name) or [axis.name]]
    if len(set(names)) < len(names):
        raise InputError("--vary: a name appears twice. Give each once.")
    if set(names) & set(MOTOR2_KEYS) and set(names) & {"player2.tau", "player2.lag"}:
        raise InputError(
            "--vary: a motor that is varied runs behind the planned lag in software, so Player 2's "
            "tau and lag would change nothing. Vary either those, or motor_tau and motor_lag."
        )


def _name(typed: str, word: str, config: Config) -> str:
    """One of NAMES, or the key of an actuator or of the simulated partner."""
    table, _, name = typed.rpartition(".")
    if "partner" in table.split("."):
        name = f"simulation.{typed.removeprefix('simulation.')}"
    elif table in ("player1", "player2"):
        name = _SHORT_FOR.get(typed, typed)
    elif name in _OF_PLAYER2:
        name = f"player2.{name}"
    known = [other for other in NAMES if config.carts or other not in _ONLY_CARTS]
    known += [*actuator_values(config), *PARTNER_KEYS]
    if name not in known:
        raise InputError(f"--vary {word}: expected one of {', '.join(known)} before the =")
    return name


def _keys_of(name: str) -> list[str]:
    """The keys of the actuators or of the partner that an axis of this name sets."""
    if name == "dead_band":
        return ["player1.dead_band", "player2.dead_band"]
    if name == "tau":
        return ["player2.tau"]
    return [name] if name.startswith("player") or name in PARTNER_KEYS else []


def _configured(config: Config) -> dict[str, Any]:
    """The value of every key that an axis may set."""
    return actuator_values(config) | partner_values(config)


def _kinds_of_lag(name: str, text: str, word: str) -> Axis:
    kinds = [kind.strip("\"'") for kind in text.split(",")]
    if not set(kinds) <= set(_LAG_KINDS):
        raise InputError(f"--vary {word}: expected sampled, continuous or sampled,continuous")
    values = np.unique([_LAG_KINDS.index(kind) for kind in kinds]).astype(float)
    return Axis(name, values, span=False, percent=False)


def _check_as_settings(axis: Axis, word: str, config: Config) -> None:
    """An actuator's least and largest value must be ones that a configuration could hold."""
    if axis.name == "tau":  # it may go below motor_tau, as it stands for the whole actuator
        return
    for key in _keys_of(axis.name):
        for end in axis.values.min(), axis.values.max():
            value = _configured(config)[key] * (1 + end / 100) if axis.percent else end
            if key in LAG_KEYS:
                value = _LAG_KINDS[int(end)]
            try:
                config.changed({key: int(end) if key in DELAY_KEYS else value})
            except InputError as error:
                raise InputError(f"--vary {word}: {error}") from None


def _check(axis: Axis, word: str) -> None:
    values = 1 + axis.values / 100 if axis.percent else axis.values
    if axis.name == "player2.bias":  # the one that may be negative
        values = np.abs(values)
    expected, good = "0 or more", (values >= 0) & (values <= 1e12)
    if axis.name in _POSITIVE:
        expected, good = "above 0", good & (values > 0)
    elif axis.name == "loss":
        expected, good = (
            "shares from 0 to 1, such as 0.3",
            good & (values <= 1) & (not axis.percent),
        )
    elif axis.name in _DELAYS:
        expected = f"whole periods from 0 to {MAX_DELAY}"
        good = np.isin(values, range(MAX_DELAY + 1)) & (not axis.percent)
    if not good.all():
        raise InputError(f"--vary {word}: expected values that are {expected}")


def _any_configured(config: Config, name: str) -> bool:
    if keys := _keys_of(name):
        return any(np.any(_configured(config).get(key)) for key in keys)
    owner = config if name in _ONE_PER_ENTRY else config.carts
    return bool(np.any(getattr(owner, name, 1)))


def batches(axes: list[Axis], points: Array) -> list[Mask]:
    """The sets of rows of `points` that can run together, as their actuators' delays agree."""
    delays = points[:, [axis.name in DELAY_KEYS for axis in axes]]
    return [np.all(delays == shared, axis=1) for shared in np.unique(delays, axis=0)]


def scenarios(
    config: Config, axes: list[Axis], points: Array, steps: int, random: np.random.Generator
) -> Scenarios:
    """One run for each row of `points`, whose columns follow `axes`. See `batches`."""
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
    actuator_keys = {
        key: value(name, configured)
        for key, configured in actuator_values(config).items()
        for name in given
        if key in _keys_of(name)
    }
    partner_keys = {
        key: value(key, usual) for key, usual in partner_values(config).items() if key in given
    }
    gain1, gain2 = (np.reshape(value(name, 1.0), (-1, 1, 1)) for name in ("gain1", "gain2"))
    return draw(
        config,
        config,
        steps,
        random,
        runs=len(points),
        plant=plant.with_gains(gain1, gain2),
        actuator_keys=actuator_keys,
        partner_keys=partner_keys,
        noise=value("noise", config.noise),
        dry_friction=value("dry_friction", config.dry_friction),
        delay=value("delay", 0),
        loss=value("loss", 0.0),
    )
