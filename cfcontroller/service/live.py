"""Live runs from Python, in any thread. Signal handlers and the collector are left alone."""

import atexit
import threading
import warnings
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from cfcontroller import system
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.common.topics import Record
from cfcontroller.control.choice import LawChoice, choose_law
from cfcontroller.control.laws.own import users_own_error
from cfcontroller.evaluation.results import RigRun
from cfcontroller.io.console import note
from cfcontroller.link.address import find_address
from cfcontroller.link.base import Address
from cfcontroller.link.connection import Connection
from cfcontroller.plan import Plan
from cfcontroller.recording.destination import Destination
from cfcontroller.recording.rig_run import Trajectory, warnings_about
from cfcontroller.service.learning import Learning
from cfcontroller.service.loop import Loop, open_connection, run_length, stopping_the_rig
from cfcontroller.service.outputs import Outputs, stop_findings
from cfcontroller.service.results import fault_in
from cfcontroller.service.signals import StopRequest
from cfcontroller.service.single_run import PORT_WAIT, Request, await_port, make_run

MAX_STEPS = 1_000_000  # the result is kept in memory
_CLOSING = 30.0  # seconds for another thread's run to stop and close its recording
Recording = str | Path | bool  # a new file, a folder, True for recordings/, or False for none


def connect(
    plan: Plan,
    *,
    serial: str | Path | None = None,
    baud: int | None = None,
    zmq: Sequence[str] | None = None,
    telemetry: str | None = None,
    keys: str | Path | None = None,
    lockstep: bool = False,
    record: Recording = True,
) -> "LiveRig":
    """Open the link to a rig, for a `with` block. With no link given, it is the plan's [link]."""
    if not isinstance(plan, Plan):
        raise InputError("connect takes a plan. Make one with make_plan(config).")
    port = None if serial is None else str(serial)
    address = find_address(plan.config, port, baud, zmq, telemetry, Path(keys) if keys else None)
    if address is None:
        raise InputError('No link to the rig. Give serial="PORT" or zmq=(STATE, COMMAND).')
    return LiveRig(plan, address, lockstep, record)


class _Listener:
    """Keeps a run's trajectory and the loop's warnings."""

    def __init__(self, plan: Plan) -> None:
        self.trajectory = Trajectory(plan)
        self.warnings: list[str] = []

    def put(self, records: list[Record]) -> None:
        for topic, message in records:
            if topic == "tick":
                self.trajectory.add(message)
            elif topic == "guide":
                note(message["text"])
            elif topic == "event" and message["kind"] == "warning":
                self.warnings.append(message["message"])


class LiveRig:
    """An open link to a rig, which applies no force outside `run`. `connect` makes it."""

    def __init__(self, plan: Plan, address: Address, lockstep: bool, record: Recording) -> None:
        self._plan = plan
        self._address = address
        self._lockstep = lockstep
        self._record = record
        self._busy = threading.Lock()
        self._runner: int | None = None  # the thread that is in `run`
        self._stop = StopRequest()
        self._closed = False
        self._learning = Learning()
        self.last_run: RigRun | None = None  # also of a run that ended in an exception
        _destination(record)  # refuse a bad one before the port is touched
        await_port(address.serial, PORT_WAIT, self._stop)
        self._connection: Connection | None = open_connection(plan.config, address, lockstep)
        atexit.register(self.close)  # a daemon thread's run would otherwise end with no STOP

    def run(
        self,
        law: LawChoice = None,
        *,
        duration: float | None = None,
        reset: bool = False,
        wait: float = 10.0,
        record: Recording | None = None,
    ) -> RigRun:
        """Make one run, and stop the rig. The arguments are the flags of `cfcontroller run`.

        A fault raises RigFault, and a law that raises has its exception passed on. So has an
        interrupt. The rig is stopped before any of them, and `last_run` holds what was done.
        """
        if not self._busy.acquire(blocking=False):
            raise InputError("A run is in progress on this rig. Wait for it, or call stop().")
        try:
            self._stop, self.last_run = StopRequest(), None
            self._runner = threading.get_ident()
            if not isinstance(wait, int | float) or not wait >= 0:
                raise InputError("wait: expected seconds, 0 or more")
            if self._closed:
                raise InputError("This rig is closed. Call connect() again.")
            destination = _destination(self._record if record is None else record)
            duration = self._bounded(duration)
            with users_own_error():
                chosen = self._learning.taught(choose_law(self._plan, law))
                request = Request(chosen, duration, reset, wait)
                return self._run(request, destination)
        finally:
            self._runner = None
            self._busy.release()

    def stop(self) -> bool:
        """End the run in progress, from any thread or from the law. False if there is none."""
        in_progress = self._runner is not None
        self._stop.cause = "operator"
        return in_progress

    def forget(self) -> None:
        """Have the next run begin with nothing that control.adapt_partner has learnt so far."""
        if self._runner is not None:
            raise InputError("A run is in progress on this rig. Wait for it, or call stop().")
        self._learning.forget()

    def close(self) -> None:
        """Stop any run that another thread is making, and close the link."""
        if self._runner == threading.get_ident():
            raise InputError("A law cannot close its own rig. Call stop() instead.")
        self._closed = True
        self.stop()
        atexit.unregister(self.close)
        if not self._busy.acquire(timeout=_CLOSING):
            raise RigFault(
                "law",
                "The run does not end, so its law probably hangs. The rig has zeroed its force "
                "after limits.timeout.",
                "Check the motors, then restart Python.",
            )
        try:
            if self._connection:
                self._connection.close()
            self._connection = None
        finally:
            self._busy.release()

    def __deepcopy__(self, memo: object) -> "LiveRig":
        return self  # a law that holds its rig is copied for each run, and the rig is not

    def __enter__(self) -> "LiveRig":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _bounded(self, duration: float | None) -> float | None:
        config = self._plan.config
        steps, longest = run_length(config, duration), MAX_STEPS * config.game.period
        if config.game.horizon:
            return duration
        if steps and steps > MAX_STEPS:
            raise InputError(
                f"duration: a run from Python lasts at most {longest:g} s, since its result is "
                "kept in memory. Use `cfcontroller run` for a longer one."
            )
        return duration or longest

    def _run(self, request: Request, destination: Destination | None) -> RigRun:
        config = self._plan.config
        listener = _Listener(self._plan)
        outputs = Outputs(self._plan, destination, listener.put, self._lockstep)
        outputs.learning = self._learning
        loop = Loop(config, self._address, self._lockstep, outputs, self._stop)
        loop.connection = self._connection
        try:
            with system.scheduling.fine_timer(), closing(outputs), stopping_the_rig(loop):
                loop.connect_afresh()
                make_run(loop, request)
        finally:
            self._connection = loop.connection  # None if it broke; the next run opens it anew
            if outputs.last_run:
                self.last_run = listener.trajectory.result(outputs.last_run)
            for finding in stop_findings(outputs.last_run):  # here, as an exception may be leaving
                warnings.warn(str(finding), stacklevel=3)
        if loop.session.fault:
            raise loop.session.fault
        if self.last_run is None:
            raise RigFault("operator", "stop() came before the run began.", "Call run() again.")
        if self.last_run.summary["message"]:  # the approach missed
            raise fault_in(self.last_run.summary)
        for text in listener.warnings + warnings_about(self.last_run.summary):
            warnings.warn(text, stacklevel=3)
        return self.last_run


def _destination(record: Recording) -> Destination | None:
    if record is False:
        return None
    return Destination.parse(None if record is True else str(record))
