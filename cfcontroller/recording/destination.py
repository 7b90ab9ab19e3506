"""Where recordings go. A file is always new, and none is ever deleted."""

import itertools
import math
import os
import re
import shutil
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import check_output

DEFAULT_FOLDER = Path("recordings")
_FIRST_TICKS = 16_000  # bytes for the header and the first second
_SPARE = 1_000_000  # bytes; other programs use the disk too
_TICK = 400  # bytes, compressed, for the two carts


def file_label(law: str) -> str:
    """A law's name as part of a file's."""
    return re.sub(r"[^\w-]+", "-", PurePath(law).name.replace(".py:", "-"))[:50].strip("-")


@dataclass(frozen=True)
class Destination:
    folder: Path
    name: str | None  # None: dated names
    limit_bytes: float = math.inf

    @classmethod
    def parse(cls, given: str | None, limit_mb: float | None = None) -> "Destination":
        """`given` names a file if it has a suffix, and otherwise a folder."""
        path = Path(given or DEFAULT_FOLDER)
        limit = math.inf if limit_mb is None else limit_mb * 1e6
        if not limit > 0:
            raise InputError("--record-limit: expected megabytes, above 0")
        if (
            path.is_dir()
            or (given or "").endswith(("/", os.sep))
            or not (path.suffix or path.exists())
        ):
            return cls(path, None, limit)
        check_output(path)
        return cls(path.parent, path.name, limit)

    def create(self, law: str, attached: int = 0, steps: int = 0) -> tuple[Path, float]:
        """A new, empty file, and the bytes that it may grow to.

        Raises InputError if there is no room for `attached` bytes and the run's `steps`.
        """
        dated = f"{time.strftime('%Y-%m-%dT%H-%M-%S')}-{file_label(law)}.mcap"
        first = self.folder / (self.name or dated)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            room = self._room()
            self.require_space(attached, steps)
            for count in itertools.count(1):
                path = first if count == 1 else first.with_stem(f"{first.stem}-{count}")
                with suppress(FileExistsError):
                    path.open("xb").close()
                    break
        except OSError as error:
            raise InputError(
                f"Cannot record in {self.folder}: {error.strerror}. "
                "Free some space, give another place with --record, or pass --no-record."
            ) from None
        return path, room

    def require_space(self, attached: int, steps: int) -> None:
        """Raises OSError unless `attached` bytes and so many steps fit."""
        free, needed = shutil.disk_usage(self.folder).free, attached + steps * _TICK + _SPARE
        if free < needed:
            raise OSError(0, f"{free / 1e6:.3g} MB are free, and {needed / 1e6:.3g} are needed")
        # A quota or a limit on file size shows only when the space is asked for.
        with tempfile.TemporaryFile(dir=self.folder, buffering=0) as trial:
            trial.seek(attached + _FIRST_TICKS)
            trial.write(b"0")

    def _room(self) -> float:
        if self.limit_bytes == math.inf:
            return math.inf
        used = sum(path.stat().st_size for path in self.folder.glob("*.mcap") if path.is_file())
        if used >= self.limit_bytes:
            raise InputError(
                f"The recordings in {self.folder} take {used / 1e6:.3g} MB, and --record-limit is "
                f"{self.limit_bytes / 1e6:g}. Move some away, or raise the limit."
            )
        return self.limit_bytes - used
