"""Writes one run as MCAP, in JSON messages with the schemas that viewers need."""

from typing import IO, Any

import orjson
from mcap.writer import Writer

from cfcontroller import __version__

FORMAT_VERSION = 1
PLAN = "plan.npz"
SETTINGS = "settings.json"


def schema_of(value: Any, name: str = "") -> dict[str, Any]:
    if isinstance(value, dict):
        return {"type": "object", "properties": {k: schema_of(v, k) for k, v in value.items()}}
    if isinstance(value, list):
        empty = "" if name == "warnings" else 0.0
        return {"type": "array", "items": schema_of(value[0] if value else empty)}
    return {"type": {bool: "boolean", int: "integer", float: "number", str: "string"}[type(value)]}


class RecordingWriter:
    def __init__(self, file: IO[bytes], attachments: dict[str, bytes]) -> None:
        self._writer = Writer(file, enable_data_crcs=True)
        self._channels: dict[str, int] = {}
        self._writer.start(library=f"cfcontroller {__version__}")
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
