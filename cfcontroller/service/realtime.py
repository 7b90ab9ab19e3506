"""Asks the operating system for promptness. Each refusal is a finding, never an error."""

from collections.abc import Iterator
from dataclasses import dataclass

from cfcontroller import system
from cfcontroller.common.findings import Finding


@dataclass(frozen=True)
class Realtime:
    priority: int | None = None
    cpu: int | None = None
    lock_memory: bool = False

    def apply(self) -> Iterator[Finding]:
        """Call after starting the workers, which must not inherit this, and before opening the
        link, whose I/O thread must. Yields what was not permitted."""
        scheduling = system.scheduling
        if self.cpu is not None and not scheduling.pin(self.cpu):
            message = f"Not pinned: CPU {self.cpu} is not available here."
            yield Finding("not-pinned", *_refusal("--cpu", message, "See `nproc`."))
        if self.priority is not None and not scheduling.set_priority(self.priority):
            message = "SCHED_FIFO is not permitted, so the loop has normal priority."
            remedy = "Allow `rtprio` in /etc/security/limits.conf, or use the systemd unit."
            yield Finding("normal-priority", *_refusal("--priority", message, remedy))
        if self.lock_memory and not scheduling.lock_memory():
            message = "Locking memory is not permitted, so the loop can be paged out."
            remedy = "Allow `memlock` in /etc/security/limits.conf, or use the systemd unit."
            yield Finding("memory-not-locked", *_refusal("--lock-memory", message, remedy))


def _refusal(flag: str, message: str, remedy: str) -> tuple[str, str]:
    """The message and the remedy, unless this system could never permit it."""
    if system.scheduling.HAS_REAL_TIME:
        return message, remedy
    return f"{flag} works only on Linux, and does nothing here.", "Leave it out."
