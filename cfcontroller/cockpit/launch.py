"""Starts the cockpit's server beside a service."""

import html
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cfcontroller.service.process import LoopOptions
from cfcontroller.sinks.pipe import WorkerPipe

_QUEUE_BYTES = 4 << 20


class Page(NamedTuple):
    options: LoopOptions  # with the cockpit among the views
    announce: Callable[[], None]


def private_address(link: str, folder: Path) -> str:
    """The address of a file that leads on to `link`, in a folder that only its owner can enter.

    A browser gets its address on a command line, which every user of the PC can read.
    """
    path = folder / "cockpit.html"
    onward = f'<meta http-equiv="refresh" content="0; url={html.escape(link)}">'
    path.write_text(f"<!doctype html>\n{onward}\n<title>cfcontroller</title>\n", "utf-8")
    return path.absolute().as_uri()


@contextmanager
def cockpit(
    port: int | None, options: LoopOptions, socket: Path, show: Callable[[str], None]
) -> Iterator[Page]:
    """The page's server, for as long as the block lasts. With no port there is none.

    Raises InputError if the port is taken. The token goes by the pipe, where `ps` cannot see.
    """
    if port is None:
        yield Page(options, lambda: None)
        return
    token = secrets.token_urlsafe(24)
    recordings = options.destination.folder if options.destination else None
    settings = {"port": port, "token": token, "socket": socket, "recordings": recordings}
    pipe = WorkerPipe("cockpit", _QUEUE_BYTES, module=f"{__package__}.sink", **settings)
    try:
        link = f"http://127.0.0.1:{pipe.greeting['port']}/?token={token}"
        watched = replace(options, viewing=replace(options.viewing, cockpit=pipe))
        yield Page(watched, lambda: show(link))
    finally:
        pipe.close(2.0)
