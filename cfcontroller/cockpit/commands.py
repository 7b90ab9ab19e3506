"""What a page may ask of the service. Each request is built anew, so nothing else gets through."""

from typing import Any

from cfcontroller.errors import InputError
from cfcontroller.law_names import BUILT_IN


def operator_request(asked: dict[str, Any]) -> dict[str, Any]:
    """The request that `ctl` would send. The service checks the values."""
    command = asked.get("command")
    if command in ("stop", "reset"):
        return {"command": command}
    if command == "start":
        law = built_in_or_own(asked.get("law"))
        return {"command": command, "law": law or None, "duration": asked.get("duration")}
    if command == "target":
        return {"command": command} | {name: asked.get(name) for name in ("player1", "player2")}
    if command == "tune":
        return {"command": command, "changes": asked.get("changes")}
    raise InputError("Expected the command start, stop, reset, target, tune, preview or runs.")


def built_in_or_own(law: object) -> str:
    """A built-in law's name, or "" for the one that the service was started with."""
    if law in (None, "", *BUILT_IN):
        return str(law or "")
    raise InputError("The page can name only a built-in law. Give your own to `serve --law`.")
