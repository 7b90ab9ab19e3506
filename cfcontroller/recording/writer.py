"""Writes one run as MCAP, in JSON messages with the schemas that viewers need."""

from typing import IO, Any

import orjson
from mcap.writer import Writer

from cfcontroller import __version__
from cfcontroller.recording import format1

# We write the newest format.
FORMAT_VERSION = format1.VERSION
PLAN = format1.PLAN
SETTINGS = format1.SETTINGS
LIBRARY = "cfcontroller "  # in the MCAP header, before the software version

_JSON_TYPES = ((bool, "boolean"), (int, "integer"), (float, "number"), (str, "string"))


def schema_of(value: Any, name: str = "") -> dict[str, Any]:
    """The JSON schema of a message. Viewers have no null, so a key that holds one is left out."""
    if isinstance(value, dict):
        members = {key: schema_of(item, key) for key, item in value.items() if item is not None}
        return {"type": "object", "properties": members}
    if isinstance(value, list | tuple):
        usual = "" if name == "warnings" else 0.0
        first = next((item for item in value if item is not None), usual)
        return {"type": "array", "items": schema_of(first)}
    for python_type, json_type in _JSON_TYPES:
        if isinstance(value, python_type):
            return {"type": json_type}
    raise TypeError(f"{name} is a {type(value).__name__}, which JSON cannot hold")


class RecordingWriter:
    def __init__(self, file: IO[bytes], attachments: dict[str, bytes]) -> None:
        self._writer = Writer(file, enable_data_crcs=True)
        self._channels: dict[str, int] = {}
        self._writer.start(library=LIBRARY + __version__)
        for name, data in attachments.items():
            kind = "application/json" if name.endswith(".json") else "application/zip"
            self._writer.add_attachment(0, 0, name, kind, data)

    def add(self, topic: str, message: dict[str, Any]) -> None:
        if topic not in self._channels:
            schema = orjson.dumps(schema_of(message))
            number = self._writer.register_schema(f"cfcontroller.{topic}", "jsonschema", schema)
            self._channels[topic] = self._writer.register_channel(f"/{topic}", "json", number)
        time_ns = int(message["timestamp"] * 1e9)
        self._writer.add_message(self._channels[topic], time_ns, orjson.dumps(message), time_ns)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]
