"""Recording format 1 stays as released, takes new keys, and later files say so."""

import json
from pathlib import Path

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from cfcontroller import InputError, __version__
from cfcontroller.recording import format1, reader
from cfcontroller.recording.reader import Recording
from tests.recording.sample import SAMPLE, rewritten
from tests.support import ROOT, call

RELEASED = [SAMPLE, *sorted(ROOT.glob("tests/data/format1/*.mcap"))]


def stored_messages(path):
    """What mcap's own reader finds."""
    with open(path, "rb") as file:
        found = make_reader(file, validate_crcs=True).iter_messages(log_time_order=False)
        return [(channel.topic[1:], json.loads(message.data)) for _, channel, message in found]


def foreign(messages, library="", attachments=None):
    """A file from mcap's own writer."""
    with open("foreign.mcap", "wb") as file:
        writer = Writer(file)
        writer.start(library=library)
        for name, data in (attachments or {}).items():
            writer.add_attachment(0, 0, name, "", data)
        for topic, message in messages:
            channel = writer.register_channel(f"/{topic}", "json", 0)
            writer.add_message(channel, 0, json.dumps(message).encode(), 0)
        writer.finish()
    return Path("foreign.mcap")


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_released_recording_is_read_whole_and_all_its_keys_are_listed(path):
    stored = stored_messages(path)
    assert list(Recording(path).messages(wire=True)) == stored
    for topic, message in stored:
        keys = format1.TOPICS[topic]
        assert keys.required <= message.keys() <= keys.required | keys.optional


@pytest.mark.parametrize("words", [["replay", "--speed", 100], ["export"], ["report"], ["repair"]])
def test_no_command_needs_an_optional_key(words):
    def strip(topic, message):
        for key in format1.TOPICS[topic].optional:
            message.pop(key, None)

    assert call(*words, rewritten(strip)).code == 0


@pytest.mark.parametrize(
    ("topic", "key"),
    [("run", "law"), ("idle", "y"), ("tick", "J2"), ("event", "kind"), ("summary", "cause")],
)
def test_a_missing_required_key_is_named(topic, key):
    result = call("replay", rewritten(lambda name, message: name == topic and message.pop(key)))
    assert (result.code, f"/{topic} has no {key}" in result.err) == (2, True)


def test_keys_that_the_format_does_not_list_pass_through_writer_reader_and_repair():
    new = {"digest": "ab12", "nothing": None, "nested": {"names": ["a"], "gaps": [None, 1.5]}}
    path = rewritten(lambda topic, message: message.update(new))
    expected = [(topic, message | new) for topic, message in Recording(SAMPLE).messages()]
    assert call("repair", path, "-o", "whole.mcap").code == 0
    assert stored_messages("whole.mcap") == list(Recording(path).messages()) == expected
    assert Recording(path).header["digest"] == "ab12"
    assert call("replay", "whole.mcap").code == 0


def test_a_topic_that_the_format_does_not_list_is_skipped():
    sample = Recording(SAMPLE)
    path = foreign([("novelty", [1]), ("run", sample.header)], attachments=sample.attachments)
    assert list(Recording(path).messages()) == [("run", sample.header)]


@pytest.mark.parametrize("command", ["replay", "export", "report", "repair", "identify"])
def test_a_later_format_is_named_though_its_topics_and_attachments_differ(command):
    run = {"format_version": 7, "software_version": "3.1.0"}
    result = call(command, foreign([("tick", {"k": 0}), ("summary", []), ("run", run)]))
    assert result.code == 2
    assert (
        "foreign.mcap has recording format 7, written by cfcontroller 3.1.0. "
        f"This release, {__version__}, reads up to format 1. Upgrade cfcontroller."
    ) in result.err


@pytest.mark.parametrize(
    ("library", "says"),
    [
        ("cfcontroller 99.0.0", r"written by a later release, 99\.0\.0.*Upgrade"),
        (f"cfcontroller {__version__}", "holds no run"),
        ("99.0.0", "holds no run"),
    ],
)
def test_a_file_with_no_run_is_judged_by_who_wrote_it(library, says):
    with pytest.raises(InputError, match=says):
        Recording(foreign([("start", {"format_version": 7})], library))


@pytest.mark.parametrize("version", [0, 1.5, "1", True, [1]])
def test_a_version_that_no_release_writes_is_not_blamed_on_ours(version):
    with pytest.raises(InputError, match=r"did not write.*format_version"):
        Recording(foreign([("run", {"format_version": version})]))


def test_the_version_in_the_file_picks_the_decoder(monkeypatch):
    def decode(topic, message):
        return message | {"decoded_by": 2}

    monkeypatch.setitem(reader.DECODERS, 2, reader.Decoder(["run", "novelty"], decode))
    messages = [("run", {"format_version": 2}), ("novelty", {})]
    later = Recording(foreign(messages, attachments=Recording(SAMPLE).attachments))
    assert later.header["decoded_by"] == 2
    assert list(later.messages())[1] == ("novelty", {"decoded_by": 2})
    assert "decoded_by" not in Recording(SAMPLE).header
