"""What recordings hold of a learnt Player 2."""

from pathlib import Path

from cfcontroller.recording.memory import memories
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import RecordingWriter
from tests.support.partners import PD

TRUE = {"player2.plays": PD.plays, "player2.delay": PD.delay}


def known(path):
    return {when: one["numbers"] for when, one in memories(Recording(Path(path))).items()}


def rewritten(path, change):
    source = Recording(Path(path))
    with open("changed.mcap", "wb") as file:
        writer = RecordingWriter(file, source.attachments)
        for topic, message in source.messages():
            writer.add(topic, message | change(message) if topic == "memory" else message)
        writer.finish()
    return "changed.mcap"
