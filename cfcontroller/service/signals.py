"""Signals as a request to stop, so that the loop decides what happens first."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

from cfcontroller import system


@dataclass
class StopRequest:
    """Set by a signal or by another thread. The loop looks at it in every turn."""

    cause: str = ""  # a signal's name, or "operator"
    signal: int = 0


class Interrupted(KeyboardInterrupt):
    """Raised inside code that might never return to look at the request."""


@contextmanager
def catching(
    may_hang: Callable[[FrameType | None], bool] = lambda frame: False,
) -> Iterator[StopRequest]:
    """Only in the main thread. A signal also raises Interrupted in a frame that `may_hang`."""
    request = StopRequest()

    def remember(number: int, frame: FrameType | None) -> None:
        if not request.signal:
            request.signal = number
            request.cause = signal.Signals(number).name
        if may_hang(frame):
            raise Interrupted

    before = {number: signal.signal(number, remember) for number in system.signals.STOPPING}
    try:
        with system.signals.closing_as_a_signal():
            yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
