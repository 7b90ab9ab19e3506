"""What an experiment varies: NAME=VALUES words, and the configurations that they stand for."""

import itertools
import json
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.analysis.axes import parse_numbers
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.config.keys import KEYS, shown
from cfcontroller.config.load import assignments
from cfcontroller.protocol.flashed import fingerprint

MAX_CONDITIONS = 24
_TAU = "player2.tau"
_ONLY_SIMULATED = ("mass1", "mass2", "gain1", "gain2", "delay", "loss")
# Keys and tables that stay as they are throughout, each with the reason.
_FIXED = {
    "period": "the rig has one period",
    "link": "a study keeps one link open",
    "world": "it is the simulator's",
    "trial.between": "it holds for the whole study",
    **dict.fromkeys(
        ("plant.x_op", "player1.u_op", "player2.u_op"), "the rig has one operating point"
    ),
    **dict.fromkeys(
        ("limits.state_min", "limits.state_max"), "the rig's travel is the same in every trial"
    ),
    "sensors.c": "the rig sends the same measurements in every trial",
    "board": "the rig's wiring is the same in every trial",
    "control.law": "laws are named with --law",
    "limits.timeout": "it shapes no trial that counts",
    "limits.state": "the rig's travel is the same in every trial",
    "sensors.measure": "the rig's sensors are the same in every trial",
    "sensors.scale": "the rig's sensors are the same in every trial",
    "sensors.offset": "the rig's sensors are the same in every trial",
    "player2.motor_tau": "it describes the motor; vary tau instead",
    "player2.motor_lag": "it describes the motor; vary tau instead",
}


class Condition(NamedTuple):
    """One set of settings under which every law is tried."""

    label: str  # such as "tau=0.1, player1.R=0.05"; empty if nothing is varied
    config: Config


class Level(NamedTuple):
    """One value of one varied key."""

    key: str
    value: Any

    @property
    def label(self) -> str:
        name = "tau" if self.key == _TAU else shown(self.key)
        text = self.value if isinstance(self.value, str) else json.dumps(self.value)
        return f"{name}={text}"


def with_trial_defaults(config: Config) -> Config:
    """Nobody attends each trial of a study, so it approaches, parks and is monitored."""
    settings = config.settings
    falls = config.scales.own and config.unstable
    begin = settings.trial.begin or ("catch" if falls else "approach")
    drifts_after_stop = falls or config.op.u.any()
    must_be_held = begin == "catch" or (begin == "approach" and drifts_after_stop)
    margin = config.scales.input[[0, -1]].tolist() if config.scales.own else 1.0
    return config.changed(
        {
            "trial.begin": begin,
            "trial.between": settings.trial.between or ("hold" if must_be_held else None),
            "trial.park": settings.trial.park is not False,
            "limits.unexplained": settings.limits.unexplained or margin,
        }
    )


def conditions_of(config: Config, words: list[str]) -> list[Condition]:
    """Every combination of the values that the words of --vary list."""
    factors = [_levels(word, config) for word in words]
    keys = [levels[0].key for levels in factors]
    if len(set(keys)) < len(keys):
        raise InputError("--vary names one key twice. List all its values in one --vary.")
    count = math.prod(len(levels) for levels in factors)
    if count > MAX_CONDITIONS:
        raise InputError(
            f"--vary makes {count:,} conditions; the limit is {MAX_CONDITIONS}. Give fewer values."
        )
    return [_condition(config, levels) for levels in itertools.product(*factors)]


def _condition(config: Config, levels: tuple[Level, ...]) -> Condition:
    if not levels:
        return Condition("", config)
    label = ", ".join(level.label for level in levels)
    changes = {level.key: level.value for level in levels}
    if _TAU in changes:  # the motor stays as it is, and software adds the rest
        changes["player2.motor_tau"] = config.motor2.tau
        if config.motor2.continuous:
            changes["player2.motor_lag"] = "continuous"
    named = replace(config, source=f"{config.source} with {label[:200]}")
    varied = named.changed(changes)
    if fingerprint(varied) != fingerprint(config):
        raise InputError(
            f"--vary {label[:200]}: the board holds that value in its firmware. Make a study for "
            "each value, and reflash the board between them."
        )
    return Condition(label, varied)


