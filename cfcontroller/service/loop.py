"""The loop: wait for a sample, answer it, and only then do everything else."""

import gc
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cfcontroller.config import Config
from cfcontroller.control.faults import fault
from cfcontroller.errors import InputError, RigFault
from cfcontroller.link.base import Address
from cfcontroller.link.connection import Connection
from cfcontroller.plan import Plan
from cfcontroller.protocol.messages import STOP
from cfcontroller.protocol.run import Setting
from cfcontroller.protocol.session import Session
from cfcontroller.recording.destination import Destination
from cfcontroller.service.outputs import Outputs
from cfcontroller.service.realtime import Realtime
from cfcontroller.service.signals import Caught, catching
from cfcontroller.sinks.views import Viewing

WAIT = 0.02  # seconds; the longest that a signal or the operator goes unnoticed
_BATCH, _BATCH_TICKS = 0.2, 32  # the most seconds, and ticks, between two rounds of chores
_TICK_CHORES = 0.0003  # seconds to allow for one tick's share of them
_COLLECT = 5.0  # seconds between sweeps of the few objects made since start-up


@dataclass(frozen=True)
class LoopOptions:
    address: Address
    destination: Destination | None = None
    viewing: Viewing = field(default_factory=Viewing)
    realtime: Realtime = field(default_factory=Realtime)
    lockstep: bool = False


def run_length(config: Config, duration: float | None) -> int | None:
    """--duration in steps."""
    if duration is not None and not 0 < duration < 1e9:
        raise InputError("--duration: expected seconds, above 0")
    return None if duration is None else max(config.periods(duration), 1)


class Loop:
    def __init__(self, plan: Plan, options: LoopOptions, outputs: Outputs, signal: Caught) -> None:
        self.plan, self.outputs, self.signal, self._options = plan, outputs, signal, options
        self.epoch = time.time() - time.perf_counter()
        self.session = Session(plan, Setting(self.send, outputs.emit, self.epoch, options.lockstep))
        self.wire: Connection | None = None
        self._counts: dict[str, int] | None = None  # at the start of the run in progress
        self._collect_at = self._chores_at = 0.0
        # At short periods a batch must still fit between two samples.
        period = plan.config.game.period
        self._batch = _BATCH if options.lockstep else min(_BATCH, period**2 / _TICK_CHORES)

    def connect(self) -> None:
        if self.wire is None:
            wait = min(self.plan.config.game.period / 3, WAIT)
            self.wire = Connection(self._options.address, wait, self._options.lockstep)
        self.wire.open_side()

    def send(self, message: Any) -> float:
        return self.wire.send(message) if self.wire else 0.0

    def start(self, law: str | None, duration: float | None) -> None:
        now, steps = time.perf_counter(), run_length(self.plan.config, duration)
        run = self.session.prepare(law, steps)
        assert self.session.rig.info
        facts = {"link": str(self._options.address), "rig": self.session.rig.info._asdict()}
        self.outputs.begin(run, facts, self.epoch + now)
        self._counts = self._link_counts()
        gc.collect(1)
        self.session.start(run, time.perf_counter())

    def turn(self) -> None:
        """One tick, or one wait for it."""
        session, wire, signal = self.session, self.wire, self.signal
        asked = time.perf_counter()
        if wire is None:
            time.sleep(WAIT)
            self._afterwards(asked)
            return
        try:
            messages = wire.receive(WAIT)
            if not messages and wire.arrived - asked > 2 * WAIT and not signal.number:
                messages = wire.receive(WAIT)  # this PC stood still, which is no silence of the rig
            if signal.number:
                session.stop(signal.name, wire.arrived)
            session.receive(messages, wire.arrived)
            session.poll(wire.arrived)
        except RigFault as error:
            self.lose_link(error)
        if run := session.run:
            run.core.prepare()
        if not run or wire.arrived >= self._chores_at or run.backlog >= _BATCH_TICKS:
            self._afterwards(wire.arrived)

    def lose_link(self, error: RigFault) -> None:
        assert self.wire
        with suppress(RigFault):
            if self.session.run:
                self.send((STOP,))  # only one direction may be down
        if not self.session.run:
            self.outputs.warn(error.message)
        self.session.disconnected(error, time.perf_counter())
        self._afterwards(time.perf_counter())
        self.hang_up()

    def hang_up(self) -> None:
        if self.wire:
            self.wire.close()
        self.wire = None

    def _afterwards(self, now: float) -> None:
        self._chores_at, wire = now + self._batch, self.wire
        if self.session.run:
            self.session.run.account()
        if wire:
            if self._counts is not None and wire.log:
                self.outputs.emit(("wire", (self.epoch + now, list(wire.log))))
            wire.log.clear()
            if wire.side_fault:
                self.outputs.warn(f"Telemetry is lost, so u2 is estimated. {wire.side_fault}")
                wire.side_fault = None
        if self._counts is not None and (result := self.session.result):
            result |= {k: count - self._counts[k] for k, count in self._link_counts().items()}
            self._counts = None
            self.outputs.end(result, self.epoch + now)
        self.outputs.flush()
        if now > self._collect_at:
            self._collect_at = now + _COLLECT
            gc.collect(1 if self.session.run else 2)

    def _link_counts(self) -> dict[str, int]:
        assert self.wire
        wire = self.wire
        return {
            "garbage": wire.garbage,
            "repeats": self.session.repeats,
            "unsent": wire.link.unsent,
        }

    def halt(self, cause: str, error: RigFault | None = None) -> None:
        """End any run, and wait a bounded time for the rig to confirm."""
        try:
            self.session.stop(cause, time.perf_counter(), error)
        except RigFault as broken:
            self.lose_link(broken)
        while self.session.run:
            self.turn()


@contextmanager
def running(plan: Plan, options: LoopOptions) -> Iterator[Loop]:
    """The one place that every way out passes through, and it stops the rig first."""
    with catching() as signal:
        outputs = Outputs(plan, options.destination, options.viewing, options.lockstep)
        loop = Loop(plan, options, outputs, signal)
        try:
            gc.collect()
            gc.freeze()
            gc.disable()
            for refusal in options.realtime.apply():
                outputs.warn(refusal)
            yield loop
            loop.halt(signal.name if signal.number else "operator")
        except BaseException as error:
            if loop.session.run:
                with suppress(RigFault):
                    loop.send((STOP,))
            elif isinstance(error, InputError | RigFault):
                raise
            where = traceback.extract_tb(error.__traceback__)[-1]
            defect = fault(
                "error", error=f"{error!r} in {Path(where.filename).name}:{where.lineno}"
            )
            with suppress(Exception):  # the same defect may strike again
                loop.halt("error", defect)
            raise defect from error
        finally:
            loop.hang_up()
            gc.enable()
            outputs.close()
