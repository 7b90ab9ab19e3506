"""The settings that may change between two runs of a service. None is a limit or names a file."""

from collections.abc import Mapping

from cfcontroller.common.errors import InputError
from cfcontroller.config.build import Config
from cfcontroller.config.keys import shown
from cfcontroller.config.load import assignments

TUNABLE = (
    *("player1.q", "player1.r", "player1.qn", "player1.tau"),
    *("player2.q", "player2.r", "player2.qn", "player2.tau"),
    *("control.team_share", "horizon"),
)


def tuned(config: Config, typed: object) -> Config:
    """`typed` has a value as text for each key. An empty one brings back the default."""
    if not isinstance(typed, Mapping) or not all(isinstance(v, str) for v in typed.values()):
        raise InputError("Expected each key with its value as text.")
    changes: dict[str, object] = {}
    for name, text in typed.items():
        key = str(name).strip().lower()
        if key not in TUNABLE:
            raise InputError(
                f"{key[:80]} cannot be tuned; only {', '.join(map(shown, TUNABLE))} can. Change "
                "it in the file, and use `cfcontroller ctl reload`."
            )
        changes |= assignments([f"{key}={text.strip()}"], key) if text.strip() else {key: None}
    return config.changed(changes)
