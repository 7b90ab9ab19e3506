"""Hands the loop's records, in batches, to the recorder and to whoever watches."""

import time
from typing import Any, Protocol

import orjson

from cfcontroller import __version__
from cfcontroller.errors import InputError
from cfcontroller.plan import Plan
from cfcontroller.plan.file import plan_bytes
from cfcontroller.protocol.run import Run
from cfcontroller.recording.destination import Destination
from cfcontroller.recording.writer import FORMAT_VERSION, PLAN, SETTINGS
from cfcontroller.sinks.pipe import WorkerPipe
from cfcontroller.topics import Record

QUEUE_BYTES = 8 << 20  # about three minutes of the two carts at 15 ms
_CLOSING = 5.0  # seconds for the recorder to finish


class Watcher(Protocol):
    moving: bool  # whether it shows the ticks as they come

    def put(self, records: list[Record]) -> None:
        """Take a batch, without waiting for anything."""


class Outputs:
    """`last_run` is the newest summary, with what is known so far of its recording."""

    def __init__(
        self, plan: Plan, destination: Destination | None, watcher: Watcher, lockstep: bool
    ) -> None:
        self._config = plan.config
        self._destination = destination
        self._watcher = watcher
        self.watched = watcher.moving
        self._lockstep = lockstep
        self._recorder = None
        if destination:
            files = {PLAN: plan_bytes(plan), SETTINGS: orjson.dumps(plan.config.to_dict())}
            self._recorder = WorkerPipe("recorder", QUEUE_BYTES, files=files)
        self._records: list[Record] = []
        self.emit = self._records.append
        self._waits_for_disk = lockstep  # which outruns any disk, and loses nothing by waiting
        self._path: str | None = None  # of the run in progress
        self._ticks = 0
        self._unconfirmed: dict[str, int] = {}  # the ticks that each unclosed file should hold
        self.last_run: dict[str, Any] | None = None

    def begin(self, run: Run, facts: dict[str, Any], timestamp: float) -> None:
        """Raises InputError if the run cannot be recorded."""
        self.flush()
        if self._recorder and not self._recorder.alive:
            raise InputError("The recorder's process was killed. Restart the service.")
        if self._destination:
            path, room = self._destination.create(run.law.name)
            self._path = str(path)
            self.emit(("file", (self._path, room)))
        self._ticks = 0
        self.last_run = None
        config = self._config
        travel = config.state_limit[0] if config.state_limit[0] < float("inf") else 0
        header = {
            "timestamp": timestamp,
            "format_version": FORMAT_VERSION,
            "software_version": __version__,
            "run": run.number,
            "law": run.law.name,
            "law_sha256": run.law.source_hash,
            "steps": run.steps or 0,
            "period": config.game.period,
            "force_limit": config.force_limits.player1,
            "travel": float(travel),
            "lockstep": self._lockstep,
        }
        self.emit(("run", header | facts))

    def end(self, summary: dict[str, Any], timestamp: float) -> None:
        self.flush()
        self.emit(("summary", summary | {"timestamp": timestamp}))
        self.last_run = summary
        if self._path:
            self.last_run = summary | {"recording": self._path, "recording_lost": None}
            self._unconfirmed[self._path] = self._ticks
            self._path = None
        self.flush()

    def warn(self, text: str) -> None:
        event = {"timestamp": time.time(), "step": 0, "kind": "warning", "message": text}
        self.emit(("event", event))

    def flush(self) -> None:
        records = self._records.copy()
        self._records.clear()
        self._watcher.put(records)
        if self._recorder:
            self._ticks += sum(topic == "tick" for topic, _ in records)
            self._recorder.put(records)
            if self._waits_for_disk:
                self._waits_for_disk = self._recorder.drain(QUEUE_BYTES // 8, _CLOSING)
            self._hear(self._recorder.replies())

    def _hear(self, replies: list[dict[str, Any]]) -> None:
        for reply in replies:
            if "warning" in reply:
                self.warn(reply["warning"])
            elif (path := reply["path"]) in self._unconfirmed:
                lost = self._unconfirmed.pop(path) - reply["saved"]
                if lost:
                    self.warn(f"{path} lacks {lost} ticks. Record to a faster or emptier disk.")
                if self.last_run and self.last_run["recording"] == path:
                    self.last_run = self.last_run | {"recording_lost": lost}

    def close(self) -> None:
        self.flush()
        if self._recorder:
            self._hear(self._recorder.close(_CLOSING))
            self._recorder = None
        for path in self._unconfirmed:
            self.warn(f"The recorder did not finish {path}. Check its disk, and the file.")
        self.flush()
