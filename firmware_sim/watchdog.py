"""Zeroes a bridge's motors when its loop cannot: a call blocks, or the PC has been asleep."""

import select
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

from cfcontroller import system
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.io.console import note
from firmware_sim.device import Forces

Write = Callable[[Forces, Forces], object]
Result = TypeVar("Result")

_LOOK_EVERY = 0.02  # seconds
_GRACE = 0.05  # seconds for which a signal lets a call run on, so as not to tear a sound one
_STOPPING = set(system.signals.STOPPING)
elapsed_ns = system.scheduling.elapsed_ns


class Watchdog:
    """The only way to the motors. Once its feeding is overdue, it lets only zeros through."""

    def __init__(self, config: Config, write: Write, slack: float = 0.0) -> None:
        """`slack`: the seconds that the loop may stand still beyond the timeout."""
        self._write = write
        self._zeros = [0.0] * config.game.m1, [0.0] * config.game.m2
        self._patience = round((config.timeout + config.game.period + slack) * 1e9)
        self._fed_at = elapsed_ns()
        self._call_began: int | None = None  # while the loop is in one of the user's functions
        self._writing = threading.Lock()  # the user's `write` never runs twice at once
        self._force_on = False
        self._zeroed = False  # by the thread, since the last feeding
        self._signal = 0

    def feed(self) -> bool:
        """Call it once a period. Returns whether it came too late, so that a run must end."""
        with self._writing:
            late = self._overdue()
            self._fed_at, self._zeroed = elapsed_ns(), False
        return late

    def write(self, u1: Forces, u2: Forces) -> None:
        """Set the forces, or zeros if the loop is overdue or a signal has come."""
        with self._writing:
            if self._overdue() or self._signal:
                u1, u2 = map(list, self._zeros)
            self._force_on = True  # until a write of zeros has got through
            self.call(lambda: self._write(u1, u2))
            self._force_on = any(u1 + u2)

    def call(self, function: Callable[[], Result]) -> Result:
        """Run one of the user's functions, such that a signal can break into it if it blocks."""
        try:
            self._call_began = elapsed_ns()
            return function()
        finally:
            self._call_began = None

    def is_blocked(self, frame: FrameType | None = None) -> bool:
        """Whether the loop has been in one call for too long to wait for it."""
        began = self._call_began
        return began is not None and elapsed_ns() - began > _GRACE * 1e9

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch from a thread, and write zeros at the end. Only in the main thread."""
        # Python runs no signal handler while a C library blocks, but it does write to this socket.
        signals, wakeup = socket.socketpair()
        wakeup.setblocking(False)
        before = signal.set_wakeup_fd(wakeup.fileno(), warn_on_full_buffer=False)
        done = threading.Event()
        thread = threading.Thread(target=self._watch, args=(signals, done), daemon=True)
        with signals, wakeup:
            thread.start()
            try:
                yield
            finally:
                self._call_began = None  # no further signal may break into the last write
                done.set()
                try:
                    self._zero()
                finally:
                    thread.join()
                    signal.set_wakeup_fd(before)

    def _overdue(self) -> bool:
        return self._zeroed or elapsed_ns() - self._fed_at > self._patience

    def _zero(self) -> None:
        with self._writing:
            self._write(*map(list, self._zeros))
            self._force_on = False

    def _watch(self, signals: socket.socket, done: threading.Event) -> None:
        while not done.is_set():
            if select.select([signals], [], [], _LOOK_EVERY)[0]:
                self._signal = next(iter(_STOPPING.intersection(signals.recv(64))), self._signal)
            interrupting = self._signal and self.is_blocked()
            if interrupting:  # the signal may have come while the call was still young
                system.signals.interrupt_main_thread(self._signal)
            if self._force_on and (interrupting or self._overdue()):
                self._rescue()
            if interrupting:
                done.wait(_GRACE)

    def _rescue(self) -> None:
        # If it is `write` that blocks, go on watching: a signal can still break into it.
        if not self._writing.acquire(timeout=_LOOK_EVERY):
            return
        first, self._zeroed = not self._zeroed, True
        try:
            self._write(*map(list, self._zeros))
            self._force_on = False
            outcome = "The forces are now zero. Check what blocks read(), or suspends the PC."
        except Exception as error:  # the next look tries again
            outcome = f"write() failed to zero the forces: {error!r}. Cut the motors' power."
        finally:
            self._writing.release()
        if first:
            stalled = Finding("bridge-stalled", "the bridge stood still in a run.", outcome)
            note(f"warning: {stalled}")
