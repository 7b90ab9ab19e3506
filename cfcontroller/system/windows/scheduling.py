"""Clocks and priorities on Windows, whose timer ticks every 15.6 ms unless it is asked not to."""

import ctypes
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from ctypes.wintypes import DWORD

from cfcontroller.system.windows import api

assert sys.platform == "win32"

HAS_REAL_TIME = False
HAS_COARSE_TIMER = True
_TICK_MS = 1
_POWER_THROTTLING = 4  # the class of information
_SLOW_CORES, _IGNORE_TIMER_REQUEST = 1, 4  # what Windows 11 does to a program out of sight


def elapsed_ns() -> int:
    return time.perf_counter_ns()


@contextmanager
def fine_timer() -> Iterator[None]:
    api.timeBeginPeriod(_TICK_MS)
    _forbid_throttling(_SLOW_CORES | _IGNORE_TIMER_REQUEST)
    try:
        yield
    finally:
        _forbid_throttling(0)
        api.timeEndPeriod(_TICK_MS)


def _forbid_throttling(kinds: int) -> None:
    """An older Windows refuses this, and has no need of it."""
    state = (DWORD * 3)(1, kinds, 0)  # the version, the kinds that we decide, and those turned on
    api.SetProcessInformation(api.THIS_PROCESS, _POWER_THROTTLING, state, ctypes.sizeof(state))


def give_way() -> None:
    time.sleep(0)


def lower_priority(niceness: int) -> None:
    api.SetPriorityClass(api.THIS_PROCESS, subprocess.BELOW_NORMAL_PRIORITY_CLASS)


def normal_priority() -> AbstractContextManager[object]:
    return nullcontext()


def pin(cpu: int) -> bool:
    return False


def set_priority(priority: int) -> bool:
    return False


def lock_memory() -> bool:
    return False
