"""The server's end of the process that does the slow work."""

import asyncio
import pickle
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.sinks.pipe import command_to_run

_MOST_WAITING = 12


class JobRunner:
    """One job at a time. One that takes too long is ended, and the next gets a new process."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._process: Process | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def run(self, name: str, *arguments: Any) -> Any:
        """The result of a function in jobs.py. Its refusal is an InputError here too."""
        if self._waiting >= _MOST_WAITING:
            raise InputError("The server is busy. Try again in a moment.")
        self._waiting += 1
        try:
            async with self._turn:
                result, refusal = await self._exchange(name, arguments)
        finally:
            self._waiting -= 1
        if refusal:
            raise InputError(refusal)
        return result

    async def _exchange(self, name: str, arguments: tuple[Any, ...]) -> Any:
        if self._process is None or self._process.returncode is not None:
            command = command_to_run(f"{__package__}.jobs")
            self._process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE)
        process, answered = self._process, False
        assert process.stdin and process.stdout
        try:
            async with asyncio.timeout(self._seconds):
                process.stdin.write(pickle.dumps((name, arguments)))
                await process.stdin.drain()
                length = int.from_bytes(await process.stdout.readexactly(8))
                answer = await process.stdout.readexactly(length)
            answered = True
            return pickle.loads(answer)
        except TimeoutError:
            raise InputError(
                f"That took over {self._seconds:g} s, and was given up. Use the command line."
            ) from None
        except (OSError, EOFError):
            raise InputError("That failed. The service's terminal says why.") from None
        finally:
            if not answered:  # its answer would be taken for the next job's
                self._process = None
                with suppress(ProcessLookupError):
                    process.kill()
