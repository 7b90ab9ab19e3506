"""The process around one sink. It reads pickled batches from its parent and answers in JSON."""

import json
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from cfcontroller.common.errors import InputError
from cfcontroller.common.topics import Record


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


def _read(batches: "queue.Queue[list[Record] | None]") -> None:
    with suppress(EOFError, pickle.UnpicklingError):  # a killed parent leaves half a batch
        while True:
            batches.put(pickle.load(sys.stdin.buffer))
    batches.put(None)


def main(make: Callable[[str, dict[str, Any]], Sink] = _make) -> None:
    # The end of the input ends the worker, after the last record of a run that a signal stopped.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    os.nice(5)
    try:
        sink = make(sys.argv[1], pickle.load(sys.stdin.buffer))
    except InputError as error:
        reply({"error": str(error)})
        return
    except (EOFError, pickle.UnpicklingError):
        return
    reply({"ready": True} | getattr(sink, "greeting", {}))
    batches: queue.Queue[list[Record] | None] = queue.Queue(2)
    threading.Thread(target=_read, args=(batches,), daemon=True).start()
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
    os._exit(0)  # the reading thread may hold standard input's lock
