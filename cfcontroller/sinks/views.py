"""The live views of a run, each in a process of its own so that it cannot hold up the loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from cfcontroller.common.topics import Record
from cfcontroller.sinks.pipe import WorkerPipe

_BOUND = 1 << 20
# Beside the newest tick.
_FOR_THE_TERMINAL = ("plant", "run", "guide", "event", "summary", "learnt")


class Outlet(Protocol):
    """The way to the cockpit."""

    def put(self, records: list[Record]) -> None: ...


@dataclass(frozen=True)
class Viewing:
    ticks: bool = True
    events: bool = False
    live: str | None = None
    insecure: bool = False
    cockpit: Outlet | None = None  # whoever started it closes it


def for_the_terminal(records: list[Record], newest: Record | None) -> Iterator[Record]:
    """Of the ticks, only the newest. limits.protect may act for one step, so each is told."""
    for record in records:
        topic, message = record
        if topic == "tick" and any(added := message.get("protection", ())):
            yield "protection", {"step": message["step"], "change": max(map(abs, added))}
        if record is newest or topic in _FOR_THE_TERMINAL:
            yield record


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
            self._cockpit.put([r for r in records if r[0] not in ("wire", "idle", "partner")])
        newest = ticks[-1] if ticks and self._ticks else None
        self._terminal.put(list(for_the_terminal(records, newest)))

    def close(self) -> None:
        for feed in (self._publisher, self._terminal):
            if feed:
                feed.close(2.0)
