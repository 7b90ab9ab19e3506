"""Files on Windows."""

import ctypes
import errno
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from cfcontroller.system.windows import api

assert sys.platform == "win32"

_RESERVED_CHARACTER = re.compile(r'[<>:"|?*\x00-\x1f]')
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|(COM|LPT)[1-9]) *(\..*)?", re.IGNORECASE)
_REPLACE_TRIES, _BETWEEN_TRIES = 10, 0.05  # seconds
_ACCESS_DENIED, _ALREADY_EXISTS = 5, 183


def flaw_in_name(path: Path) -> str | None:
    # Neither is an error to Windows: a colon writes into a hidden stream, and NUL.csv nowhere.
    if found := _RESERVED_CHARACTER.search(str(path).removeprefix(path.drive)):
        return f"Windows allows no {found[0]!r} in a name"
    if _DEVICE.fullmatch(path.name):
        return "Windows takes that name for a device"
    return None


def copy_permissions(path: Path, file: IO[bytes]) -> None:
    """A new file inherits those of its folder."""


def replace(new: Path, old: Path) -> None:
    for _ in range(_REPLACE_TRIES):
        with suppress(PermissionError):
            new.replace(old)
            return
        time.sleep(_BETWEEN_TRIES)  # a virus scanner holds a new file for a moment
    raise PermissionError(errno.EACCES, "it is read-only, or another program must close it first")


def lock_folder(path: Path) -> Callable[[], object]:
    """A folder cannot be locked here, so the lock is a mutex with the folder's number as name."""
    status = path.stat()
    mutex = api.CreateMutex(None, False, rf"Global\cfcontroller-{status.st_dev}-{status.st_ino}")
    if ctypes.get_last_error() in (_ALREADY_EXISTS, _ACCESS_DENIED):
        api.CloseHandle(mutex)
        raise BlockingIOError
    api.require(mutex)
    return lambda: api.CloseHandle(mutex)
