"""The loop: wait for a sample, answer it, and only then do everything else."""

import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cfcontroller import system
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.control.choice import check_player2
from cfcontroller.link.base import Address
from cfcontroller.link.connection import Connection, OpenPort
from cfcontroller.protocol.budget import wire_times
from cfcontroller.protocol.messages import STOP, Outgoing
from cfcontroller.safety.faults import fault
from cfcontroller.service import zero_memory
from cfcontroller.service.collector import Collector
from cfcontroller.service.outputs import Outputs
from cfcontroller.service.signals import Interrupted, StopRequest
from cfcontroller.session.host import HostState
from cfcontroller.session.known_rig import unchecked_board
from cfcontroller.session.run import Environment, Run
from cfcontroller.session.session import Session
from cfcontroller.session.states import Faulted
from cfcontroller.step.law import Law

WAIT = 0.02  # seconds; the longest that a signal or the operator goes unnoticed
# Records go to the recorder and the views after so many seconds or samples, whichever is first.
_HAND_OVER_SECONDS, _HAND_OVER_SAMPLES = 0.1, 8


def run_length(config: Config, duration: float | None) -> int | None:
    """--duration in steps."""
    if duration is not None and not 0 < duration < 1e9:
        raise InputError("--duration: expected seconds, above 0")
    return None if duration is None else max(config.periods(duration), 1)


def open_connection(
    config: Config, address: Address, lockstep: bool, open_port: OpenPort | None = None
) -> Connection:
    """Player 2's own telemetry link is given a third of a period to match each sample."""
    return Connection(address, min(config.game.period / 3, WAIT), lockstep, open_port)


