"""Writes an indexed MCAP file in constant memory, however long the run.

mcap's own writer holds an index entry for every chunk until it finishes. Ours wait on disk.

    magic, header, attachments
    a chunk and its message indexes, for each flush     <- a killed file ends here
    data end
    summary: schemas, channels, statistics, chunk indexes, attachment indexes
    the offsets of those five groups, footer, magic
"""

import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from cfcontroller.recording.container import MAGIC

_CHUNK_BYTES = 1 << 20  # a chunk ends here, if no flush came first
_COPY_BYTES = 1 << 16
_CRC_BYTES = 4


class McapFile:
    """An MCAP file that is being written into the empty `file`, which stays the caller's."""

    def __init__(self, file: IO[bytes], library: str) -> None:
        self._file = file
        self._position = 0
        self._crc = 0  # of the current section: first the data, then the summary
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._attachments: list[records.AttachmentIndex] = []
        self._totals = _Totals()
        self._chunk = _OpenChunk()
        self._write(MAGIC + _encoded(records.Header(profile="", library=library)))
        self._chunk_indexes = _scratch_beside(file)

    def attach(self, name: str, media_type: str, data: bytes) -> None:
        """Store a whole file under `name`."""
        start = self._position
        attachment = records.Attachment(
            create_time=0, log_time=0, name=name, media_type=media_type, data=data
        )
        self._write(_encoded(attachment))
        index = records.AttachmentIndex(
            offset=start,
            length=self._position - start,
            log_time=0,
            create_time=0,
            data_size=len(data),
            name=name,
            media_type=media_type,
        )
        self._attachments.append(index)

    def add_channel(self, topic: str, schema_name: str, json_schema: bytes) -> int:
        """Open a topic of JSON messages, and return the number that `add_message` takes."""
        number = len(self._channels) + 1
        schema = records.Schema(
            id=number, name=schema_name, encoding="jsonschema", data=json_schema
        )
        channel = records.Channel(
            id=number, topic=topic, message_encoding="json", metadata={}, schema_id=number
        )
        self._schemas.append(schema)
        self._channels.append(channel)
        schema.write(self._chunk.content)
        channel.write(self._chunk.content)
        return number

    def add_message(self, channel: int, time_ns: int, data: bytes) -> None:
        """Add a message to the open chunk."""
        self._chunk.add(channel, time_ns, data)
        if self._chunk.content.count > _CHUNK_BYTES:
            self._end_chunk()

    def flush(self) -> None:
        """Hand all messages so far to the operating system, so that they survive a kill."""
        self._end_chunk()
        self._file.flush()

    def finish(self) -> None:
        """Write the index and the end of the file."""
        try:
            self._end_chunk()
            self._write(_encoded(records.DataEnd(data_section_crc=self._crc)))
            self._write_summary()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Give back the room that the index takes. An unfinished file reads like a killed run's."""
        with suppress(OSError):  # closing flushes, which fails on a full disk
            self._chunk_indexes.close()

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._position += len(data)
        self._crc = zlib.crc32(data, self._crc)

    def _end_chunk(self) -> None:
        entries = self._chunk.entries
        if not entries:
            return
        chunk = self._chunk.compressed()
        self._chunk = _OpenChunk()
        chunk_start = self._position
        self._write(_encoded(chunk))
        chunk_end = self._position
        message_index_offsets = {}
        for channel, places in entries.items():
            message_index_offsets[channel] = self._position
            self._write(_encoded(records.MessageIndex(channel_id=channel, records=places)))
        index = records.ChunkIndex(
            message_start_time=chunk.message_start_time,
            message_end_time=chunk.message_end_time,
            chunk_start_offset=chunk_start,
            chunk_length=chunk_end - chunk_start,
            message_index_offsets=message_index_offsets,
            message_index_length=self._position - chunk_end,
            compression=chunk.compression,
            compressed_size=len(chunk.data),
            uncompressed_size=chunk.uncompressed_size,
        )
        self._chunk_indexes.write(_encoded(index))
        self._totals.add(chunk, entries)

    def _write_summary(self) -> None:
        summary_start, self._crc = self._position, 0
        self._chunk_indexes.seek(0)
        chunk_indexes = iter(lambda: self._chunk_indexes.read(_COPY_BYTES), b"")
        statistics = self._totals.statistics(len(self._channels), len(self._attachments))
        groups = [
            self._write_group(Opcode.SCHEMA, map(_encoded, self._schemas)),
            self._write_group(Opcode.CHANNEL, map(_encoded, self._channels)),
            self._write_group(Opcode.STATISTICS, [_encoded(statistics)]),
            self._write_group(Opcode.CHUNK_INDEX, chunk_indexes),
            self._write_group(Opcode.ATTACHMENT_INDEX, map(_encoded, self._attachments)),
        ]
        footer = records.Footer(
            summary_start=summary_start, summary_offset_start=self._position, summary_crc=0
        )
        for group in groups:
            self._write(_encoded(group))
        # The checksum is the footer's last field, and covers the fields before it.
        self._write(_encoded(footer)[:-_CRC_BYTES])
        self._write(self._crc.to_bytes(_CRC_BYTES, "little") + MAGIC)

    def _write_group(self, opcode: Opcode, pieces: Iterable[bytes]) -> records.SummaryOffset:
        start = self._position
        for piece in pieces:
            self._write(piece)
        return records.SummaryOffset(
            group_opcode=opcode, group_start=start, group_length=self._position - start
        )