def _levels(word: str, config: Config) -> list[Level]:
    name, equals, text = word.partition("=")
    if not (equals and text.strip()):
        raise InputError(f"--vary {word[:80]}: expected NAME=VALUES, such as tau=0.2,0.4")
    key = _key(name.strip().lower())
    if key == _TAU and not config.host_runs_player2:
        raise InputError(
            '--vary tau: the host can add lag only with control.player2 = "host". Set that, or '
            "use `cfcontroller sweep` to see what a wrong tau costs."
        )
    values = _values(word, text.strip(), key, config)
    if any(value in values[:i] for i, value in enumerate(values)):
        raise InputError(f"--vary {word[:80]}: a value appears twice. Give each once.")
    return [Level(key, value) for value in values]


def _key(name: str) -> str:
    """The configuration's key that a name stands for. Its table may be left out."""
    name = _TAU if name == "tau" else name
    settable = [key for key in KEYS if not any(other.startswith(f"{key}.") for other in KEYS)]
    matches = [key for key in settable if name in (key, key.rpartition(".")[2])]
    if name in _ONLY_SIMULATED:
        raise InputError(
            f"--vary {name}: only a simulation can change that. Use `cfcontroller sweep`, or name "
            "a key of the configuration in full, such as player1.R."
        )
    if not matches:
        raise InputError(
            f"--vary {name[:80]}: expected tau or a key of the configuration before the =, such "
            "as player1.R or simulation.x0"
        )
    if len(matches) > 1:
        raise InputError(f"--vary {name}: say which, {' or '.join(map(shown, matches))}")
    key = matches[0]
    if reason := _FIXED.get(key) or _FIXED.get(key.partition(".")[0]):
        raise InputError(f"--vary {name}: it cannot be varied, since {reason}.")
    return key


def _values(word: str, text: str, key: str, config: Config) -> list[Any]:
    """Numbers and ranges as in a sweep, and also arrays and words as in the file."""
    if ":" in text or "%" in text:
        numbers = parse_numbers(word, text.replace(" ", ""))
        if numbers.size > MAX_CONDITIONS:
            raise InputError(f"--vary {word[:80]}: expected at most {MAX_CONDITIONS} values")
        points = numbers.points(logarithmic=key == _TAU and not numbers.percent)
        if numbers.percent:
            configured = _configured(key, config)
            return [_tidy(configured * (1 + point / 100)) for point in points]
        return [_tidy(point) for point in points]
    listed = assignments([f"values=[{text}]"], "--vary")["values"]
    if isinstance(listed, list):
        return listed
    if "[" in text:
        raise InputError(
            f"--vary {word[:80]}: expected arrays with commas between them, such as "
            "[0.02,0,-0.02,0],[0.01,0,-0.01,0]"
        )
    return [_number_or_word(part.strip()) for part in text.split(",")]


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)  # such as .5, which TOML forbids
    except ValueError:
        return text


def _configured(key: str, config: Config) -> Any:
    table, _, name = key.rpartition(".")
    settings = config.to_dict()
    value = np.asarray((settings.get(table, {}) if table else settings).get(name, 0))
    if value.dtype.kind not in "fi" or not value.any():
        raise InputError(f"--vary {shown(key)}: a percentage of it varies nothing. Give values.")
    return value


def _tidy(value: Any) -> Any:
    """Six digits, so that the label says exactly what was run. Whole numbers become int."""
    if np.ndim(value):
        return [_tidy(item) for item in value]
    rounded = float(f"{value:.6g}")
    return int(rounded) if rounded.is_integer() else rounded
