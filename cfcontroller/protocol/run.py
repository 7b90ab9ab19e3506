"""One run, from the first START to its summary."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from cfcontroller.control.core import Command, Core, Numbers, Seen
from cfcontroller.control.faults import fault
from cfcontroller.control.ledger import Entry, Ledger
from cfcontroller.plan import Plan
from cfcontroller.protocol.histogram import Histogram
from cfcontroller.protocol.messages import COMMAND, START, State
from cfcontroller.protocol.schedule import Schedule
from cfcontroller.topics import Emit

Send = Callable[[Sequence[Any]], float]  # returns when the message left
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
        self._pending: list[tuple[State, Seen, float]] = []
        self._answers: dict[int, tuple[Command, float]] = {}
        self._arrived = 0.0
        self.step = -1  # of the newest sample
        self._late = self._skipped = 0

    @property
    def backlog(self) -> int:
        return len(self._pending)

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

    def observe(self, state: State, now: float) -> bool:
        """Returns whether the run goes on."""
        step = state.step
        if step - self.step > self._gap:
            raise fault("step-jump", before=self.step, after=step)
        if step <= self._end:
            self._pending.append((state, self.core.observe(step, state.y, state.u2, state.u1), now))
        self.step = step
        return step < self._end

    def answer(self) -> None:
        """Command the newest sample's step. Any before it in a backlog get no answer."""
        command = self.core.command()
        sent = self._send((COMMAND, self.number, command.step, command.u1_ahead, command.u2_ahead))
        self._answers[command.step] = command, sent

    def account(self) -> None:
        """The bookkeeping for all samples since the last call.

        A process that wakes every 15 ms finds its caches cold, so batches take far less time.
        """
        pending, self._pending = self._pending, []
        for state, seen, arrived in pending:
            answer, sent = self._answers.pop(state.step, (None, arrived))
            skipped = state is not pending[-1][0] and not answer
            late = False
            if not skipped:
                timed = not self._setting.lockstep
                late = timed and self._schedule.arrived(state.step, state.t_us, arrived)
                if self._arrived:
                    self._interval.add((arrived - self._arrived) * 1e3)
                self._arrived = arrived
            if answer:
                self._reaction.add((sent - arrived) * 1e6)
            self._skipped += skipped
            self._late += late
            when, tau = self._setting.epoch + arrived, self.core.tau_after(seen)
            sample = state.y, state.u2, state.u1, answer
            health = skipped or late, (sent - arrived) * 1e6, self._schedule.offset * 1e6
            self._ledger.add(Entry(state.step, seen[1], when, tau, *sample, *health))

    def summary(self, now: float, *, silent: bool) -> dict[str, Any]:
        ledger, lag = self._ledger, self.core.lag
        self.account()
        if self.steps is not None and self.over:
            ledger.predict_to(self.steps, self._setting.epoch + now)
        unheard = self._schedule.overdue(now) if silent else 0
        warnings = []
        if shifted := self._schedule.shifted:
            warnings.append(
                f"Samples fell {shifted * 1e3:.0f} ms behind and stayed so; `misses` counts only "
                "the start of that. Check the link and the rig with `cfcontroller doctor`."
            )
        if not self._config.settings.control.adapt_lag and lag.contradicts_configuration():
            warnings.append(
                f"The telemetry suggests tau = {lag.tau:.3g} s, but player2.tau is "
                f"{self._config.game.tau:g} s. Correct it, or set control.adapt_lag = true. "
                "A Player 2 on the rig that plays other gains, or saturates, looks like this too."
            )
        return {
            "run": self.number,
            "law": self.core.law,
            **ledger.finish(),
            "costs_partial": not self.over or self._config.game.horizon not in (None, self.steps),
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
