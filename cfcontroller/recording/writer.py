"""Writes one run as MCAP, in JSON messages with the schemas that viewers need."""

from typing import IO, Any

import orjson

from cfcontroller import __version__
from cfcontroller.recording import format1
from cfcontroller.recording.mcap_file import McapFile

# We write the newest format.
FORMAT_VERSION = format1.VERSION
PLAN = format1.PLAN
SETTINGS = format1.SETTINGS
LIBRARY = "cfcontroller "  # in the MCAP header, before the software version

_JSON_TYPES = ((bool, "boolean"), (int, "integer"), (float, "number"), (str, "string"))
# An item for each list that does not hold numbers. A real list may be empty, or lack a `step`.
_ITEMS = {
    "warnings": "",
    "findings": {"code": "", "message": "", "remedy": "", "severity": "", "step": 0},
}


def schema_of(value: Any, name: str = "") -> dict[str, Any]:
    """The JSON schema of a message. Viewers have no null, so a key that holds one is left out."""
    if isinstance(value, dict):
        members = {key: schema_of(item, key) for key, item in value.items() if item is not None}
        return {"type": "object", "properties": members}
    if isinstance(value, list | tuple):
        first = next((item for item in value if item is not None), 0.0)
        return {"type": "array", "items": schema_of(_ITEMS.get(name, first))}
    for python_type, json_type in _JSON_TYPES:
        if isinstance(value, python_type):
            return {"type": json_type}
    raise TypeError(f"{name} is a {type(value).__name__}, which JSON cannot hold")


class RecordingWriter(McapFile):
    """One recording that is being written into the empty `file`. End with `finish` or `abandon`."""

    def __init__(self, file: IO[bytes], attachments: dict[str, bytes]) -> None:
        super().__init__(file, LIBRARY + __version__)
        self._channel_of: dict[str, int] = {}
        for name, data in attachments.items():
            kind = "application/json" if name.endswith(".json") else "application/zip"
            self.attach(name, kind, data)

    def add(self, topic: str, message: dict[str, Any]) -> None:
        """Add a message as it is. The first of a topic gives that topic its schema."""
        if topic not in self._channel_of:
            schema = orjson.dumps(schema_of(message))
            self._channel_of[topic] = self.add_channel(f"/{topic}", f"cfcontroller.{topic}", schema)
        time_ns = int(message["timestamp"] * 1e9)
        self.add_message(self._channel_of[topic], time_ns, orjson.dumps(message))
