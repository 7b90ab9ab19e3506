"""Opens URLs in the background. A silent host takes 5 s to fail, and a service must not wait."""

import threading
from queue import Empty, SimpleQueue

from cfcontroller.common.errors import RigFault
from cfcontroller.link.base import Link
from cfcontroller.link.ports import open_serial

DIALLING = "dialling"  # the cause of the fault that means "ask again"
_WAIT = 0.02  # seconds; enough for a host nearby


class Dialler:
    """`open` is `open_serial` without the wait. It is called again until the attempt has ended."""

    def __init__(self) -> None:
        self._attempts: dict[str, SimpleQueue[Link | Exception]] = {}

    def open(self, name: str, baud: int) -> Link:
        if "://" not in name:
            return open_serial(name, baud)
        wait = 0.0
        if name not in self._attempts:
            self._attempts[name], wait = SimpleQueue(), _WAIT
            arguments = (name, baud, self._attempts[name])
            threading.Thread(target=_dial, args=arguments, daemon=True).start()
        try:
            outcome = self._attempts[name].get(timeout=wait)
        except Empty:
            raise RigFault(DIALLING, f"{name} has not answered yet.") from None
        del self._attempts[name]
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def _dial(name: str, baud: int, outcome: SimpleQueue[Link | Exception]) -> None:
    try:
        outcome.put(open_serial(name, baud))
    except Exception as error:  # raised again in the thread that asked
        outcome.put(error)
