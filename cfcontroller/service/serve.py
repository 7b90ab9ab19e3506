"""The long-lived service. It reconnects by itself; only the operator starts and resets."""

import time
from contextlib import closing, suppress
from pathlib import Path

from cfcontroller.errors import InputError, RigFault
from cfcontroller.plan import Plan
from cfcontroller.protocol.messages import STOP
from cfcontroller.service.loop import Loop, LoopOptions, running
from cfcontroller.service.notify import Notifier
from cfcontroller.service.operator import Json, OperatorSocket

_RETRY = 0.5  # seconds between attempts to open a port
_REDIAL = 3.0  # seconds of silence before a network link is opened anew
_REFUSALS = {
    "connecting": "No idle rig is connected. Check the link, and that no other controller has it.",
    "running": "A run is in progress. Wait for it, or end it with `cfcontroller ctl stop`.",
    "faulted": "The service is faulted. Mend the cause, then use `cfcontroller ctl reset`.",
}


def serve(plan: Plan, options: LoopOptions, socket: Path, *, group: bool, law: str | None) -> int:
    """Returns the number of the signal that ended it."""
    with (
        closing(OperatorSocket(socket, group=group)) as operator,
        closing(Notifier()) as notifier,
        running(plan, options) as loop,
    ):
        service = Service(loop, law)
        service.reconnect()  # a malformed address is an error now, and not something to retry
        notifier.send("READY=1")
        while not loop.signal.number:
            loop.turn()
            operator.poll(service.answer)
            notifier.alive(service.state, time.perf_counter())
            if not loop.session.run:
                service.reconnect()
    return loop.signal.number


class Service:
    def __init__(self, loop: Loop, law: str | None) -> None:
        self._loop, self._session, self._law = loop, loop.session, law
        self._retry_at, self._heard, self._link_problem = 0.0, 0.0, ""

    @property
    def state(self) -> str:
        return "running" if self._session.run else self._session.phase

    def _hang_up_on_silence(self, now: float) -> None:
        """A peer that loses power leaves TCP open. A tty stays: reopening resets its board."""
        wire, session = self._loop.wire, self._session
        if wire is None or session.rig.state:
            self._heard = now
        elif "://" in wire.link.name and now > self._heard + max(_REDIAL, session.patience):
            self._loop.hang_up()
            self._heard = now

    def reconnect(self) -> None:
        self._hang_up_on_silence(time.perf_counter())
        if time.perf_counter() >= self._retry_at:
            try:
                self._loop.connect()
                self._link_problem = ""
            except RigFault as error:
                if error.message != self._link_problem:
                    self._loop.outputs.warn(error.message)
                self._link_problem = error.message
            self._retry_at = time.perf_counter() + _RETRY

    def answer(self, request: Json) -> Json:
        try:
            self._obey(request)
        except InputError as error:
            return self._status() | {"error": str(error), "exit": 2}
        except RigFault as error:
            return self._status() | {"error": str(error), "exit": 3}
        return self._status()

    def _obey(self, request: Json) -> None:
        command, session, now = request.get("command"), self._session, time.perf_counter()
        if command == "start":
            law, duration = request.get("law"), request.get("duration")
            if not isinstance(law, str | None) or not isinstance(duration, int | float | None):
                raise InputError("start takes a law as text and a duration as a number.")
            if self.state != "idle":
                raise RigFault("refused", _REFUSALS[self.state])
            self._loop.start(law or self._law, duration)
        elif command == "stop":
            with suppress(RigFault):  # the next turn finds a broken link too
                session.stop("operator", now)
                self._loop.send((STOP,))  # also for a run that is not ours: the operator asked
        elif command == "reset":
            if session.run:
                raise RigFault("refused", _REFUSALS["running"])
            if session.phase == "faulted":
                session.reset(now)
        elif command != "status":
            raise InputError(
                "Expected a JSON object whose command is start, stop, reset or status."
            )

    def _status(self) -> Json:
        session, run = self._session, self._session.run
        fault = session.fault and {"cause": session.fault.cause, "message": session.fault.message}
        return {
            "state": self.state,
            "settled": session.phase not in ("starting", "stopping") and not session.resetting,
            "connected": session.rig.state is not None,
            "settling": session.phase == "connecting" and bool(session.rig.idle),
            "link_problem": self._link_problem or None,
            "fault": fault,
            "run": run and {"run": run.number, "law": run.core.law, "step": max(run.step, 0)},
            "last_run": session.result,
        }
