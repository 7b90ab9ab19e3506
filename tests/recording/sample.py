"""A format 1 recording: `lab` with noisy encoders and 10% loss, ended by an emergency stop."""

from pathlib import Path

from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import RecordingWriter
from tests.support import ROOT

SAMPLE = ROOT / "tests/data/format1.mcap"


def rewritten(edit, name="edited.mcap", flush_every=20):
    """A valid file whose messages went through `edit(topic, message)`."""
    source = Recording(SAMPLE)
    with open(name, "wb") as file:
        writer = RecordingWriter(file, source.attachments)
        for count, (topic, message) in enumerate(source.messages()):
            edit(topic, message)
            writer.add(topic, message)
            if count % flush_every == 0:
                writer.flush()
        writer.finish()
    return Path(name)
