"""The loop's end of a worker process: a bounded queue in front of a pipe that never blocks."""

import fcntl
import json
import os
import pickle
import select
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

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
        self._process = subprocess.Popen(
            command_to_run(module, kind),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._pipe, self._back = self._process.stdin, self._process.stdout
        for end in (self._pipe, self._back):
            os.set_blocking(end.fileno(), False)
        with suppress(AttributeError, OSError):
            fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, 1 << 18)
        self._queue += pickle.dumps(settings)
        self.drain(0, _START)
        select.select([self._back], [], [], _START)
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
                del self._queue[: os.write(self._pipe.fileno(), self._queue)]
        except BlockingIOError:
            pass
        except OSError:  # the worker has died
            self._queue.clear()

    def drain(self, down_to: int, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while len(self._queue) > down_to:
            if (left := deadline - time.monotonic()) <= 0:
                return False
            select.select([], [self._pipe], [], left)
            self._write()
        return True

    def replies(self) -> list[dict[str, Any]]:
        with suppress(BlockingIOError):
            self._replies += os.read(self._back.fileno(), 1 << 16)
        *lines, self._replies = self._replies.split(b"\n")
        return [json.loads(line) for line in lines]

    def close(self, seconds: float) -> list[dict[str, Any]]:
        """Give the worker a while to finish. One that is stuck goes on by itself."""
        deadline = time.monotonic() + seconds
        self.drain(0, seconds)
        self._pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(deadline - time.monotonic(), 0.2))
        replies = self.replies()
        self._back.close()
        return replies
