"""Where recordings go. A file is always new, and none is ever deleted."""

import itertools
import math
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from cfcontroller.errors import InputError
from cfcontroller.files import check_output

DEFAULT_FOLDER = Path("recordings")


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
        if path.is_dir() or (given or "").endswith("/") or not (path.suffix or path.exists()):
            return cls(path, None, limit)
        check_output(path)
        return cls(path.parent, path.name, limit)

    def create(self, law: str) -> tuple[Path, float]:
        """A new, empty file, and the bytes that it may grow to."""
        label = re.sub(r"[^\w-]+", "-", PurePath(law).name.replace(".py:", "-"))[:50].strip("-")
        first = self.folder / (self.name or f"{time.strftime('%Y-%m-%dT%H-%M-%S')}-{label}.mcap")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            room = self._room()
            for count in itertools.count(1):
                path = first if count == 1 else first.with_stem(f"{first.stem}-{count}")
                with suppress(FileExistsError):
                    path.open("xb").close()
                    break
        except OSError as error:
            raise InputError(
                f"Cannot record in {self.folder}: {error.strerror}. "
                "Give another place with --record, or pass --no-record."
            ) from None
        return path, room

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
