"""Serves the page, streams the loop's records to it, and passes its commands on as `ctl` does."""

import asyncio
import logging
import time
import traceback
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import orjson
from aiohttp import WSMsgType, web
from aiohttp.http import HttpProcessingError

from cfcontroller.cockpit import guard
from cfcontroller.cockpit.commands import built_in_or_own, operator_request
from cfcontroller.cockpit.feed import Feed, LiveRun, Message
from cfcontroller.cockpit.guided import StepViews, study_report
from cfcontroller.cockpit.job_runner import JobRunner
from cfcontroller.cockpit.viewer import Viewer, encoded
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.common.topics import Record
from cfcontroller.config.dump import as_toml
from cfcontroller.service.operator import Json, ask

MAX_PAGES = 8
MAX_CONNECTIONS = 64
MAX_REQUEST_BYTES = 8192
# A browser sends every localhost site's cookies to this port too. None is read here.
_HEADER_LIMITS: dict[str, Any] = {"max_field_size": 256 << 10, "max_headers": 40}
_REQUESTS_PER_SECOND = 100
_MOST_TASKS = 64
_STATUS_EVERY = 0.4  # seconds
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PASSED_BACK = ("error", "warnings", "findings", "readings", "retuning")
_TOO_MANY = "Too many requests. Try again in a moment."
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """Its methods run in one event loop, but for `_pass_on`."""

    def __init__(self, token: str, operator_socket: Path, recordings: Path | None) -> None:
        self._token = token
        self._socket = operator_socket
        self._recordings = recordings
        self._feed = Feed()
        self._steps = StepViews()
        self._viewers: set[Viewer] = set()
        self._rate = guard.RateLimit(_REQUESTS_PER_SECOND)
        self._planner, self._reader = JobRunner(seconds=60), JobRunner(seconds=300)
        self._stopper = ThreadPoolExecutor(MAX_PAGES)  # Stop never waits behind another command
        self._commander = ThreadPoolExecutor(1)  # the others keep their order
        self._stops = 0  # so far
        self._tasks: set[asyncio.Task[None]] = set()
        self._news = asyncio.Event()  # the status has probably changed
        folder = resources.files(__package__) / "page"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}

    async def start(self, port: int) -> int:
        """Listen on loopback. Returns the port."""
        app = web.Application(middlewares=[self._guarded], client_max_size=MAX_REQUEST_BYTES)
        app.router.add_get("/", self._page)
        app.router.add_get("/files/{token}/{name}", self._file)
        app.router.add_get("/live", self._live)
        app.router.add_get("/settings.toml", self._settings)
        app.router.add_get("/report", self._report)
        app.router.add_get("/study", self._study)
        app.on_response_prepare.append(_add_headers)
        logging.getLogger("aiohttp.server").addFilter(_is_our_defect)
        runner = web.AppRunner(app, access_log=None, keepalive_timeout=15, **_HEADER_LIMITS)
        await runner.setup()

        def connection() -> asyncio.Protocol:
            assert runner.server
            self._make_room(runner.server.connections)
            return runner.server()

        listener = await asyncio.get_running_loop().create_server(connection, "127.0.0.1", port)
        self._in_background(self._watch_status())
        return int(listener.sockets[0].getsockname()[1])

    def _make_room(self, connections: list[web.RequestHandler]) -> None:
        """Drop the oldest that are no open page, so that idle ones cannot lock a page out."""
        pages = [viewer.transport for viewer in self._viewers]
        others = [one for one in connections if one.transport and one.transport not in pages]
        for oldest in others[: max(len(others) - MAX_CONNECTIONS + 1, 0)]:
            oldest.force_close()

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    # From the service.

    async def take(self, records: list[Record]) -> None:
        """A batch of the loop's records."""
        for message in self._feed.take(records) + self._steps.take(records):
            self._tell_all(message)
            if message["type"] == "game":
                self._in_background(self._predict(self._feed.runs[-1]))
        if any(topic in ("event", "summary", "guide") for topic, _ in records):
            self._news.set()

    def _tell_all(self, message: Message) -> None:
        if self._viewers:
            text = encoded(message)
            for viewer in self._viewers:
                viewer.send(text)

    async def _predict(self, run: LiveRun) -> None:
        law, config = run.opening["law"], self._feed.config
        if law not in BUILT_IN or config is None:
            return
        if law == "cf" and config.settings.control.adapt_partner:
            return  # the configured partner is not the one to expect
        with suppress(InputError):  # the scopes then have none
            curves = await self._planner.run("prediction", config.to_dict(), law, run.start)
            run.later["prediction"] = {"type": "prediction", **curves}
            if run is self._feed.runs[-1]:
                self._tell_all(run.later["prediction"])

    async def _watch_status(self) -> None:
        """One question serves all pages, and with no page open the service is left alone."""
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), _STATUS_EVERY)
            self._news.clear()
            if self._viewers:
                with suppress(RigFault):  # a page that hears nothing says so itself
                    status = await asyncio.to_thread(ask, self._socket, {"command": "status"})
                    self._tell_all({"type": "status", "at": time.monotonic(), **status})
                await asyncio.sleep(_STATUS_EVERY / 4)

    # From the browser.

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if reason := guard.refusal(request, self._token):
            return web.Response(status=403, text=reason)
        if request.body_exists:
            return web.Response(status=413, text="No request here has a body.")
        if not self._rate.allows():
            return web.Response(status=429, text=_TOO_MANY)
        try:
            return await handler(request)
        except InputError as error:
            return web.Response(status=400, text=_as_text(error))

    async def _page(self, request: web.Request) -> web.Response:
        page = self._files["index.html"].replace(b"TOKEN", self._token.encode())
        return web.Response(body=page, content_type="text/html", charset="utf-8")

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        kind = _TYPES.get(Path(name).suffix)
        if name not in self._files or kind is None:
            return web.Response(status=404, text="There is no such file.")
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _settings(self, request: web.Request) -> web.Response:
        """Those of a past run, or else those in use."""
        if "run" in request.query:
            text = await self._reader.run("recorded_settings", self._folder(), request.query["run"])
        elif self._feed.config:
            settings = self._feed.config.to_dict()
            if law := built_in_or_own(request.query.get("law")):
                settings["control"]["law"] = law
            elif self._feed.own_law:
                settings["control"]["law"] = self._feed.own_law
            text = as_toml(settings)
        else:
            raise InputError("The service has not started yet. Try again in a moment.")
        saved_as = {"Content-Disposition": 'attachment; filename="settings.toml"'}
        return web.Response(text=text, content_type="application/toml", headers=saved_as)

    async def _report(self, request: web.Request) -> web.Response:
        page = await self._reader.run("report", self._folder(), request.query.getall("run", []))
        policy = {"Content-Security-Policy": _REPORT_POLICY}
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=policy)

    async def _study(self, request: web.Request) -> web.Response:
        page = await asyncio.to_thread(
            study_report, self._folder(), request.query.get("number", "")
        )
        policy = {"Content-Security-Policy": _REPORT_POLICY}
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=policy)

    def _folder(self) -> Path:
        if self._recordings is None:
            raise InputError("This service records nothing. Start it without --no-record.")
        return self._recordings

    async def _live(self, request: web.Request) -> web.StreamResponse:
        if len(self._viewers) >= MAX_PAGES:
            return web.Response(status=503, text=f"{MAX_PAGES} pages are open. Close one.")
        socket = web.WebSocketResponse(max_msg_size=MAX_REQUEST_BYTES, compress=False, heartbeat=30)
        viewer = Viewer(socket, request.transport)
        for message in self._feed.so_far() + self._steps.so_far():
            viewer.send(encoded(message))
        self._viewers.add(viewer)
        try:
            await socket.prepare(request)
            self._news.set()
            delivery = asyncio.create_task(viewer.deliver())
            try:
                async for frame in socket:
                    if frame.type is WSMsgType.TEXT:
                        await self._hear(viewer, frame.data)
            finally:
                delivery.cancel()
        finally:
            self._viewers.discard(viewer)
        return socket

    async def _hear(self, viewer: Viewer, text: str) -> None:
        asked: Any = {}
        with suppress(orjson.JSONDecodeError):
            asked = orjson.loads(text)
        asked = asked if isinstance(asked, dict) else {}
        if asked.get("command") == "stop":  # never refused, and bounded by taking its turn
            self._stops += 1
            await self._answer(viewer, asked, self._stops)
        elif viewer.rate.allows() and len(self._tasks) < _MOST_TASKS:
            self._in_background(self._answer(viewer, asked, self._stops))
        else:
            _reply(viewer, asked, {"error": _TOO_MANY})

    async def _answer(self, viewer: Viewer, asked: Json, stops: int) -> None:
        """`stops` is how many had come when this request did."""
        try:
            reply = await self._obey(asked, stops)
        except (InputError, RigFault) as error:
            reply = {"error": _as_text(error)}
        except Exception:  # the page must not wait for ever
            traceback.print_exc()
            reply = {"error": "That failed. The service's terminal says why."}
        _reply(viewer, asked, reply)

    async def _obey(self, asked: Json, stops: int) -> Json:
        command, config = asked.get("command"), self._feed.config
        if command == "clock":  # every reply has it
            return {}
        if command == "runs":
            return {"runs": await self._reader.run("past_runs", self._folder())}
        if command == "preview" and config:
            law = built_in_or_own(asked.get("law"))
            settings = config.to_dict(), self._feed.in_file, config.source
            return dict(await self._planner.run("preview", *settings, asked.get("changes"), law))
        threads = self._stopper if command == "stop" else self._commander
        reply = await asyncio.get_running_loop().run_in_executor(
            threads, self._pass_on, operator_request(asked), stops
        )
        if command not in ("target", "hold"):  # which come many times a second
            self._news.set()
        return {key: reply[key] for key in _PASSED_BACK if key in reply}

    def _pass_on(self, request: Json, stops: int) -> Json:
        """In a thread. Stop has threads of its own, so it may overtake a Start that came first."""
        if request["command"] not in ("start", "jog", "guided"):
            return ask(self._socket, request)
        cancelled = {"error": "Stop came after that Start, and cancelled it."}
        if self._stops != stops:
            return cancelled
        try:
            reply = ask(self._socket, request)
        finally:
            if overtaken := self._stops != stops:
                ask(self._socket, {"command": "stop"})
        return cancelled if overtaken else reply


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in guard.HEADERS.items():
        response.headers.setdefault(name, value)


def _is_our_defect(record: logging.LogRecord) -> bool:
    """A malformed request or a client that has left is worth no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


def _as_text(error: Exception) -> str:
    """A file's name may hold bytes that are no text."""
    return str(error).encode(errors="replace").decode()


def _reply(viewer: Viewer, asked: Json, reply: Json) -> None:
    number = asked.get("number")
    number = number if type(number) is int else 0
    viewer.send(encoded({"type": "reply", "number": number, "at": time.monotonic(), **reply}))
