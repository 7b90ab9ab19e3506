"""The live views of a run, each in a process of its own so that it cannot hold up the loop."""

from dataclasses import dataclass

from cfcontroller.common.topics import Record
from cfcontroller.sinks.pipe import WorkerPipe

_BOUND = 1 << 20
_FOR_THE_TERMINAL = ("plant", "run", "guide", "event", "summary")  # beside the newest tick


@dataclass(frozen=True)
class Viewing:
    ticks: bool = True
    events: bool = False
    live: str | None = None
    insecure: bool = False
    cockpit: WorkerPipe | None = None  # whoever started it closes it


class Views:
    def __init__(self, viewing: Viewing) -> None:
        self._publisher = None
        self._ticks = viewing.ticks
        self._cockpit = viewing.cockpit
        if viewing.live:
            self._publisher = WorkerPipe(
                "publisher", _BOUND, endpoint=viewing.live, insecure=viewing.insecure
            )
        self._terminal = WorkerPipe("view", _BOUND, ticks=viewing.ticks, events=viewing.events)

    def put(self, records: list[Record]) -> None:
        ticks = [record for record in records if record[0] == "tick"]
        if self._publisher:
            self._publisher.put(ticks)
        if self._cockpit:
            self._cockpit.put([r for r in records if r[0] not in ("wire", "idle")])
        newest = ticks[-1] if ticks and self._ticks else None
        self._terminal.put([r for r in records if r is newest or r[0] in _FOR_THE_TERMINAL])

    def close(self) -> None:
        for feed in (self._publisher, self._terminal):
            if feed:
                feed.close(2.0)
