"""Signals on Linux and macOS."""

import signal
import sys
import threading
from contextlib import AbstractContextManager, nullcontext

assert sys.platform != "win32"

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Ctrl-Z counts too: a suspended controller would leave the rig to time out.
STOPPING: tuple[int, ...] = (*_ENDING, signal.SIGQUIT, signal.SIGTSTP)


def closing_as_a_signal() -> AbstractContextManager[object]:
    return nullcontext()  # it is SIGHUP already


def ignore() -> None:
    for number in _ENDING:
        signal.signal(number, signal.SIG_IGN)


def interrupt_main_thread(number: int) -> None:
    signal.pthread_kill(threading.main_thread().ident or 0, number)
