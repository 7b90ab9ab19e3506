"""Hands the loop's records, in batches, to the recorder and to whoever watches."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import orjson

from cfcontroller import __version__
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.common.topics import Record
from cfcontroller.estimation.partner.text import partner_lines
from cfcontroller.plan import Plan
from cfcontroller.plan.file import plan_bytes
from cfcontroller.recording.destination import Destination
from cfcontroller.recording.writer import FORMAT_VERSION, PLAN, SETTINGS
from cfcontroller.service.learning import Learning
from cfcontroller.service.results import findings_first
from cfcontroller.session.run import Run
from cfcontroller.sinks.pipe import WorkerPipe
from cfcontroller.sinks.terminal import Labels

QUEUE_BYTES = 8 << 20  # about three minutes of the two carts at 15 ms
_CLOSING = 5.0  # seconds for the recorder to finish
Watcher = Callable[[list[Record]], None]  # takes a batch, without waiting for anything


def stop_findings(summary: dict[str, Any] | None) -> Iterator[Finding]:
    """A warning if the rig did not confirm the end of this run, whatever ended it."""
    if summary and not summary["stop_confirmed"] and not summary.get("held"):
        yield Finding(
            "unconfirmed-stop",
            f"The rig did not confirm STOP for run {summary['run']}, so its motors may be on until "
            "its own timeout.",
            "Check that they are off before you touch the rig.",
        )


class Outputs:
    """`last_run` is the newest summary, with what is known so far of its recording."""

    def __init__(
        self, plan: Plan, destination: Destination | None, watcher: Watcher, lockstep: bool
    ) -> None:
        self._config = plan.config
        self._destination = destination
        self._watcher = watcher
        self._lockstep = lockstep
        self._recorder: WorkerPipe | None = None
        self._attached = 0  # bytes that every recording begins with
        if destination:
            self._recorder = self._new_recorder(plan)
        self._records: list[Record] = []
        self.emit = self._records.append
        self._waits_for_disk = lockstep  # which outruns any disk, and loses nothing by waiting
        self._path: str | None = None  # of the run in progress
        self._ticks = 0
        self._unconfirmed: dict[str, int] = {}  # the ticks that each unclosed file should hold
        self._stopped: dict[str, Finding] = {}  # why the recorder gave up on a file
        self._lasting: list[Finding] = []  # reported for all runs to come
        self.reported: dict[str, Finding] = {}  # since the run began, the newest of each code
        self.last_run: dict[str, Any] | None = None
        self.learning = Learning()

    def _new_recorder(self, plan: Plan) -> WorkerPipe:
        files = {PLAN: plan_bytes(plan), SETTINGS: orjson.dumps(plan.config.to_dict())}
        recorder = WorkerPipe("recorder", QUEUE_BYTES, files=files)
        self._attached = sum(map(len, files.values()))
        return recorder

    def use(self, plan: Plan) -> None:
        """Record later runs with this plan and its settings. Only outside a run."""
        if self._destination:
            recorder = self._new_recorder(plan)  # first, so that a failure changes nothing
            self.close()
            self._recorder = recorder
        self._config = plan.config

    def record_to(self, destination: Destination) -> None:
        """Where later runs go. Only for outputs that record."""
        assert self._destination
        self._destination = destination

    def await_recorder(self) -> None:
        """Wait a bounded time until the last run's file is closed. Only outside a run."""
        deadline = time.monotonic() + _CLOSING
        while self._unconfirmed and time.monotonic() < deadline:
            time.sleep(0.005)
            self.flush()

    def begin(self, run: Run, facts: dict[str, Any], timestamp: float) -> None:
        """Raises InputError if the run cannot be recorded."""
        self.flush()
        if self._recorder and not self._recorder.alive:
            raise InputError("The recorder's process was killed. Restart the service.")
        if self._destination:
            path, room = self._destination.create(run.law.name, self._attached, run.steps or 0)
            self._path = str(path)
            self.emit(("file", (self._path, room)))
        self._ticks = 0
        self.last_run = None
        self.reported = {finding.code: finding for finding in self._lasting}
        config = self._config
        self._watcher([("plant", Labels.of(config))])
        travel = config.state_limit[(config.plant.positions or [0])[0]]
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
            "travel": float(travel) if travel < float("inf") else 0.0,
            "lockstep": self._lockstep,
        }
        self.emit(("run", header | facts))

    def end(self, summary: dict[str, Any], timestamp: float) -> None:
        self.flush()
        summary = with_findings(summary, stop_findings(summary))
        self.emit(("summary", summary | {"timestamp": timestamp}))
        self.last_run = findings_first(self.reported.values(), summary)  # recorded as events
        self.last_run["input_unit"] = self._config.plant.input_unit
        if partner := summary.get("partner"):
            self.last_run["partner_text"] = partner_lines(self._config, partner)
            self.show(("learnt", self.last_run["partner_text"]))
        if self._path:
            self.last_run |= {"recording": self._path, "recording_lost": None}
            self._unconfirmed[self._path] = self._ticks
            self._path = None
        self.flush()
        if self._recorder and not self._recorder.alive:
            self._hear(self._recorder.replies())
            self._give_up_on_files()

    def show(self, record: Record) -> None:
        """For whoever watches, and not for the recording."""
        self.flush()
        self._watcher([record])

    def report(self, finding: Finding, *, lasting: bool = False) -> None:
        """Tell of it now, and list it in `last_run`: this run's, or if `lasting` every run's."""
        self.warn(str(finding))
        self.reported[finding.code] = finding
        if lasting:
            self._lasting.append(finding)

    def add_to_last_run(self, finding: Finding) -> None:
        """For what shows only after a run has been summed up."""
        self.warn(str(finding))
        if self.last_run:
            self.last_run = findings_first([finding], self.last_run)

    def warn(self, text: str, kind: str = "warning") -> None:
        """An event, for the recording and a service's log."""
        event = {"timestamp": time.time(), "step": 0, "kind": kind, "message": text}
        self.emit(("event", event))

    def flush(self) -> None:
        records = self._records.copy()
        self._records.clear()
        self.learning.hear(records)
        self._watcher([record for record in records if record[0] != "memory"])  # which is large
        if self._recorder:
            self._ticks += sum(topic == "tick" for topic, _ in records)
            self._recorder.put(records)
            if self._waits_for_disk:
                self._waits_for_disk = self._recorder.drain(QUEUE_BYTES // 8, _CLOSING)
            self._hear(self._recorder.replies())

    def _hear(self, replies: list[dict[str, Any]]) -> None:
        for reply in replies:
            path = reply["path"]
            if "finding" in reply:
                self._stopped[path] = Finding(**reply["finding"])
                self.warn(str(self._stopped[path]))
            elif path in self._unconfirmed:
                lost = self._unconfirmed.pop(path) - reply["saved"]
                stopped = self._stopped.pop(path, None)
                if lost:
                    text = f"The recording {path} lacks {lost} ticks."
                    remedy = "Record to a faster or emptier disk."
                    self._flawed(path, Finding("recording-lost-ticks", text, remedy))
                elif stopped:
                    self._flawed(path, stopped)
                if self.last_run and self.last_run["recording"] == path:
                    self.last_run = self.last_run | {"recording_lost": lost}

    def _flawed(self, path: str, finding: Finding) -> None:
        """Add to the warnings of the run that this file holds, and to a service's log."""
        self.warn(str(finding), kind="recording")
        if self.last_run and self.last_run["recording"] == path:
            self.last_run = with_findings(self.last_run, [finding])

    def _give_up_on_files(self) -> None:
        for path in self._unconfirmed:
            text = f"The recorder did not finish {path}."
            self._flawed(path, Finding("recording-unclosed", text, "Check its disk, and the file."))
        self._unconfirmed.clear()

    def close(self) -> None:
        self.flush()
        if self._recorder:
            self._hear(self._recorder.close(_CLOSING))
            self._recorder = None
        self._give_up_on_files()
        self.flush()
