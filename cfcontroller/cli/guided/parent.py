"""The service, as its child sees it. service/guided/child.py is the other end."""

import _thread
import io
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from cfcontroller.common.topics import Record
from cfcontroller.config import Config, make_config
from cfcontroller.link.loan import BorrowedLink
from cfcontroller.service.guided.orders import Order
from cfcontroller.service.guided.view import View
from cfcontroller.service.process import LoopOptions
from cfcontroller.sinks.views import Viewing

_LONGEST_REMARK = 400  # characters


class Parent:
    """Takes over the standard streams. Stop, or the service's end, acts here as Ctrl-C does."""

    def __init__(self) -> None:
        # On descriptors of their own, where no library and no law can read or print.
        self._input, self._output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._writing = threading.Lock()
        sys.stdout = sys.stderr = _Remarks(self.remark)
        self.order: Order = pickle.load(self._input)[1]
        self._link = BorrowedLink(str(self.order.address), self.tell, framed=self.order.framed)
        self.address = replace(self.order.address, borrowed=self._link)
        self.pausing = False
        self.draws_runs = False  # on the scopes, which know only the service's own settings
        self._stopped = False
        signal.signal(signal.SIGINT, signal.default_int_handler)  # it may have come ignored
        threading.Thread(target=self._listen, daemon=True).start()

    def config(self) -> Config:
        """The settings that the service has in use."""
        file = self.order.file
        return make_config(self.order.settings, source=str(file), folder=file.parent)

    def loop_options(self) -> LoopOptions:
        destination = self.order.destination and replace(self.order.destination, name=None)
        viewing = Viewing(ticks=False, cockpit=self)
        return LoopOptions(self.address, destination, viewing, lockstep=self.order.lockstep)

    def tell(self, kind: str, content: object) -> None:
        data = pickle.dumps((kind, content))
        with self._writing, suppress(OSError):  # `_listen` finds that the service has gone
            self._output.write(data)
            self._output.flush()

    def show(self, view: View) -> None:
        self.tell("view", view)

    def remark(self, text: str) -> None:
        """For the page's top bar."""
        self.tell("remark", text.replace("Ctrl-C", "Esc")[:_LONGEST_REMARK])

    def put(self, records: list[Record]) -> None:
        """A batch of a loop's records."""
        for topic, message in records:
            if topic == "guide":
                self.remark(message["text"])
        if self.draws_runs and (drawn := [one for one in records if one[0] in ("run", "tick")]):
            self.tell("records", drawn)

    def _listen(self) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                kind, content = pickle.load(self._input)
                if kind == "heard":
                    self._link.hear(content)
                elif kind == "broken":
                    self._link.break_off("the service lost it")
                elif kind == "pause":
                    self.pausing = True
                elif kind == "stop":
                    self._interrupt()
        self._interrupt()
        self._link.break_off("the service has ended")

    def _interrupt(self) -> None:
        """Only once, so that a study which was stopped can still write its results."""
        if not self._stopped:
            self._stopped = True
            _thread.interrupt_main()


class _Remarks(io.StringIO):
    """What a command would have told its terminal."""

    def __init__(self, remark: Callable[[str], None]) -> None:
        super().__init__()
        self._remark = remark

    def write(self, text: str) -> int:
        # A warning is also among the findings, which the step's own panel shows.
        if text.strip() and not text.startswith("warning: "):
            self._remark(text.strip().encode(errors="replace").decode())
        return len(text)