# For each channel, the time of each of its messages in a chunk and its offset there.
_Entries = dict[int, list[tuple[int, int]]]


class _OpenChunk:
    """The records since the last chunk was written."""

    def __init__(self) -> None:
        self.content = RecordBuilder()
        self.entries: _Entries = {}

    def add(self, channel: int, time_ns: int, data: bytes) -> None:
        self.entries.setdefault(channel, []).append((time_ns, self.content.count))
        message = records.Message(
            channel_id=channel, log_time=time_ns, publish_time=time_ns, sequence=0, data=data
        )
        message.write(self.content)

    def compressed(self) -> records.Chunk:
        content = _taken(self.content)
        times = [time_ns for places in self.entries.values() for time_ns, _ in places]
        return records.Chunk(
            compression="zstd",
            data=zstandard.compress(content),
            message_start_time=min(times),
            message_end_time=max(times),
            uncompressed_crc=zlib.crc32(content),
            uncompressed_size=len(content),
        )


class _Totals:
    """The counts and the span of time of the chunks written so far."""

    def __init__(self) -> None:
        self._chunks = 0
        self._messages: Counter[int] = Counter()  # by channel
        self._first_ns = self._last_ns = 0

    def add(self, chunk: records.Chunk, entries: _Entries) -> None:
        if not self._chunks or chunk.message_start_time < self._first_ns:
            self._first_ns = chunk.message_start_time
        self._last_ns = max(self._last_ns, chunk.message_end_time)
        self._chunks += 1
        for channel, places in entries.items():
            self._messages[channel] += len(places)

    def statistics(self, channels: int, attachments: int) -> records.Statistics:
        return records.Statistics(
            message_count=self._messages.total(),
            channel_message_counts=self._messages,
            message_start_time=self._first_ns,
            message_end_time=self._last_ns,
            chunk_count=self._chunks,
            schema_count=channels,
            channel_count=channels,
            attachment_count=attachments,
            metadata_count=0,
        )


def _scratch_beside(file: IO[bytes]) -> IO[bytes]:
    """A file with no name, which a kill cannot leave behind. /tmp would often be memory."""
    name = getattr(file, "name", None)
    return tempfile.TemporaryFile(dir=Path(name).parent if isinstance(name, str) else None)


def _encoded(record: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    record.write(builder)
    return _taken(builder)


def _taken(builder: RecordBuilder) -> bytes:
    data: bytes = builder.end()  # type: ignore[no-untyped-call]
    return data
