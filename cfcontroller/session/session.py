"""The host's state machine. It never starts a run or clears a fault unless it is told to."""

from dataclasses import replace
from random import Random
from typing import Any

from cfcontroller.common.errors import LawError, RigFault
from cfcontroller.common.findings import with_findings
from cfcontroller.config import Config
from cfcontroller.control.laws.base import Law
from cfcontroller.protocol.messages import RUNNING, Info, Outgoing, State, ahead
from cfcontroller.safety.faults import latched
from cfcontroller.session.known_rig import KnownRig
from cfcontroller.session.run import Environment, Run
from cfcontroller.session.states import Connecting, Faulted, Handler, HostState, Starting, Waiting

LOCKSTEP_PATIENCE = 10.0  # seconds; in lockstep nothing moves while either side waits


class Session:
    """Passes each event to the handler of the present state, and returns the messages to send.

    Time comes in as a number of seconds, so tests run it on a fake clock.
    """

    def __init__(
        self, config: Config, environment: Environment, random: Random | None = None
    ) -> None:
        self.config = config
        self._environment = environment
        self._random = random or Random()
        slack = LOCKSTEP_PATIENCE if environment.lockstep else 0.0
        self.timeout = max(config.timeout, slack)  # for a fresh sample
        self.patience = max(1.0, 4 * config.game.period, slack)  # for the rig to follow a request
        self.rig = KnownRig(config)
        self.fault: RigFault | None = None
        self.run: Run | None = None
        self.result: dict[str, Any] | None = None  # the last run's summary
        self.repeats = 0
        self.guidance = ""  # while it waits for a hand to let go
        self._outgoing: list[Outgoing] = []
        self._handler: Handler = Connecting(self)

    @property
    def state(self) -> HostState:
        return self._handler.state

    @property
    def resetting(self) -> bool:
        """Whether it waits for a latched rig to follow a reset."""
        return isinstance(self._handler, Faulted) and self._handler.resetting

    # What the operator asks for.

    def prepare(self, law: Law, steps: int | None) -> Run:
        """A fresh controller under a number that differs from the rig's last."""
        assert self.rig.state
        number = (self.rig.state.run + self._random.randrange(0xFFFE)) % 0xFFFF + 1
        return Run(law, number, steps, self._environment)

    def start(self, run: Run, now: float) -> None:
        """Only when idle. The next sample sends START, unless a hand must let go first."""
        assert self.state is HostState.IDLE and self.rig.state
        self.result = None
        first = Waiting if run.release else Starting
        self.enter(first(self, run, self.rig.state.seq, now), now)

    def stop(self, cause: str, now: float, error: RigFault | None = None) -> list[Outgoing]:
        """End any run."""
        self._handler.stop(cause, now, error)
        return self._take_outgoing()

    def reset(self, now: float) -> None:
        """Clear any fault. `resetting` stays true until the rig follows or patience ends."""
        if isinstance(self._handler, Faulted):
            self._handler.reset(now)

    # What happens to it.

    def receive(self, messages: list[Info | State], now: float) -> list[Outgoing]:
        """All the messages that were waiting at `now`."""
        rig, calibration = self.rig, self.config.calibration
        for message in messages:
            try:
                if isinstance(message, Info):
                    self._info(message, now)
                elif rig.state and ahead(message.seq, rig.state.seq) <= 0:
                    self.repeats += 1
                else:
                    if calibration:  # from here on, all is in SI units
                        message = message._replace(y=calibration.to_si(message.y))
                    rig.state, rig.heard = message, now
                    self._handler.sample(message, now)
            except RigFault as error:
                self._handler.failed(error, now)
        try:
            self._handler.caught_up(now)
        except RigFault as error:
            self._handler.failed(error, now)
        return self._take_outgoing()

    def poll(self, now: float) -> list[Outgoing]:
        """After `receive`, even with no messages: the timeouts."""
        try:
            self._handler.clock(now)
        except RigFault as error:
            self._handler.failed(error, now)
        return self._take_outgoing()

    def disconnected(self, error: RigFault, now: float) -> None:
        """The link is gone."""
        self._handler.link_broke(error, now)

    def _info(self, info: Info, now: float) -> None:
        if self.rig.info is not None and info.boot != self.rig.info.boot:
            self._handler.rebooted(now)
        self.rig.introduce(info)

    def _take_outgoing(self) -> list[Outgoing]:
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    # What the handlers do.

    def send(self, message: Outgoing) -> None:
        self._outgoing.append(message)

    def enter(self, handler: Handler, now: float) -> None:
        """The only way to change state, so every transition is recorded."""
        self._handler = handler
        self.run = handler.run or self.run  # the event that ends a run carries its last step
        self.note("state", handler.state.value, now)
        self.run = handler.run

    def blame(self, error: RigFault, now: float) -> None:
        """This is the fault to report."""
        self.fault = error
        self.note(error.cause, error.message, now)

    def finish(self, run: Run, cause: str, *, ended: float, now: float, confirmed: bool) -> None:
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
        if not self.fault and self.rig.state and self.rig.state.mode > RUNNING:
            found = latched(self.rig.state.mode).finding
            late = replace(found, message=f"As the run ended: {found.message}", severity="warning")
            summary = with_findings(summary, [late])
        if error := self.fault or run.missed:
            summary = with_findings(summary, [replace(error.finding, step=max(run.step, 0))])
        self.result = summary | ending
        self.rig.idle.clear()
        self.enter(Faulted(self) if self.fault else Connecting(self), now)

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
