"""When each sample is due: a grid of periods whose phase follows the rig's clock."""

_FOLLOW = 0.1  # the share of a sample's delay that moves the grid; tracks up to 5% of clock skew


class Schedule:
    def __init__(self, period: float) -> None:
        self._period = period
        self._step, self._due = -1, 0.0  # one point of the grid
        self._shift: float | None = None
        self.offset = 0.0  # seconds from when the last sample was due to when it came

    def overdue(self, now: float) -> int:
        """How many steps after the last sample are past their deadline."""
        return max(int((now - self._due) / self._period - 0.5), 0) if self._step >= 0 else 0

    def arrived(self, step: int, now: float) -> bool:
        """Whether the sample missed its deadline, half a period after it was due."""
        due = self._due + (step - self._step) * self._period if self._step >= 0 else now
        self.offset = delay = now - due
        late = delay > self._period / 2
        # A link delays and never hastens, so an early sample shows the true phase. So do two
        # that are late by the same amount: the rig's clock has stepped.
        stepped = late and self._shift is not None and abs(delay - self._shift) < self._period / 4
        if delay < 0 or stepped:
            due, late = now, False
        elif not late:
            due += _FOLLOW * delay
        self._step, self._due, self._shift = step, due, delay if late else None
        return late
