"""The short way from the link to a run's reflex and back, and the session's catching up."""

from time import perf_counter

from cfcontroller.link.connection import Connection
from cfcontroller.protocol.messages import decode
from cfcontroller.service.signals import StopRequest
from cfcontroller.session.reflex import Reflex
from cfcontroller.session.session import Session


class ExpressLane:
    """Answers ordinary samples. Call `catch_up` before anything else touches the session."""

    def __init__(self, session: Session, stop: StopRequest, longest: int) -> None:
        """`longest` is the most samples that the session may fall behind by."""
        self._session = session
        self._stop = stop
        self._longest = longest
        self._reach = 1
        self._reflex: Reflex | None = None
        self._arrived: list[float] = []
        self._answered: list[float] = []

    @property
    def room(self) -> int:
        """The samples that it can still answer."""
        return len(self._reflex.folds) - len(self._arrived) if self._reflex else 0

    @property
    def last_answer(self) -> float:
        """When it last answered, or 0 if the session has heard of all that it did."""
        return self._answered[-1] if self._answered else 0.0

    def open(self) -> None:
        """Prepare for the next samples, if the session is in a run that allows it."""
        self._reflex = self._session.reflex(self._reach)

    def receive(self, connection: Connection, wait: float, most: int) -> list[bytes] | None:
        """Answer up to `most` ordinary samples. Returns what came instead of one, if anything did.

        That is an empty list if nothing came within `wait` seconds.
        """
        link, reflex = connection.link, self._reflex
        if reflex is None:
            return link.receive(wait)
        for _ in range(min(most, self.room)):
            payloads = link.receive(wait)
            arrived = perf_counter()
            if len(payloads) != 1 or self._stop.cause:
                return payloads
            answer = reflex.answer(decode(payloads[0]))
            if answer is None:
                return payloads
            packed = connection.pack(answer)
            link.send(packed)
            self._answered.append(perf_counter())
            self._arrived.append(arrived)
            connection.log.append((False, payloads[0]))
            connection.log.append((True, packed))
        return None

    def catch_up(self) -> None:
        """Close the lane, and tell the session what passed through it."""
        if self._reflex is None:
            return
        # On a link that loses samples, most of a long reflex would be wasted work.
        further = min(2 * self._reach, self._longest)
        self._reach = max(len(self._arrived), 1) if self.room else further
        reflex, arrived, answered = self._reflex, self._arrived, self._answered
        self._reflex, self._arrived, self._answered = None, [], []
        self._session.take_over(reflex, arrived, answered)
