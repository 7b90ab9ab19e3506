"""What a page may ask of the service. Each request is built anew, so nothing else gets through."""

import time
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.service.guided.orders import FIELDS
from cfcontroller.service.jogging import HOLD

_FRESH = 2.5  # seconds from the status that a page last saw until its Start is too late


def operator_request(asked: dict[str, Any]) -> dict[str, Any]:
    """The request that `ctl` would send. The service checks the values."""
    command = asked.get("command")
    seen = asked.get("seen")  # the server's clock, as the page last saw it
    expires = seen + _FRESH if isinstance(seen, int | float) else None
    if command in ("jog", "hold", "let-go"):
        return _jog_request(command, asked)
    if command == "zero":
        return {"command": command, "expires": expires}
    if command in ("stop", "reset", "forget"):
        return {"command": command}
    if command == "guided":
        return {"command": command, "expires": expires} | {name: asked.get(name) for name in FIELDS}
    if command == "start":
        law = built_in_or_own(asked.get("law"))
        duration = asked.get("duration")
        if duration is not None and not (isinstance(duration, int | float) and 0 < duration < 1e9):
            raise InputError("Seconds: expected a number above 0 and below 1e9, or nothing.")
        return {"command": command, "law": law or None, "duration": duration, "expires": expires}
    if command == "target":
        goals = {name: asked.get(name) for name in ("player1", "player2")}
        return {"command": command, "expires": expires} | goals
    if command == "tune":
        return {"command": command, "changes": asked.get("changes"), "expires": expires}
    raise InputError(
        "Expected the command start, stop, reset, forget, target, tune, preview or runs, or else "
        "zero, jog, hold, let-go or guided."
    )


def _jog_request(command: str, asked: dict[str, Any]) -> dict[str, Any]:
    """It counts from a time that the page has seen, so one that was held up has expired."""
    request = {"command": command} | {key: asked.get(key) for key in ("press", "cart", "direction")}
    seen = asked.get("seen")
    if command == "let-go":
        return request
    if not isinstance(seen, int | float) or seen > time.monotonic():
        raise InputError("A jog must give the server's time, as the page has last seen it.")
    return request | {"expires": seen + HOLD}


def built_in_or_own(law: object) -> str:
    """A built-in law's name, or "" for the one that the service was started with."""
    if law in (None, "", *BUILT_IN):
        return str(law or "")
    raise InputError("The page can name only a built-in law. Give your own to `serve --law`.")
