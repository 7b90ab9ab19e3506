"""When each sample is due: a grid of periods whose phase follows the rig's clock."""

from cfcontroller.protocol.messages import ahead

_LATE_RUN = 20
_FOLLOW = 0.1  # the share of a sample's delay that moves the grid; tracks up to 5% of clock skew


class Schedule:
    def __init__(self, period: float) -> None:
        self._period = period
        self._step, self._due = -1, 0.0  # one point of the grid
        self._t_us = self._late_run = 0
        self.shifted = 0.0  # seconds of lasting delay that the grid has given in to
        self.offset = 0.0  # seconds from when the last sample was due to when it came

    def overdue(self, now: float) -> int:
        """How many steps after the last sample are past their deadline."""
        return max(int((now - self._due) / self._period - 0.5), 0) if self._step >= 0 else 0

    def arrived(self, step: int, t_us: int, now: float) -> bool:
        """Whether the sample missed its deadline, half a period after it was due."""
        expected = (step - self._step) * self._period
        due = self._due + expected if self._step >= 0 else now
        self.offset = delay = now - due
        late = delay > self._period / 2
        self._late_run = self._late_run + 1 if late else 0
        if delay < 0:  # a link delays and never hastens, so this shows the true phase
            due = now
        elif not late:
            due += _FOLLOW * delay
        elif self._late_run >= _LATE_RUN:
            due, self._late_run, self.shifted = now, 0, self.shifted + delay
        elif (paused := ahead(t_us, self._t_us) / 1e6 - expected) > self._period / 2:
            due += min(paused, delay)  # the rig itself stood still
        self._step, self._t_us, self._due = step, t_us, due
        return late
