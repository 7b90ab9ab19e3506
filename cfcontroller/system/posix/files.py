"""Files on Linux and macOS."""

import os
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

assert sys.platform != "win32"


def flaw_in_name(path: Path) -> str | None:
    return None


def copy_permissions(path: Path, file: IO[bytes]) -> None:
    status = path.stat()
    with suppress(OSError):  # only root may give a file away
        os.fchown(file.fileno(), status.st_uid, status.st_gid)
    os.fchmod(file.fileno(), stat.S_IMODE(status.st_mode))


def replace(new: Path, old: Path) -> None:
    new.replace(old)


def lock_folder(path: Path) -> Callable[[], object]:
    import fcntl  # here, as the offline commands do without it

    fd = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(fd)
        raise
    return lambda: os.close(fd)
