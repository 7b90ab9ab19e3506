"""One run, from the first START to its summary."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from cfcontroller.control.core import Command, Core, Numbers
from cfcontroller.control.faults import fault
from cfcontroller.control.histogram import Histogram
from cfcontroller.control.ledger import Entry, Ledger
from cfcontroller.control.schedule import Schedule
from cfcontroller.link.messages import COMMAND, START, State
from cfcontroller.plan import Plan
from cfcontroller.records import Emit

Send = Callable[[Sequence[Any]], None]
_LONGEST_GAP = 1000  # steps; bridging a wilder jump by prediction would stall the loop


@dataclass(frozen=True)
class Setting:
    """What a run needs from the world around it."""

    send: Send
    emit: Emit
    epoch: float = 0.0  # Unix time when the monotonic clock read zero
    lockstep: bool = False


class Run:
    def __init__(
        self, plan: Plan, law: str | None, number: int, steps: int | None, setting: Setting
    ) -> None:
        config = plan.config
        self.core, self.number = Core(plan, law), number
        self.steps = min(filter(None, (steps, config.game.horizon)), default=None)
        self._config, self._setting, self._send = config, setting, setting.send
        self._end = float("inf") if self.steps is None else self.steps
        self._gap = max(config.timeout_periods, _LONGEST_GAP)
        self._ledger = Ledger(plan, self.core, number, setting.emit)
        self._schedule = Schedule(config.game.period)
        self._reaction, self._interval = Histogram(), Histogram()
        self._pending: list[tuple[State, Numbers]] = []
        self._command: Command | None = None
        self._arrived = 0.0
        self.step = -1  # of the newest sample
        self._late = self._skipped = 0

    @property
    def over(self) -> bool:
        return self.step >= self._end

    def offer(self, idle: Iterable[Numbers], seq: int, now: float) -> None:
        """Send START, with forces from the idle samples that the controller has not seen."""
        notes = []
        for y in idle:
            self.core.settle(y)
            notes.append({"timestamp": self._setting.epoch + now, "y": y})
        command = self.core.open()
        timeout = self._config.timeout_periods
        self._send((START, self.number, seq, timeout, command.u1_ahead, command.u2_ahead))
        self._ledger.opened()
        for note in notes:
            sent = command if note is notes[-1] else Command(0, [], [], None, False)
            forces = {"u1_ahead": sent.u1_ahead, "u2_ahead": sent.u2_ahead or []}
            self._setting.emit(("idle", note | forces))

    def observe(self, state: State) -> None:
        if state.step - self.step > self._gap:
            raise fault("step-jump", before=self.step, after=state.step)
        if state.step <= self._end:
            self.core.observe(state.step, state.y, state.u2, state.u1)
            self._pending.append((state, self.core.z))
        self.step = state.step

    def answer(self) -> None:
        """Command the newest sample's step. Any before it in a backlog get no answer."""
        self._command = command = self.core.command()
        self._send((COMMAND, self.number, command.step, command.u1_ahead, command.u2_ahead))

    def account(self, arrived: float, sent: float) -> None:
        """Do the bookkeeping for the samples observed since the last call."""
        if not self._pending:
            return
        pending, self._pending = self._pending, []
        answer, self._command = self._command, None
        timed, timestamp = not self._setting.lockstep, self._setting.epoch + arrived
        self.core.prepare()
        for state, z in pending[:-1]:
            self._skipped += 1
            self._ledger.add(Entry(state.step, z, timestamp, state.y, state.u2, state.u1))
        state, z = pending[-1]
        late = timed and self._schedule.arrived(state.step, arrived)
        self._late += late
        reaction = (sent - arrived) * 1e6 if answer else 0.0
        if answer:
            self._reaction.add(reaction)
        if self._arrived:
            self._interval.add((arrived - self._arrived) * 1e3)
        self._arrived = arrived
        sample, offset = (state.y, state.u2, state.u1), self._schedule.offset * 1e6
        self._ledger.add(Entry(state.step, z, timestamp, *sample, answer, late, reaction, offset))

    def summary(self, now: float, *, silent: bool) -> dict[str, Any]:
        ledger, lag = self._ledger, self.core.lag
        if self.steps is not None and self.over:
            ledger.predict_to(self.steps, self._setting.epoch + now)
        unheard = self._schedule.overdue(now) if silent else 0
        warnings = []
        if not self._config.settings.control.adapt_lag and lag.contradicts_configuration():
            warnings.append(
                f"The telemetry suggests tau = {lag.tau:.3g} s, but player2.tau is "
                f"{self._config.game.tau:g} s. Correct it, or set control.adapt_lag = true."
            )
        return {
            "run": self.number,
            "law": self.core.law,
            **ledger.finish(),
            "misses": 0 if self._setting.lockstep else ledger.misses + unheard,
            "lost": ledger.lost + unheard,
            "late": self._late,
            "skipped": self._skipped,
            "reaction_us": self._reaction.summary(),
            "interval_ms": self._interval.summary(),
            "tau_estimate": lag.tau,
            "tau_measured": lag.measured,
            "warnings": warnings,
        }
