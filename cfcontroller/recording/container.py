"""The records of an MCAP file in order, each checked before it is given out.

mcap's own readers return nothing from a file whose writer was killed.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import zstandard
from mcap.exceptions import EndOfFile
from mcap.records import Chunk, Footer, McapRecord
from mcap.stream_reader import StreamReader, breakup_chunk

MAGIC = b"\x89MCAP0\r\n"
MAX_CHUNK = 64 << 20
MAX_RECORD = 512 << 20  # the largest plan
_FOOTER = 29


class Damage(Exception):
    """Bytes that differ from what was written."""


class _Whole:
    """A file whose reads are whole or fail, and never ask for more than it holds."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._left = file, size

    def read(self, count: int) -> bytes:
        self._left -= count
        if self._left < 0:
            raise EndOfFile
        return self._file.read(count)


def is_closed(file: IO[bytes]) -> bool:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - len(MAGIC), 0))
    return size > len(MAGIC) and file.read(len(MAGIC)) == MAGIC


def records(file: IO[bytes]) -> Iterator[McapRecord]:
    """A file that is merely cut short ends quietly after its last whole chunk."""
    closed, size = is_closed(file), file.tell()
    file.seek(0)
    reader = StreamReader(
        _Whole(file, size),  # type: ignore[arg-type]
        emit_chunks=True,
        validate_crcs=True,
        record_size_limit=MAX_RECORD,
    )
    try:
        for record in reader.records:
            if isinstance(record, Chunk):
                yield from _opened(record)
            elif isinstance(record, Footer):
                _check_index(file, record)
            else:
                yield record
    except EndOfFile:
        if closed:
            raise Damage("a record runs past the end of the file") from None
    except Exception as error:  # the decoders raise many kinds
        raise Damage(f"{str(error)[:100]}, near byte {file.tell():,}") from None


def _opened(chunk: Chunk) -> list[McapRecord]:
    claimed = zstandard.frame_content_size(chunk.data) if chunk.compression == "zstd" else 0
    if max(chunk.uncompressed_size, claimed) > MAX_CHUNK or chunk.compression not in ("zstd", ""):
        raise ValueError(f"a chunk is not zstd, or unpacks to more than {MAX_CHUNK:,} bytes")
    try:
        return breakup_chunk(chunk, validate_crc=True)
    except (EndOfFile, struct.error):
        raise ValueError("a chunk is malformed") from None


def _check_index(file: IO[bytes], footer: Footer) -> None:
    if footer.summary_start and footer.summary_crc:
        end, crc = file.tell(), 0
        file.seek(min(footer.summary_start, end - _FOOTER))
        while left := end - 4 - file.tell():
            crc = zlib.crc32(file.read(min(left, 1 << 20)), crc)
        file.seek(end)
        if crc != footer.summary_crc:
            raise ValueError("the index fails its checksum")
