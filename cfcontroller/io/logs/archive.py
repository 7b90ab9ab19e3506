"""The zip archives that .npz and .xlsx files are, opened without trusting what they declare."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from cfcontroller.common.errors import InputError

_MAX_PARTS = 2000


class Archive:
    """A zip archive in memory."""

    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > _MAX_PARTS:  # before zipfile builds a record for each
            raise InputError(f"it has over {_MAX_PARTS:,} parts, the limit. Save only the log.")
        with _as_damage():
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        self.packed_bytes = len(data)
        self.names = self._zip.namelist()

    def unpacked(self, limit: int) -> bytes:
        """A copy without compression, of at most `limit` bytes of contents.

        A library that reads a whole part at once inflates all of it, whatever size it declares.
        """
        parts = {part.filename: part for part in self._zip.infolist()}
        size = sum(part.file_size for part in parts.values())
        if size > limit:
            raise InputError(
                f"it unpacks to {size:,} bytes; the limit is {limit:,}. "
                "Save only the log, or save it as CSV."
            )
        copy = io.BytesIO()
        with _as_damage(), zipfile.ZipFile(copy, "w") as stored:
            for name, part in parts.items():
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("an unusual compression")  # which cannot be read in pieces
                with self._zip.open(part) as contents:
                    stored.writestr(name, contents.read(part.file_size))
        return copy.getvalue()


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile and zlib each have their own kinds
        raise InputError(f"it is damaged or cut short ({error!s:.100}). Save it again.") from None
