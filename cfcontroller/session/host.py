"""What the host knows in every state, and what a state's handler can do with it."""

from dataclasses import replace
from enum import StrEnum
from typing import Any, ClassVar

from cfcontroller.common.errors import LawError, RigFault
from cfcontroller.common.findings import with_findings
from cfcontroller.config import Config
from cfcontroller.protocol.messages import HOMING, Outgoing, State, is_fault
from cfcontroller.safety.faults import latched
from cfcontroller.session.known_rig import KnownRig
from cfcontroller.session.run import Environment, Run

LOCKSTEP_PATIENCE = 10.0  # seconds; in lockstep nothing moves while either side waits


class HostState(StrEnum):
    CONNECTING = "connecting"
    IDLE = "idle"
    WAITING = "waiting"
    STARTING = "starting"
    RUNNING = "running"
    STOPPING = "stopping"
    FAULTED = "faulted"


class Host:
    """The rig as last heard, any run, any fault, and the messages that wait to be sent."""

    _handler: "Handler"  # of the present state

    def __init__(self, config: Config, environment: Environment) -> None:
        self.config = config
        self._environment = environment
        slack = LOCKSTEP_PATIENCE if environment.lockstep else 0.0
        self.timeout = max(config.timeout, slack)  # for a fresh sample
        self.patience = max(1.0, 4 * config.game.period, slack)  # for the rig to follow a request
        self.rig = KnownRig(config)
        self.fault: RigFault | None = None
        self.run: Run | None = None
        self.result: dict[str, Any] | None = None  # the last run's summary
        self.repeats = 0
        self.guidance = ""  # while it waits for a hand to home the carts, or to let go
        self._outgoing: list[Outgoing] = []

    @property
    def homing(self) -> bool:
        """Whether the rig waits for someone to slide the carts to their home switches."""
        return self.rig.state is not None and self.rig.state.mode in HOMING

    def send(self, message: Outgoing) -> None:
        self._outgoing.append(message)

    def enter(self, handler: "Handler", now: float) -> None:
        """The only way to change state, so every transition is recorded."""
        self._handler = handler
        self.run = handler.run or self.run  # the event that ends a run carries its last step
        self.note("state", handler.state.value, now)
        self.run = handler.run

    def blame(self, error: RigFault, now: float) -> None:
        """This is the fault to report."""
        self.fault = error
        self.note(error.cause, error.message, now)

    def sum_up(self, run: Run, cause: str, *, ended: float, confirmed: bool) -> None:
        """The run is over. `confirmed`: the rig is known to have left it."""
        ending: dict[str, Any] = {
            "completed": run.over and not run.missed,
            "cause": cause,
            "message": str(self.fault or run.missed or ""),
            "stop_confirmed": confirmed,
        }
        if isinstance(self.fault, LawError):
            ending["traceback"] = self.fault.users_traceback()
        summary = run.summary(ended, silent=cause == "silence")
        if not self.fault and self.rig.state and is_fault(self.rig.state.mode):
            found = latched(self.rig.state.mode).finding
            late = replace(found, message=f"As the run ended: {found.message}", severity="warning")
            summary = with_findings(summary, [late])
        if error := self.fault or run.missed:
            step = max(run.step, 0) if error.finding.step is None else error.finding.step
            summary = with_findings(summary, [replace(error.finding, step=step)])
        self.result = summary | ending
        self.rig.idle.clear()

    def guide(self, text: str, now: float) -> None:
        """Tell the person at the rig what to do."""
        self.guidance = text
        self._environment.emit(
            ("guide", {"timestamp": self._environment.epoch + now, "text": text})
        )

    def note(self, kind: str, message: str, now: float) -> None:
        step = 0
        if self.run:
            step = max(min(self.run.step, self.run.last_step or self.run.step), 0)
        timestamp = self._environment.epoch + now
        event = {"timestamp": timestamp, "step": step, "kind": kind, "message": message}
        self._environment.emit(("event", event))


class Handler:
    """What one state does with each event. A handler that raises RigFault has `failed` called."""

    state: ClassVar[HostState]
    run: Run | None = None

    def __init__(self, host: Host) -> None:
        self.host = host
        self.rig = host.rig

    def sample(self, sample: State, now: float) -> None:
        """A STATE that is newer than the last."""
        raise NotImplementedError

    def caught_up(self, now: float) -> None:
        """No more messages are waiting, so this is the time to answer."""

    def clock(self, now: float) -> None:
        """Time has passed, with or without messages."""
        if self.rig.silence(now) > max(self.host.timeout, self.host.patience):
            self.rig_gone(now)

    def stop(self, cause: str, now: float, error: RigFault | None = None) -> None:
        """Someone wants any run to end."""

    def failed(self, error: RigFault, now: float) -> None:
        """By default the first cause stands, and this one is dropped."""

    def rig_gone(self, now: float) -> None:
        """What was known of the rig no longer holds."""
        self.rig.forget()

    def rebooted(self, now: float) -> None:
        self.rig_gone(now)

    def link_broke(self, error: RigFault, now: float) -> None:
        """Nothing more can be sent."""
        self.rig_gone(now)
