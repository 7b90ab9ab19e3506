"""Hands the loop's records, in batches, to the recorder and the views."""

import time
from typing import Any

import orjson

from cfcontroller import __version__
from cfcontroller.errors import InputError
from cfcontroller.plan import Plan
from cfcontroller.plan.file import plan_bytes
from cfcontroller.protocol.run import Run
from cfcontroller.recording.destination import Destination
from cfcontroller.recording.writer import FORMAT_VERSION, PLAN, SETTINGS
from cfcontroller.sinks.pipe import WorkerPipe
from cfcontroller.sinks.views import Viewing, Views
from cfcontroller.topics import Record

QUEUE_BYTES = 8 << 20  # about three minutes of the two carts at 15 ms
_CLOSING = 5.0  # seconds for the recorder to finish


class Outputs:
    def __init__(
        self, plan: Plan, destination: Destination | None, viewing: Viewing, lockstep: bool
    ) -> None:
        self._plan, self._destination, self._lockstep = plan, destination, lockstep
        self._views, self._recorder = Views(viewing), None
        if destination:
            files = {PLAN: plan_bytes(plan), SETTINGS: orjson.dumps(plan.config.to_dict())}
            self._recorder = WorkerPipe("recorder", QUEUE_BYTES, files=files)
        self._records: list[Record] = []
        self.emit = self._records.append
        self._waiting, self._ticks = lockstep, 0
        self._path: str | None = None
        self._unconfirmed: dict[str, tuple[dict[str, Any], int]] = {}

    def begin(self, run: Run, facts: dict[str, Any], timestamp: float) -> None:
        """Raises InputError if the run cannot be recorded."""
        self.flush()
        config, self._ticks = self._plan.config, 0
        if self._recorder and not self._recorder.alive:
            raise InputError("The recorder's process was killed. Restart the service.")
        if self._destination:
            path, room = self._destination.create(run.core.law)
            self._path = str(path)
            self.emit(("file", (self._path, room)))
        travel = config.state_limit[0] if config.state_limit[0] < float("inf") else 0
        header = {
            "timestamp": timestamp,
            "format_version": FORMAT_VERSION,
            "software_version": __version__,
            "run": run.number,
            "law": run.core.law,
            "steps": run.steps or 0,
            "period": config.game.period,
            "force_limit": config.settings.limits.force,
            "travel": float(travel),
            "lockstep": self._lockstep,
        }
        self.emit(("run", header | facts))

    def end(self, result: dict[str, Any], timestamp: float) -> None:
        """`result` gains the recording's name, and its losses once the recorder confirms."""
        self.flush()
        self.emit(("summary", result | {"timestamp": timestamp}))
        if self._path:
            result |= {"recording": self._path, "recording_lost": None}
            self._unconfirmed[self._path], self._path = (result, self._ticks), None
        self.flush()

    def warn(self, text: str) -> None:
        event = {"timestamp": time.time(), "step": 0, "kind": "warning", "message": text}
        self.emit(("event", event))

    def flush(self) -> None:
        records = self._records.copy()
        self._records.clear()
        self._views.put(records)
        if self._recorder:
            self._ticks += sum(topic == "tick" for topic, _ in records)
            self._recorder.put(records)
            if self._waiting:  # lockstep outruns any disk, and loses nothing by waiting for one
                self._waiting = self._recorder.drain(QUEUE_BYTES // 8, _CLOSING)
            self._hear(self._recorder.replies())

    def _hear(self, replies: list[dict[str, Any]]) -> None:
        for reply in replies:
            if "warning" in reply:
                self.warn(reply["warning"])
            elif reply["path"] in self._unconfirmed:
                result, ticks = self._unconfirmed.pop(reply["path"])
                result["recording_lost"] = lost = ticks - reply["saved"]
                if lost:
                    self.warn(
                        f"{reply['path']} lacks {lost} ticks. Record to a faster or emptier disk."
                    )

    def close(self) -> None:
        self.flush()
        if self._recorder:
            self._hear(self._recorder.close(_CLOSING))
            self._recorder = None
        for path in self._unconfirmed:
            self.warn(f"The recorder did not finish {path}. Check its disk, and the file.")
        self.flush()
        self._views.close()
