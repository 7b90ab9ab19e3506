"""Python's garbage collector, run only where a pause does no harm."""

import gc

_EVERY = 5.0  # seconds between sweeps of the few objects made since start-up


class Collector:
    """For a process that is ours alone. A full collection can take several periods."""

    def __init__(self) -> None:
        gc.collect()
        gc.freeze()
        gc.disable()
        self._due = 0.0

    def before_run(self) -> None:
        gc.collect(1)

    def between_ticks(self, now: float, *, in_run: bool) -> None:
        if now > self._due:
            self._due = now + _EVERY
            gc.collect(1 if in_run else 2)

    def close(self) -> None:
        gc.unfreeze()
        gc.enable()