class Loop:
    """Joins a session to the clock, the link and the outputs. Use it inside `stopping_the_rig`."""

    def __init__(
        self,
        config: Config,
        address: Address,
        lockstep: bool,
        outputs: Outputs,
        stop: StopRequest,
        collector: Collector | None = None,
    ) -> None:
        self.config = config
        self.address = address
        self.outputs = outputs
        self.stop = stop
        self.lockstep = lockstep
        self._collector = collector
        self._epoch = time.time() - time.perf_counter()
        self.session = self._new_session()
        self.connection: Connection | None = None
        self._counts_at_start: dict[str, int] | None = None  # of a run that is not yet reported
        self._hand_over_at = 0.0
        self._turns_since = 0  # the last hand-over

    def _new_session(self) -> Session:
        wire_delay = 0.0
        if self.address.has_baud_rate and not self.lockstep:
            wire_delay = sum(wire_times(self.config, self.address.baud, with_earlier=False))
        environment = Environment(self.outputs.emit, self._epoch, self.lockstep, wire_delay)
        return Session(self.config, environment)

    def reconfigure(self, config: Config) -> None:
        """Other settings with the same period. Only outside a run. The link and any fault stay."""
        old, now = self.session, time.perf_counter()
        assert old.run is None
        self.config = config
        self.session = self._new_session()
        self.session.rig.state, self.session.rig.heard = old.rig.state, old.rig.heard
        if old.fault:
            self.session.fault = old.fault
            self.session.enter(Faulted(self.session), now)

    def connect(self, open_port: OpenPort | None = None) -> None:
        if self.connection is None:
            self.connection = open_connection(self.config, self.address, self.lockstep, open_port)
        self.connection.open_side()

    def connect_afresh(self) -> None:
        """Connect, and drop what piled up on a link that nobody read. It is stale."""
        try:
            if self.connection:
                self.connection.discard_backlog(min(self.config.game.period / 4, WAIT))
        except RigFault:  # it broke in the meantime, and may be back
            self.hang_up()
        self.connect()

    def hang_up(self) -> None:
        if self.connection:
            self.connection.close()
        self.connection = None

    def start(self, law: Law, duration: float | None) -> None:
        """Only when the session is idle."""
        self.session.start(self.prepare(law, duration), time.perf_counter())

    def prepare(self, law: Law, duration: float | None, *, taking_over: bool = False) -> Run:
        """All of a start that takes time: the controller, and the file to record in."""
        check_player2(law)
        assert self.session.rig.info and self.session.rig.state
        ongoing = self.session.rig.state.run if taking_over else None
        run = self.session.prepare(law, run_length(self.config, duration), ongoing)
        info = self.session.rig.info._asdict()
        given = {name: value for name, value in info.items() if value is not None}
        facts = {"link": str(self.address), "rig": given}
        self.outputs.begin(run, facts, self._epoch + time.perf_counter())
        for finding in self._board_findings():
            self.outputs.report(finding)
        self._counts_at_start = self._link_counts()
        if self._collector:
            self._collector.before_run()
        return run

    def take_over(self, run: Run, other: "Loop") -> None:
        """Go on with the rig's run, which the other loop is passing on, over its connection."""
        self.connection = other.connection
        try:
            self.send(self.session.take_over(run, other.session, time.perf_counter()))
        except RigFault as broken:
            self._lose_link(broken)

    def abandon(self, run: Run, cause: str) -> None:
        """Close the recording of a run that was prepared, and never began."""
        now = time.perf_counter()
        self.session.sum_up(run, cause, ended=now, confirmed=True)
        self._hand_over(now)

    def passed_on(self) -> None:
        """Another loop has taken over, so sum up our run."""
        self.session.passed_on(time.perf_counter())
        self._hand_over(time.perf_counter())

    def _board_findings(self) -> Iterator[Finding]:
        assert self.session.rig.info
        yield from unchecked_board(self.session.rig.info, self.config)
        if seen := self._sighting():
            yield from zero_memory.moved_zero(seen)
            zero_memory.remember(seen._replace(off_centre=zero_memory.UNSEEN))  # if we are killed

    def _sighting(self) -> zero_memory.Sighting | None:
        return zero_memory.sighting(self.config, self.address.serial, self.session.rig)

    def leave(self) -> list[Finding]:
        """Call it before the port is closed for good. Gives what the operator must do then."""
        seen = self._sighting()
        if not seen or not self.outputs.last_run:
            return []
        zero_memory.remember(seen)
        return [] if self.address.borrowed else list(zero_memory.left_off_centre(seen))

    def aim(self, player1: object, player2: object) -> None:
        """Move the targets of the run in progress."""
        if self.session.run is None:
            raise InputError("There is no run whose target could move. Start one first.")
        self.session.run.aim(player1, player2)

    def turn(self) -> None:
        """One period: wait for a sample, answer it, and use the time until the next."""
        connection = self.connection
        if connection is None:
            time.sleep(WAIT)
            self._hand_over(time.perf_counter())
            return
        try:
            self._exchange(connection)
        except Interrupted:  # a signal broke into a user's law
            self.end_run(self.stop.cause)
        except RigFault as error:
            self._lose_link(error)
        if run := self.session.run:
            # The command may still need this core, in ZeroMQ's thread or a driver.
            system.scheduling.give_way()
            run.account()
        now, running = time.perf_counter(), self.session.state is HostState.RUNNING
        self._turns_since += 1
        if not running or now >= self._hand_over_at or self._turns_since >= _HAND_OVER_SAMPLES:
            self._hand_over(now)

    def _exchange(self, connection: Connection) -> None:
        """Give the session what comes, and send what it says."""
        session, asked = self.session, time.perf_counter()
        messages = connection.receive(WAIT)
        now = connection.arrived
        if not messages and now - asked > 2 * WAIT and not self.stop.cause:
            messages = connection.receive(WAIT)  # this PC stood still; the rig was not silent
            now = connection.arrived
        if self.stop.cause:
            self.send(session.stop(self.stop.cause, now))
        for answer in session.receive(messages, now):
            connection.send(answer)
            if session.run:
                session.run.answer_left(time.perf_counter())
        for message in session.poll(now):
            connection.send(message)

    def send(self, messages: list[Outgoing]) -> None:
        if self.connection:
            for message in messages:
                self.connection.send(message)

    def send_stop(self) -> None:
        """STOP, whatever the session's state. A broken link is left for the next turn to find."""
        with suppress(RigFault):
            self.send([(STOP,)])

    def end_run(self, cause: str, error: RigFault | None = None) -> None:
        """Send STOP for any run of ours. Later turns wait for the rig to confirm it."""
        try:
            self.send(self.session.stop(cause, time.perf_counter(), error))
        except RigFault as broken:
            self._lose_link(broken)

    def halt(self, cause: str, error: RigFault | None = None) -> None:
        """End any run, and wait a bounded time for the rig to confirm."""
        self.end_run(cause, error)
        while self.session.run:
            self.turn()

    def _lose_link(self, error: RigFault) -> None:
        if self.session.run:
            self.send_stop()  # only one direction may be down
        else:
            self.outputs.report(error.finding)
        self.session.disconnected(error, time.perf_counter())
        self._hand_over(time.perf_counter())
        self.hang_up()

    def _hand_over(self, now: float) -> None:
        """Pass on the records since the last time, and collect garbage if that is due."""
        self._hand_over_at, self._turns_since = now + _HAND_OVER_SECONDS, 0
        run, connection = self.session.run, self.connection
        if connection:
            payloads = connection.take_log()
            if payloads and self._counts_at_start is not None:
                self.outputs.emit(("wire", (self._epoch + now, payloads)))
            if connection.side_fault:
                cause = connection.side_fault.finding
                message = f"Telemetry is lost, so u2 is estimated. {cause.message}"
                self.outputs.report(Finding("telemetry-lost", message, cause.remedy))
                connection.side_fault = None
        if self._counts_at_start is not None and self.session.result:
            before, self._counts_at_start = self._counts_at_start, None
            counts = {name: count - before[name] for name, count in self._link_counts().items()}
            self.outputs.end(self.session.result | counts, self._epoch + now)
            if seen := self._sighting():
                zero_memory.remember(seen)
        self.outputs.flush()
        if self._collector:
            self._collector.between_ticks(now, in_run=run is not None)

    def _link_counts(self) -> dict[str, Any]:
        assert self.connection
        return {
            "garbage": self.connection.garbage,
            "repeats": self.session.repeats,
            "unsent": self.connection.link.unsent,
        }


@contextmanager
def stopping_the_rig(loop: Loop) -> Iterator[None]:
    """The one place that every way out passes through, and it stops the rig first."""
    try:
        yield
        loop.halt(loop.stop.cause or "operator")
    except BaseException as error:
        in_run = loop.session.run is not None
        if in_run:
            loop.send_stop()
        if not isinstance(error, Exception):  # such as Ctrl-C in a notebook
            with suppress(Exception):
                loop.halt("SIGINT" if isinstance(error, KeyboardInterrupt) else "operator")
            raise
        if not in_run and isinstance(error, InputError | RigFault):
            raise
        where = traceback.extract_tb(error.__traceback__)[-1]
        defect = fault("error", error=f"{error!r} in {Path(where.filename).name}:{where.lineno}")
        with suppress(Exception):  # the same defect may strike again
            loop.halt("error", defect)
        raise defect from error
