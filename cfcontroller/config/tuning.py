"""The settings that may change while a service runs. None is a limit or names a file."""

from collections.abc import Iterable, Mapping
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.config.build import Config
from cfcontroller.config.dump import as_value
from cfcontroller.config.keys import shown
from cfcontroller.config.load import assignments

TUNABLE = (
    *("player1.q", "player1.r", "player1.qn", "player1.tau"),
    *("player2.q", "player2.r", "player2.qn", "player2.tau"),
    *("control.team_share", "horizon", "simulation.x0"),
)
# Those that may also change during an endless run.
WEIGHTS = ("player1.q", "player1.r", "player2.q", "player2.r", "control.team_share")


def tuning_keys(typed: object) -> list[str]:
    """The keys of `typed` in their one spelling. Raises unless each can be tuned, and has text."""
    if not isinstance(typed, Mapping) or not all(isinstance(v, str) for v in typed.values()):
        raise InputError("Expected each key with its value as text.")
    keys = [str(name).strip().lower() for name in typed]
    for key in keys:
        if key not in TUNABLE:
            raise InputError(
                f"{key[:80]} cannot be tuned; only {', '.join(map(shown, TUNABLE))} can. Change "
                "it in the file, and use `cfcontroller ctl reload`."
            )
    return keys


def tuned(config: Config, typed: Any) -> Config:
    """`typed` has a value as text for each key. An empty one brings back the default."""
    changes: dict[str, object] = {}
    for key, text in zip(tuning_keys(typed), typed.values(), strict=True):
        changes |= assignments([f"{key}={text.strip()}"], key) if text.strip() else {key: None}
    config = config.changed(changes)
    if "simulation.x0" in changes:
        _refuse_a_start_outside(config)
    return config


def _refuse_a_start_outside(config: Config) -> None:
    limits = config.state_range
    for i, value in enumerate(() if config.x0 is None else config.x0):
        if not limits.low[i] < value < limits.high[i]:
            raise InputError(
                f"simulation.x0: {config.state_names[i]} is {value:.4g}, which is not inside "
                f"limits.state ({limits.limit_passed(i, value):g}). Check its units, and shrink it."
            )


def as_typed(config: Config, keys: Iterable[str]) -> dict[str, str]:
    """Each key as it is shown, with its value as `tuned` takes it."""
    settings, typed = config.to_dict(), {}
    for key in keys:
        table, _, name = key.rpartition(".")
        value = (settings[table] if table else settings).get(name)
        typed[shown(key)] = "" if value is None else as_value(value)
    return typed
