"""Recording while things go wrong with the recorder."""

import json
import os
import re
import resource
import signal
from pathlib import Path

import msgpack
import pytest
import zmq
from mcap.reader import make_reader

from cfcontroller import __version__
from cfcontroller.recording.reader import Recording
from cfcontroller.sinks.pipe import WorkerPipe
from firmware_sim.testing import start_rig
from tests.support import (
    ENDLESS,
    PATIENT,
    call,
    config_file,
    eventually,
    finished,
    run,
    spawn,
    under_way,
)

TYPES = {"number": (int, float), "integer": (int,), "boolean": (bool,), "string": (str,)}


def worker(parent, kind):
    for pid in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
        if Path(f"/proc/{pid}/cmdline").read_bytes().endswith(kind.encode() + b"\0"):
            return int(pid)
    return None


def fits(value, schema):
    if schema["type"] == "object":
        members = schema["properties"]
        return value.keys() == members.keys() and all(fits(value[k], members[k]) for k in value)
    if schema["type"] == "array":
        return all(fits(item, schema["items"]) for item in value)
    return type(value) in TYPES[schema["type"]]


def test_mcaps_own_reader_finds_everything_and_each_message_fits_its_schema():
    path = config_file("paper", PATIENT)
    with start_rig(path, lockstep=True, keep_every=2) as rig:
        assert run("run", path, *rig.args, "--record", "run.mcap").code == 0
        before = Path("run.mcap").read_bytes()
        again = run("run", path, *rig.args, "--record", "run.mcap")
    assert (again.code, Path("run.mcap").read_bytes()) == (2, before)
    with open("run.mcap", "rb") as file:
        reader, topics = make_reader(file, validate_crcs=True), {}
        attached = {item.name: item.data for item in reader.iter_attachments()}
        for schema, channel, message in reader.iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            assert fits(json.loads(message.data), json.loads(schema.data))
            topics.setdefault(channel.topic, []).append(json.loads(message.data))
    assert json.loads(attached["settings.json"])["player2"]["tau"] == 0.8
    assert (topics["/run"][0]["format_version"], topics["/run"][0]["software_version"]) == (
        1,
        __version__,
    )
    assert [tick["missed"] for tick in topics["/tick"]] == [k % 2 == 1 for k in range(41)]
    assert topics["/tick"][-1]["J1"] == topics["/summary"][0]["J1"] == pytest.approx(405.7734)
    raw = [
        msgpack.unpackb(bytes.fromhex(m["hex"]))
        for batch in topics["/wire"]
        for m in batch["messages"]
    ]
    assert [message[2] for message in raw if message[0] == 4] == list(range(0, 40, 2))


@pytest.mark.parametrize("recorder_too", [False, True])
def test_a_killed_run_is_read_as_it_is_and_can_be_repaired(recorder_too):
    path = config_file("lab", ENDLESS | PATIENT)
    with start_rig(path) as rig, spawn("run", path, *rig.args, "--record", "run.mcap") as host:
        under_way(rig, 50)
        eventually(lambda: re.search('"steps": [1-9]', call("replay", "run.mcap", "--json").out))
        if recorder_too:
            os.kill(worker(host.pid, "recorder"), signal.SIGKILL)
        host.kill()
        finished(host)
    for words in (["replay"], ["export"], ["report"]):
        result = call(*words, "run.mcap")
        assert (result.code, "is unfinished" in result.err) == (0, True)
    assert call("repair", "run.mcap", "-o", "whole.mcap").code == 0
    with open("whole.mcap", "rb") as file:
        indexed = len(list(make_reader(file).iter_messages("/tick")))
    assert indexed == len(Path("run.csv").read_text().splitlines()) - 1 > 0


def test_the_file_on_disk_is_never_half_a_second_behind(monkeypatch):
    from cfcontroller.sinks import recorder
    from tests.recording.sample import SAMPLE

    source, now = Recording(SAMPLE), 0.0
    monkeypatch.setattr(recorder.time, "monotonic", lambda: now)
    sink = recorder.Recorder(print, source.attachments)
    sink.handle([("file", ("run.mcap", 1e9))])
    for topic, message in source.messages():
        now = message.get("t", now)
        sink.handle([(topic, message)])
        if topic == "tick":
            saved = [m["t"] for name, m in Recording(Path("run.mcap")).messages() if name == "tick"]
            assert now - max(saved, default=0) <= 0.5


def test_stuck_workers_delay_no_command():
    path = config_file("lab", ENDLESS)
    words = "--duration", 300, "--json", "--live", "ipc://live"
    with start_rig(path, lockstep=True) as rig:
        rig.process.send_signal(signal.SIGSTOP)
        with spawn("run", path, *rig.args, *words, "--wait", 60) as host:
            stuck = [
                eventually(lambda k=k: worker(host.pid, k))
                for k in ("view", "publisher", "recorder")
            ]
            eventually(
                lambda: any(
                    "pts" in str(fd.resolve()) for fd in Path(f"/proc/{host.pid}/fd").iterdir()
                )
            )
            for pid in stuck:
                os.kill(pid, signal.SIGSTOP)
            try:
                rig.process.send_signal(signal.SIGCONT)
                eventually(
                    lambda: [t for t in rig.truth()[-1:] if t["step"] >= 20_000 and t["mode"] == 0],
                    600,
                )
            finally:
                for pid in stuck:
                    os.kill(pid, signal.SIGCONT)
            result = finished(host)
    assert (result.code, result.json["steps"]) == (0, 20_000)
    replayed = call("replay", result.json["recording"], "--json")
    assert replayed.json["missing"] == result.json["recording_lost"] > 0
    assert f"lacks {result.json['recording_lost']}" in replayed.err


def test_a_full_disk_loses_ticks_and_not_the_run():
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    path = config_file("lab", ENDLESS)
    with start_rig(path, lockstep=True) as rig:
        result = run("run", path, *rig.args, "--duration", 30, "--json", preexec_fn=small_disk)
    assert (result.code, result.json["steps"]) == (0, 2000)
    assert result.json["recording_lost"] > 1000
    assert "stopped: File too large" in result.err


def test_the_queue_is_bounded():
    feed = WorkerPipe("view", 10_000, ticks=False, events=False)
    os.kill(pid := worker(os.getpid(), "view"), signal.SIGSTOP)
    for _ in range(1000):
        feed.put([("tick", b"x" * 5000), ("summary", {})])
    assert not feed.drain(0, 0)
    assert feed.drain(21_000, 0)
    os.kill(pid, signal.SIGCONT)
    feed.close(60)


@pytest.mark.parametrize("live", [True, False])
def test_the_live_stream_is_what_plotjuggler_reads(live):
    from tests.recording.sample import SAMPLE

    path = config_file("lab", ENDLESS | PATIENT)
    with zmq.Context() as context, context.socket(zmq.SUB) as viewer, start_rig(path) as rig:
        viewer.rcvtimeo, viewer.linger = 60_000, 0
        viewer.subscribe(b"")
        viewer.connect("ipc://live")
        words = ["run", path, *rig.args] if live else ["replay", SAMPLE, "--speed", 0.05]
        with spawn(*words, "--live", "ipc://live"):
            topic, body = viewer.recv_multipart()
    tick = msgpack.unpackb(body)
    assert (topic, type(tick["timestamp"])) == (b"cfcontroller", float)
    assert list(tick["x"]) == ["p1", "v1", "p2", "v2"]


def test_live_binds_only_locally_by_default():
    result = call("run", config_file(), "--serial", "absent", "--live", "tcp://*:9872")
    assert (result.code, "--insecure-bind" in result.err) == (2, True)
