"""The sink that puts runs on disk. It lives in a process of its own, so a disk may stall."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record
from cfcontroller.recording.writer import RecordingWriter

_FLUSH = 0.35  # seconds; with the loop's batching, a kill loses well under one
_INDEX_BYTES = 250  # for each flushed chunk's index entry, which is on disk twice at the close


class Recorder:
    def __init__(self, reply: Callable[[dict[str, Any]], None], files: dict[str, bytes]) -> None:
        self._reply, self._attachments = reply, files
        self._file: IO[bytes] | None = None
        self._writer: RecordingWriter | None = None
        self._path, self._budget, self._due = "", 0.0, 0.0
        self._ticks = self._saved = 0

    def handle(self, records: list[Record]) -> None:
        for topic, message in records:
            self._ticks += topic == "tick"
            self._attempt(self._write, topic, message)
            if topic == "summary":
                self.close()
        if time.monotonic() > self._due:
            self._attempt(self._flush)

    def _write(self, topic: str, message: Any) -> None:
        if topic == "file":
            self._path, self._budget = message
            self._file = open(self._path, "ab")  # noqa: SIM115  # the loop made it, empty
            self._writer = RecordingWriter(self._file, self._attachments)
        elif self._writer:
            if topic == "wire":
                raw = [{"sent": sent, "hex": payload.hex()} for sent, payload in message[1]]
                message = {"timestamp": message[0], "messages": raw}
            self._writer.add(topic, message)
            if topic == "run":
                self._flush()

    def _flush(self) -> None:
        self._due = time.monotonic() + _FLUSH
        if self._writer and self._file:
            self._writer.flush()
            self._saved, self._budget = self._ticks, self._budget - _INDEX_BYTES
            if self._file.tell() > self._budget:
                self._finish()
                raise OSError(0, "the folder has reached --record-limit")

    def _finish(self) -> None:
        if self._writer and self._file:
            self._writer.finish()
            self._file.flush()
            self._saved, self._writer = self._ticks, None
            os.fsync(self._file.fileno())

    def _attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if self._writer:
                self._writer.abandon()
            self._writer = None
            finding = Finding(
                "recording-stopped",
                f"Recording to {self._path} stopped: {error.strerror}. The run goes on unrecorded.",
                "Free some space before the next.",
            )
            self._reply({"finding": finding.to_dict(), "path": self._path})

    def close(self) -> None:
        self._attempt(self._finish)
        if self._file:
            with suppress(OSError):
                self._file.close()
        if self._path:
            self._reply({"saved": self._saved, "path": self._path})
        self._file, self._path, self._ticks, self._saved = None, "", 0, 0
