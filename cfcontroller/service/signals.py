"""Signals as a flag, so that the loop decides what happens first."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# Ctrl-Z counts too: a suspended controller would leave the rig to time out.
_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


@dataclass
class Caught:
    number: int = 0

    @property
    def name(self) -> str:
        return signal.Signals(self.number).name


@contextmanager
def catching() -> Iterator[Caught]:
    caught = Caught()

    def remember(number: int, _: object) -> None:
        caught.number = caught.number or number

    before = {number: signal.signal(number, remember) for number in _STOPPING}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
