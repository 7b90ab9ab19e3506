"""Joins real `cfcontroller` processes to an emulated chip, through a pty."""

import ctypes
import os
import select
import time
import tty
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile

from cfcontroller.protocol.framing import Deframer
from cfcontroller.protocol.messages import RUNNING, Command, Stop, decode
from tests.support import Result, spawn

RUN = ("run", "--json", "--quiet", "--no-record", "--wait=60")
_PATIENCE = 120  # seconds for one period; only a broken test waits this long
_IDLE_WAIT = 0.015  # seconds for the host to speak outside a run, when it need not
_IN_OPEN = 0x20


def _watch_openings(path):
    """A descriptor that has something to read whenever the file has been opened."""
    libc = ctypes.CDLL(None)
    watch = libc.inotify_init()
    assert libc.inotify_add_watch(watch, os.fsencode(path), _IN_OPEN) >= 0
    return watch


def _readable(*descriptors, wait=0.0):
    return select.select(descriptors, [], [], wait)[0]


class Cable:
    """Emulated time waits for the host to read each sample, and in a run to answer it.

    So a busy PC changes nothing. A pty has no DTR line to reboot the chip. In its place, each
    opening of the port calls `on_open`, whose iterator then takes one step a period.
    """

    def __init__(self, chip, on_open=tuple):
        self._chip, self._on_open = chip, on_open
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self._port = os.ttyname(self._theirs)
        self._openings = _watch_openings(self._port)
        self._frames, self._chore = Deframer(), iter(())

    def __enter__(self):
        self._chip.tap = self._deliver
        return self

    def __exit__(self, *failure):
        self._chip.tap = lambda data: None
        for descriptor in self._ours, self._theirs, self._openings:
            os.close(descriptor)

    @contextmanager
    def host(self, *words, **options):
        """Begins once the command has opened the port, and ends with `kill -9`."""
        # --lockstep changes no message. The host then takes no paused board for a dead one.
        words = *words, "--serial", self._port, "--lockstep"
        with (
            TemporaryFile("w+") as self._out,
            TemporaryFile("w+") as self._err,
            spawn(*words, stdout=self._out, stderr=self._err, **options) as self._host,
        ):
            self._wait_until(lambda heard: False)
            yield

    def command(self, *words, **options):
        with self.host(*words, **options):
            return self.result()

    def result(self):
        """Lets time pass until the host ends."""
        while self._host.poll() is None:
            self.period()
        self._out.seek(0)
        self._err.seek(0)
        result = Result(self._host.returncode, self._out.read(), self._err.read())
        assert "Traceback" not in result.err, result.err
        return result

    def until_step(self, step):
        """Returns as the host's answer to that step sets off down the wire."""
        while self._chip.state.mode != RUNNING or self._chip.state.step < step:
            assert self._host.poll() is None, self.result()
            self.period()

    def period(self):
        if _readable(self._openings):
            os.read(self._openings, 4096)
            self._chore = iter(self._on_open())
        next(self._chore, None)
        if self._chip.tick().mode == RUNNING:
            self._wait_until(lambda heard: any(isinstance(m, Command | Stop) for m in heard))
        else:
            self._wait_until(lambda heard: not _readable(self._theirs))

    def _deliver(self, data):
        with suppress(BlockingIOError):  # nobody listens
            os.write(self._ours, data)

    def _wait_until(self, done):
        """Carries the host's bytes until `done(messages)`, or the host ends or opens the port."""
        deadline = time.monotonic() + _PATIENCE
        while self._host.poll() is None:
            assert time.monotonic() < deadline, "the host hangs"
            ready = _readable(self._ours, self._openings, wait=_IDLE_WAIT)
            data = os.read(self._ours, 4096) if self._ours in ready else b""
            self._chip.wire += data
            if done(map(decode, self._frames.feed(data))) or self._openings in ready:
                return
