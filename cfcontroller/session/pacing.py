"""How the samples of a run kept to their schedule, and how quickly they were answered."""

from typing import Any, NamedTuple

from cfcontroller.common.findings import Finding
from cfcontroller.evaluation.bookkeeper import Timing
from cfcontroller.session.histogram import Histogram
from cfcontroller.session.schedule import Schedule


class Arrival(NamedTuple):
    """When a sample came, on the host's monotonic clock and on the rig's."""

    seconds: float
    t_us: int


class Pacing:
    """Turns each step's arrival into its `Timing`, and keeps the totals."""

    def __init__(self, period: float, epoch: float, lockstep: bool) -> None:
        self._epoch = epoch
        self._lockstep = lockstep
        self._schedule = Schedule(period)
        self._reaction = Histogram()
        self._interval = Histogram()
        self._last_arrival = 0.0
        self._late = 0
        self._skipped = 0

    def lost(self, due: float) -> Timing:
        """A sample that never came."""
        return Timing(self._epoch + due, missed=True)

    def skipped(self, arrival: Arrival) -> Timing:
        """A sample that lay in a backlog, behind a newer one."""
        self._skipped += 1
        return Timing(self._epoch + arrival.seconds, True, 0.0, self._schedule.offset * 1e6)

    def taken(self, step: int, arrival: Arrival, answered_at: float | None) -> Timing:
        """A sample that was the newest when it came."""
        now = arrival.seconds
        late = not self._lockstep and self._schedule.arrived(step, arrival.t_us, now)
        self._late += late
        if self._last_arrival:
            self._interval.add((now - self._last_arrival) * 1e3)
        self._last_arrival = now
        reaction_us = 0.0
        if answered_at is not None:
            reaction_us = (answered_at - now) * 1e6
            self._reaction.add(reaction_us)
        return Timing(self._epoch + now, late, reaction_us, self._schedule.offset * 1e6)

    def overdue(self, now: float) -> int:
        """How many steps after the last sample are past their deadline."""
        return self._schedule.overdue(now)

    def summary(self) -> dict[str, Any]:
        return {
            "late": self._late,
            "skipped": self._skipped,
            "reaction_us": self._reaction.summary(),
            "interval_ms": self._interval.summary(),
        }

    def findings(self) -> list[Finding]:
        if not self._schedule.shifted:
            return []
        message = (
            f"Samples fell {self._schedule.shifted * 1e3:.0f} ms behind and stayed so; `misses` "
            "counts only the start of that."
        )
        remedy = "Check the link and the rig with `cfcontroller doctor`."
        return [Finding("samples-behind", message, remedy)]
