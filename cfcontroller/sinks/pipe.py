"""The loop's end of a worker process: a bounded queue in front of a pipe that never blocks."""

import json
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from cfcontroller import system
from cfcontroller.common.errors import InputError
from cfcontroller.common.topics import Record

# Rare, and the other records are nothing without them.
_MARKS = ("file", "plant", "run", "memory", "summary", "settings")
_START = 60.0  # seconds; a cold Python on a busy machine


def command_to_run(module: str, *arguments: str) -> list[str]:
    """Starts the `main` of a module in this very copy of the code."""
    home = str(Path(__file__).parents[2])
    start = f"import sys; sys.path.append({home!r}); from {module} import main; main()"
    return [sys.executable, "-P", "-c", start, *arguments]


class WorkerPipe:
    """A worker, started and ready. `greeting` is what it said of itself."""

    def __init__(
        self, kind: str, bound: int, module: str = f"{__package__}.worker", **settings: Any
    ) -> None:
        self._bound, self._queue, self._replies = bound, bytearray(), b""
        command, pipe = command_to_run(module, kind), subprocess.PIPE
        draws = kind == "view"
        self._process = system.processes.start(command, draws=draws, stdin=pipe, stdout=pipe)
        self._pipes = system.processes.pipes(self._process)
        self._queue += pickle.dumps(settings)
        self.drain(0, _START)
        self._replies = self._pipes.read(_START)
        self.greeting = answer = next(iter(self.replies()), {})
        if not answer.get("ready"):
            self.close(0)
            raise InputError(
                answer.get("error", f"The {kind} did not start. Reinstall cfcontroller.")
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def put(self, records: list[Record]) -> None:
        """Queue a batch and write what the pipe takes. A full queue drops the batch."""
        if len(self._queue) > self._bound:
            room = len(self._queue) < 2 * self._bound
            records = [record for record in records if room and record[0] in _MARKS]
        if records:
            self._queue += pickle.dumps(records)
        self._write()

    def _write(self) -> None:
        try:
            if self._queue:
                del self._queue[: self._pipes.write(self._queue)]
        except OSError:  # the worker has died
            self._queue.clear()

    def drain(self, down_to: int, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while len(self._queue) > down_to:
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._pipes.await_room(left)
            self._write()
        return True

    def replies(self) -> list[dict[str, Any]]:
        self._replies += self._pipes.read(0)
        *lines, self._replies = self._replies.split(b"\n")
        return [json.loads(line) for line in lines]

    def close(self, seconds: float) -> list[dict[str, Any]]:
        """Give the worker a while to finish. One that is stuck goes on by itself."""
        deadline = time.monotonic() + seconds
        self.drain(0, seconds)
        self._pipes.end_input()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(deadline - time.monotonic(), 0.2))
        replies = self.replies()
        self._pipes.close()
        return replies
