"""The long-lived service. It reconnects by itself; only the operator starts and resets."""

import time
from contextlib import closing
from pathlib import Path

from cfcontroller import law_names
from cfcontroller.choose_law import choose_law
from cfcontroller.control.laws.base import Law
from cfcontroller.errors import InputError, LawError, RigFault
from cfcontroller.plan import Plan
from cfcontroller.protocol.states import HostState
from cfcontroller.service.loop import Loop
from cfcontroller.service.notify import Notifier
from cfcontroller.service.operator import PATIENCE, Json, OperatorSocket
from cfcontroller.service.process import LoopOptions, running

_RETRY = 0.5  # seconds between attempts to open a port
_REDIAL = 3.0  # seconds of silence before a network link is opened anew
_REFUSALS = {
    "connecting": "No idle rig is connected. Check the link, and that no other controller has it.",
    "running": "A run is in progress. Wait for it, or end it with `cfcontroller ctl stop`.",
    "faulted": "The service is faulted. Mend the cause, then use `cfcontroller ctl reset`.",
}


def serve(plan: Plan, options: LoopOptions, socket: Path, *, group: bool, law: str | None) -> int:
    """Returns the number of the signal that ended it. `group`: other users may operate it."""
    with (
        closing(OperatorSocket(socket, group=group)) as operator,
        closing(Notifier()) as notifier,
        running(plan, options) as loop,
    ):
        service = Service(plan, loop, law, shared=group)
        service.reconnect()  # a malformed address is an error now, and not something to retry
        notifier.send("READY=1")
        while not loop.stop.cause:
            loop.turn()
            operator.poll(service.answer)
            notifier.alive(service.state, time.perf_counter())
            if not loop.session.run:
                service.reconnect()
    return loop.stop.signal


class Service:
    """Keeps the loop connected, and answers the operator."""

    def __init__(self, plan: Plan, loop: Loop, law: str | None, *, shared: bool) -> None:
        self._plan = plan
        self._loop = loop
        self._session = loop.session
        self._law = law
        self._shared = shared
        self._retry_at = 0.0
        self._heard = 0.0
        self._link_problem = ""

    @property
    def state(self) -> str:
        """To the operator, starting and stopping are part of running."""
        return "running" if self._session.run else self._session.state.value

    def _hang_up_on_silence(self, now: float) -> None:
        """A peer that loses power leaves TCP open. A tty stays: reopening resets its board."""
        connection, session = self._loop.connection, self._session
        if connection is None or session.rig.state:
            self._heard = now
        elif "://" in connection.link.name and now > self._heard + max(_REDIAL, session.patience):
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
        except LawError as error:
            refusal = {"error": str(error), "traceback": error.users_traceback(), "exit": 2}
            return self._status() | refusal
        except RigFault as error:
            return self._status() | {"error": str(error), "exit": 3}
        return self._status()

    def _obey(self, request: Json) -> None:
        command = request.get("command")
        if command == "start":
            self._start(request)
        elif command == "stop":
            self._loop.end_run("operator")
            self._loop.send_stop()  # also for a run that is not ours: the operator asked
        elif command == "reset":
            if self._session.run:
                raise RigFault("refused", _REFUSALS["running"])
            self._session.reset(time.perf_counter())
        elif command != "status":
            raise InputError(
                "Expected a JSON object whose command is start, stop, reset or status."
            )

    def _start(self, request: Json) -> None:
        law, duration, folder = request.get("law"), request.get("duration"), request.get("folder")
        texts = isinstance(law, str | None) and isinstance(folder, str | None)
        if not texts or not isinstance(duration, int | float | None):
            raise InputError("start takes a law as text and a duration as a number.")
        if self.state != "idle":
            raise RigFault("refused", _REFUSALS[self.state])
        asked = time.perf_counter()
        chosen = self._chosen(law, Path(folder or ""))
        if (seconds := time.perf_counter() - asked) > PATIENCE / 2:
            # The operator may have given up, and be reaching into the rig.
            raise InputError(
                f"The law took {seconds:.0f} s to load, so the run was not started. What it "
                "imports is loaded now; start again."
            )
        self._loop.start(chosen, duration)

    def _chosen(self, law: str | None, folder: Path) -> Law:
        """A user's file is read anew for each run, so an edit needs no restart."""
        if not law:
            return choose_law(self._plan, self._law)
        if self._shared and law_names.is_own(law):
            raise InputError(
                "This service is open to a group, whose members must not run code as its user. "
                "Name the law with `serve --law`, and start without --law."
            )
        return choose_law(self._plan, law, folder)

    def _status(self) -> Json:
        session, run = self._session, self._session.run
        fault = session.fault and {"cause": session.fault.cause, "message": session.fault.message}
        in_between = session.state in (HostState.STARTING, HostState.STOPPING)
        return {
            "state": self.state,
            "settled": not in_between and not session.resetting,
            "connected": session.rig.state is not None,
            "settling": session.state is HostState.CONNECTING and bool(session.rig.idle),
            "link_problem": self._link_problem or None,
            "fault": fault,
            "run": run and {"run": run.number, "law": run.law.name, "step": max(run.step, 0)},
            "last_run": self._loop.outputs.last_run,
        }
