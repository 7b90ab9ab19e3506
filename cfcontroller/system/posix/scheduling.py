"""Clocks and priorities on Linux and macOS. Only Linux has a real-time scheduler for us."""

import ctypes
import os
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress

assert sys.platform != "win32"

HAS_REAL_TIME = sys.platform == "linux"
HAS_COARSE_TIMER = False
_MCL_CURRENT_AND_FUTURE = 3


def elapsed_ns() -> int:
    if sys.platform == "linux":
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME)
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC)  # macOS counts its sleep in this one


def fine_timer() -> AbstractContextManager[object]:
    return nullcontext()


def give_way() -> None:
    if sys.platform == "linux":
        os.sched_yield()
    else:
        time.sleep(0)


def lower_priority(niceness: int) -> None:
    os.nice(niceness)


@contextmanager
def normal_priority() -> Iterator[None]:
    with ExitStack() as stack:
        if sys.platform == "linux":
            stack.callback(_schedule, os.sched_getscheduler(0), os.sched_getparam(0).sched_priority)
            _schedule(os.SCHED_OTHER, 0)
        yield


def pin(cpu: int) -> bool:
    if sys.platform == "linux":
        with suppress(OSError, ValueError, OverflowError):
            os.sched_setaffinity(0, {cpu})
            return True
    return False


def set_priority(priority: int) -> bool:
    return sys.platform == "linux" and _schedule(os.SCHED_FIFO, priority)


def lock_memory() -> bool:
    return HAS_REAL_TIME and ctypes.CDLL(None).mlockall(_MCL_CURRENT_AND_FUTURE) == 0


def _schedule(policy: int, priority: int) -> bool:
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, policy, os.sched_param(priority))
            return True
    return False
