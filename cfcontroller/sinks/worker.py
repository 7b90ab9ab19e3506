"""The process around one sink. It reads pickled batches from its parent and answers in JSON."""

import json
import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Protocol

from cfcontroller import system
from cfcontroller.common.errors import InputError
from cfcontroller.common.topics import Record
from cfcontroller.io.console import take_input


class Sink(Protocol):
    def handle(self, records: list[Record]) -> None: ...

    def close(self) -> None: ...


def reply(message: dict[str, Any]) -> None:
    with suppress(OSError):
        os.write(1, json.dumps(message).encode() + b"\n")


def _make(kind: str, settings: dict[str, Any]) -> Sink:
    if kind == "recorder":
        from cfcontroller.sinks.recorder import Recorder

        return Recorder(reply, **settings)
    if kind == "publisher":
        from cfcontroller.sinks.publisher import Publisher

        return Publisher(**settings)
    from cfcontroller.sinks.terminal import Terminal

    return Terminal(**settings)


def _read(parent: IO[bytes], batches: "queue.Queue[list[Record] | None]") -> None:
    with suppress(EOFError, pickle.UnpicklingError):  # a killed parent leaves half a batch
        while True:
            batches.put(pickle.load(parent))
    batches.put(None)


def main(make: Callable[[str, dict[str, Any]], Sink] = _make) -> None:
    # The end of the input ends the worker, after the last record of a run that a signal stopped.
    system.signals.ignore()
    system.scheduling.lower_priority(5)
    system.processes.write_unicode()
    parent = take_input()
    try:
        sink = make(sys.argv[1], pickle.load(parent))
    except InputError as error:
        reply({"error": str(error)})
        return
    except (EOFError, pickle.UnpicklingError):
        return
    reply({"ready": True} | getattr(sink, "greeting", {}))
    batches: queue.Queue[list[Record] | None] = queue.Queue(2)
    threading.Thread(target=_read, args=(parent, batches), daemon=True).start()
    with suppress(OSError):  # a terminal that has closed
        while True:
            try:
                batch = batches.get(timeout=0.25)
            except queue.Empty:
                batch = []  # time to flush, should the parent be frozen
            if batch is None:
                break
            sink.handle(batch)
        sink.close()
    os._exit(0)  # the reading thread may hold the input's lock
