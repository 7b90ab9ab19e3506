"""Ctrl-C, Ctrl-Break and a console that closes."""

import _thread
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from cfcontroller.system.windows import api

assert sys.platform == "win32"

STOPPING: tuple[int, ...] = (signal.SIGINT, signal.SIGTERM, signal.SIGBREAK)
_BREAK, _CLOSE, _LOG_OFF, _SHUT_DOWN = 1, 2, 5, 6
_ALLOWED = 5.0  # seconds after which Windows ends the process regardless
_listeners: list[object] = []  # one for each `closing_as_a_signal` in force


def _on_console_event(event: int) -> bool:
    """Windows calls this in a new thread. Once a closing is handled, it ends the process."""
    if event not in (_BREAK, _CLOSE, _LOG_OFF, _SHUT_DOWN) or not _listeners:
        return False  # Python makes a signal of Ctrl-C
    if event == _BREAK:  # not every C runtime makes a signal of it
        _thread.interrupt_main(signal.SIGBREAK)
        return True
    _thread.interrupt_main(signal.SIGTERM)
    time.sleep(_ALLOWED)  # meanwhile the main thread stops the rig, and exits
    return True


@cache
def _install_handler() -> object:
    """For good, since removing it would wait for a call of it to return."""
    handler = api.ConsoleHandler(_on_console_event)
    api.SetConsoleCtrlHandler(handler, True)
    return handler  # which the cache keeps alive


@contextmanager
def closing_as_a_signal() -> Iterator[None]:
    _listeners.append(_install_handler())
    try:
        yield
    finally:
        _listeners.pop()


def ignore() -> None:
    for number in STOPPING:
        signal.signal(number, signal.SIG_IGN)


def interrupt_main_thread(number: int) -> None:
    signal.raise_signal(signal.SIGINT)  # the only one that ends a sleep
