"""Rewrites an unfinished or damaged recording as a whole file with an index."""

from pathlib import Path

from cfcontroller.io.files import atomic_write
from cfcontroller.recording.container import Damage
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.recording.writer import RecordingWriter


def repair(recording: Recording, output: Path, progress: Progress) -> tuple[int, str | None]:
    """The ticks kept, and the damage that ended the copy, if any."""
    ticks, damage = 0, None
    with recording.checked(), atomic_write(output) as file:
        writer = RecordingWriter(file, recording.attachments)
        try:
            for topic, message in recording.messages(progress, wire=True):
                writer.add(topic, message)
                ticks += topic == "tick"
        except Damage as error:
            damage = str(error)
        except BaseException:
            writer.abandon()
            raise
        writer.finish()
    return ticks, damage
