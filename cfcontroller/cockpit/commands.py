"""What a page may ask of the service. Each request is built anew, so nothing else gets through."""

from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.service.guided.orders import FIELDS

_FRESH = 2.5  # seconds from the status that a page last saw until its Start is too late


def operator_request(asked: dict[str, Any]) -> dict[str, Any]:
    """The request that `ctl` would send. The service checks the values."""
    command = asked.get("command")
    if command in ("stop", "reset", "forget"):
        return {"command": command}
    if command == "guided":
        seen = asked.get("seen")
        expires = seen + _FRESH if isinstance(seen, int | float) else None
        return {"command": command, "expires": expires} | {name: asked.get(name) for name in FIELDS}
    if command == "start":
        law = built_in_or_own(asked.get("law"))
        duration, seen = asked.get("duration"), asked.get("seen")
        if duration is not None and not (isinstance(duration, int | float) and 0 < duration < 1e9):
            raise InputError("Seconds: expected a number above 0 and below 1e9, or nothing.")
        expires = seen + _FRESH if isinstance(seen, int | float) else None
        return {"command": command, "law": law or None, "duration": duration, "expires": expires}
    if command == "target":
        return {"command": command} | {name: asked.get(name) for name in ("player1", "player2")}
    if command == "tune":
        return {"command": command, "changes": asked.get("changes")}
    raise InputError(
        "Expected the command start, stop, reset, forget, target, tune, preview or runs."
    )


def built_in_or_own(law: object) -> str:
    """A built-in law's name, or "" for the one that the service was started with."""
    if law in (None, "", *BUILT_IN):
        return str(law or "")
    raise InputError("The page can name only a built-in law. Give your own to `serve --law`.")
