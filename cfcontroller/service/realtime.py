"""Asks the operating system for promptness. Each refusal is a finding, never an error."""

import ctypes
import os
from collections.abc import Iterator
from dataclasses import dataclass

from cfcontroller.common.findings import Finding

_MCL_CURRENT_AND_FUTURE = 3


@dataclass(frozen=True)
class Realtime:
    priority: int | None = None
    cpu: int | None = None
    lock_memory: bool = False

    def apply(self) -> Iterator[Finding]:
        """Call after starting the workers, which must not inherit this, and before opening the
        link, whose I/O thread must. Yields what was not permitted."""
        try:
            if self.cpu is not None:
                os.sched_setaffinity(0, {self.cpu})
        except (OSError, AttributeError, ValueError, OverflowError):
            yield Finding(
                "not-pinned", f"Not pinned: CPU {self.cpu} is not available here.", "See `nproc`."
            )
        try:
            if self.priority is not None:
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(self.priority))
        except (OSError, AttributeError):
            yield Finding(
                "normal-priority",
                "SCHED_FIFO is not permitted, so the loop has normal priority.",
                "Allow `rtprio` in /etc/security/limits.conf, or use the systemd unit.",
            )
        if self.lock_memory and ctypes.CDLL(None).mlockall(_MCL_CURRENT_AND_FUTURE):
            yield Finding(
                "memory-not-locked",
                "Locking memory is not permitted, so the loop can be paged out.",
                "Allow `memlock` in /etc/security/limits.conf, or use the systemd unit.",
            )
