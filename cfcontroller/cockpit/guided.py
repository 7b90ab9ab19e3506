"""The server's part in the guided path: what each step shows, and the report of a study."""

import json
from pathlib import Path

from cfcontroller.cockpit.feed import Message
from cfcontroller.common.errors import InputError
from cfcontroller.common.topics import Record
from cfcontroller.service.guided.studies import Entry, study_folder


class StepViews:
    """As the Feed: `take` is for pages that are open, and `so_far` for one that opens now."""

    def __init__(self) -> None:
        self._newest: dict[str, Message] = {}  # of each panel, in the order that they came

    def so_far(self) -> list[Message]:
        return list(self._newest.values())

    def take(self, records: list[Record]) -> list[Message]:
        messages = [_as_message(content) for topic, content in records if topic == "guided"]
        for message in messages:
            self._newest.pop(message["panel"], None)
            self._newest[message["panel"]] = message
        return messages


def _as_message(content: Message) -> Message:
    """A file's name may hold bytes that are no text."""
    text = json.dumps(content, ensure_ascii=False).encode(errors="replace")
    return {"type": "guided", **json.loads(text)}


def study_report(recordings: Path, number: str) -> bytes:
    """The page that `experiment` wrote."""
    is_number = number.isdecimal() and len(number) < 10
    folder = study_folder(recordings, int(number) if is_number else None)
    try:
        return (folder / (Entry.read(folder).report or "report.html")).read_bytes()
    except OSError:
        raise InputError("That study has no report yet. Resume it.") from None
