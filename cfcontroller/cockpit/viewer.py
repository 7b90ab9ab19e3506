"""One open page."""

import asyncio
from contextlib import suppress

import orjson
from aiohttp import web

from cfcontroller.cockpit.feed import Message
from cfcontroller.cockpit.guard import RateLimit

_BACKLOG = 128  # messages; about ten seconds of a run
_COMMANDS_PER_SECOND = 20


def encoded(message: Message) -> str:
    """A number that is not finite becomes null."""
    return orjson.dumps(message).decode()


class Viewer:
    """Has a bounded queue. A page too slow for it is cut off, and starts afresh when it is back."""

    def __init__(self, socket: web.WebSocketResponse, transport: asyncio.Transport | None) -> None:
        self.transport = transport
        self.rate = RateLimit(_COMMANDS_PER_SECOND)
        self._socket = socket
        self._queue: asyncio.Queue[str] = asyncio.Queue(_BACKLOG)

    def send(self, text: str) -> None:
        try:
            self._queue.put_nowait(text)
        except asyncio.QueueFull:
            if self.transport:
                self.transport.abort()

    async def deliver(self) -> None:
        with suppress(ConnectionError):
            while True:
                await self._socket.send_str(await self._queue.get())
