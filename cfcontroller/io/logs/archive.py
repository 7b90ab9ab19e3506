"""The zip archives that .npz and .xlsx files are, opened without trusting what they declare."""

import io
import zipfile
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cfcontroller.common.errors import InputError

_MAX_PARTS = 2000
_HEADER_BYTES = 10_000  # numpy's own limit
_READ_IN_PIECES = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


class Archive:
    """A zip archive in a file that stays open."""

    def __init__(self, file: IO[bytes]) -> None:
        # Counted before zipfile builds a record for each.
        parts = sum(piece.count(b"PK\x01\x02") for piece in iter(lambda: file.read(1 << 20), b""))
        if parts > _MAX_PARTS:
            raise InputError(f"it has over {_MAX_PARTS:,} parts, the limit. Save only the log.")
        self.packed_bytes = file.tell()
        with _as_damage():
            self._zip = zipfile.ZipFile(file)
        self.names = self._zip.namelist()

    def arrays_longer_than(self, rows: int) -> dict[str, NDArray[Any]]:
        """For each such part of an .npz, zeros of its shape that take no memory."""
        found = {}
        for part in self._zip.infolist():
            if part.file_size > rows and part.compress_type in _READ_IN_PIECES:
                with suppress(Exception), self._zip.open(part) as contents:  # damage shows later
                    header = io.BytesIO(contents.read(_HEADER_BYTES))
                    is_first_version = npy.read_magic(header) == (1, 0)
                    read = (
                        npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
                    )
                    shape, _, dtype = read(header)
                    if max(shape) > rows and dtype.itemsize < _HEADER_BYTES:
                        found[part.filename] = np.broadcast_to(np.zeros((), dtype), shape)
        return found

    def unpacked(self, limit: int, without: Container[str] = ()) -> bytes:
        """A copy without compression, of at most `limit` bytes of contents.

        A library that reads a whole part at once inflates all of it, whatever size it declares.
        """
        parts = {part.filename: part for part in self._zip.infolist()}
        parts = {name: part for name, part in parts.items() if name not in without}
        size = sum(part.file_size for part in parts.values())
        if size > limit:
            raise InputError(
                f"it unpacks to {size:,} bytes; the limit is {limit:,}. "
                "Save only the log, or save it as CSV."
            )
        copy = io.BytesIO()
        with _as_damage(), zipfile.ZipFile(copy, "w") as stored:
            for name, part in parts.items():
                if part.compress_type not in _READ_IN_PIECES:
                    raise ValueError("an unusual compression")
                with self._zip.open(part) as contents:
                    stored.writestr(name, contents.read(part.file_size))
        return copy.getvalue()


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile and zlib each have their own kinds
        raise InputError(f"it is damaged or cut short ({error!s:.100}). Save it again.") from None
