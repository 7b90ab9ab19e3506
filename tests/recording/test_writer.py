"""The file that the writer makes, and the memory and the disk that it needs."""

import errno
import io
import json
import os
import struct
import tempfile
import tracemalloc
import zlib
from pathlib import Path

import orjson
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from cfcontroller import __version__
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import RecordingWriter, schema_of
from cfcontroller.sinks.recorder import Recorder
from tests.recording.sample import SAMPLE


def write_events(writer, steps):
    """One chunk for each step."""
    for step in steps:
        writer.add("event", {"timestamp": float(step), "step": step})
        writer.flush()


def footer(data):
    """The summary's start, its offsets' start and its checksum, from the MCAP specification."""
    return struct.unpack("<QQI", data[-28:-8])


def unnamed_files(folder):
    links = [os.path.realpath(fd) for fd in Path("/proc/self/fd").iterdir()]
    return [link for link in links if link.startswith(f"{folder}/") and link.endswith("(deleted)")]


@pytest.mark.parametrize(("laps", "flush_every"), [(1, 7), (30, 10**9), (0, 1)])
def test_data_and_summary_are_byte_for_byte_those_of_mcaps_own_writer(laps, flush_every):
    source, ours, theirs = Recording(SAMPLE), io.BytesIO(), io.BytesIO()
    writer = RecordingWriter(ours, source.attachments)
    reference, channels = Writer(theirs, enable_data_crcs=True), {}
    reference.start(library=f"cfcontroller {__version__}")
    for name, kind in (("plan.npz", "application/zip"), ("settings.json", "application/json")):
        reference.add_attachment(0, 0, name, kind, source.attachments[name])
    messages = list(source.messages(wire=True))[::-1] * laps  # backwards: times need not rise
    for count, (topic, message) in enumerate(messages, 1):
        writer.add(topic, message)
        if topic not in channels:
            schema = orjson.dumps(schema_of(message))
            number = reference.register_schema(f"cfcontroller.{topic}", "jsonschema", schema)
            channels[topic] = reference.register_channel(f"/{topic}", "json", number)
        time_ns = int(message["timestamp"] * 1e9)
        reference.add_message(channels[topic], time_ns, orjson.dumps(message), time_ns)
        if count % flush_every == 0:
            for each in (writer, writer, reference):  # the second flush has nothing to write
                each.flush()
    writer.finish()
    reference.finish()
    chunks = make_reader(io.BytesIO(ours.getvalue())).get_summary().statistics.chunk_count
    assert chunks > 2 or not laps
    # mcap's writer goes on with the offset of an empty group of metadata, 26 bytes long.
    assert ours.getvalue()[:-37] == theirs.getvalue()[: -37 - 26]
    assert footer(ours.getvalue())[:2] == footer(theirs.getvalue())[:2]


def test_mcaps_own_reader_finds_every_message_through_a_long_index():
    with open("run.mcap", "wb") as file:
        writer = RecordingWriter(file, {})
        write_events(writer, range(3000))
        writer.finish()
    with open("run.mcap", "rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert len(reader.get_summary().chunk_indexes) == 3000
        steps = [json.loads(message.data)["step"] for _, _, message in reader.iter_messages()]
    assert steps == list(range(3000))
    data = Path("run.mcap").read_bytes()
    summary_start, _, crc = footer(data)
    assert crc == zlib.crc32(data[summary_start:-12])


def test_memory_is_flat_during_the_run_and_at_its_close():
    with open("run.mcap", "wb") as file:
        writer = RecordingWriter(file, {})
        write_events(writer, range(100))
        tracemalloc.start()
        try:
            write_events(writer, range(100, 10_000))
            kept, _ = tracemalloc.get_traced_memory()
            writer.finish()
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    # The index alone is 870 kB when encoded.
    assert kept < 30_000
    assert peak < 250_000


@pytest.mark.parametrize("ending", ["finish", "abandon"])
def test_the_index_waits_unnamed_in_the_recordings_folder(ending):
    folder = Path("disk").resolve()
    folder.mkdir()
    with open("disk/run.mcap", "ab") as file:
        writer = RecordingWriter(file, {})
        write_events(writer, range(3))
        assert (len(unnamed_files(folder)), os.listdir(folder)) == (1, ["run.mcap"])
        getattr(writer, ending)()
        assert unnamed_files(folder) == []


@pytest.mark.parametrize("buffer_bytes", [200, 1 << 20], ids=["in the run", "at the close"])
def test_a_disk_too_full_for_the_index_warns_once_and_keeps_what_was_written(
    monkeypatch, buffer_bytes
):
    class FullDisk(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    scratch = io.BufferedRandom(FullDisk(), buffer_bytes)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda dir: scratch)
    monkeypatch.setattr("cfcontroller.sinks.recorder._FLUSH", -1.0)
    source, replies = Recording(SAMPLE), []
    recorder = Recorder(replies.append, source.attachments)
    messages = [record for record in source.messages() if record[0] in ("run", "tick")]
    recorder.handle([("file", ("run.mcap", 1e9))])
    for record in messages:
        recorder.handle([record])
    recorder.close()
    warning, result = replies
    assert "stopped: No space left on device" in warning["finding"]["message"]
    assert scratch.closed
    kept = list(Recording(Path("run.mcap")).messages())
    assert kept == messages[: len(kept)]
    assert 0 < result["saved"] <= len(kept) - 1
