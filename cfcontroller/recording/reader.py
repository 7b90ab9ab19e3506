"""A recording as a stream of its messages."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import orjson
from mcap.records import Attachment, Channel, Message

from cfcontroller.errors import InputError
from cfcontroller.files import open_input, unpack_arrays
from cfcontroller.plan import Plan
from cfcontroller.plan.file import MAX_PLAN_BYTES, plan_from
from cfcontroller.recording import container
from cfcontroller.recording.writer import FORMAT_VERSION, PLAN
from cfcontroller.topics import Record

_TOPICS = ("run", "idle", "tick", "event", "summary")
Progress = Callable[[float], None]


class Recording:
    """`summary` and `missing` are known once `messages` has been read to its end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary: dict[str, Any] | None = None
        self.missing = 0  # steps that the recorder dropped
        self.attachments: dict[str, bytes] = {}
        with open_input(path) as file:
            if file.read(len(container.MAGIC)) != container.MAGIC:
                raise InputError(f"{path} is not an MCAP file. Give a recording of cfcontroller.")
            self.closed = container.is_closed(file)
        self.header: dict[str, Any] = {}
        with self.checked():
            for topic, message in self.messages():
                self.header = message if topic == "run" else self.header
                if self.header and PLAN in self.attachments:
                    break
            if not self.header or PLAN not in self.attachments:
                raise InputError(
                    f"{path} holds no run. It was cut off at its start, or another program made "
                    "it. Give a recording of cfcontroller."
                )
            if (version := self.header["format_version"]) != FORMAT_VERSION:
                raise InputError(
                    f"{path} has recording format {version}, and this release reads "
                    f"{FORMAT_VERSION}. Upgrade cfcontroller."
                )

    @cached_property
    def plan(self) -> Plan:
        source = f"the plan in {self.path}"
        return plan_from(unpack_arrays(self.attachments[PLAN], source, MAX_PLAN_BYTES), source)

    def messages(self, progress: Progress | None = None, *, wire: bool = False) -> Iterator[Record]:
        wanted = {f"/{topic}": topic for topic in (*_TOPICS, *["wire"] * wire)}
        topics: dict[int, str | None] = {}
        self.missing, step = 0, -1
        with open_input(self.path) as file:
            size = self.path.stat().st_size
            for count, record in enumerate(container.records(file)):
                if progress and not count % 1024:
                    progress(file.tell() / size)
                if type(record) is Message:
                    if topic := topics.get(record.channel_id):
                        message = orjson.loads(record.data)
                        if topic == "tick":
                            if message["step"] <= step:
                                raise ValueError(f"step {message['step']} is out of order")
                            self.missing += message["step"] - step - 1
                            step = message["step"]
                        elif topic == "summary":
                            self.summary = message
                            self.missing += max(message["steps"] - max(step, 0), 0)
                        yield topic, message
                elif isinstance(record, Channel):
                    topics[record.id] = wanted.get(record.topic)
                elif isinstance(record, Attachment) and len(self.attachments) < 8:
                    self.attachments[record.name] = record.data

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Put this around any use of the messages."""
        try:
            yield
        except InputError:
            raise
        except container.Damage as damage:
            raise InputError(
                f"{self.path} is damaged ({damage}). Use another copy, or save what comes before "
                "the damage with `cfcontroller repair`."
            ) from None
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{self.path} holds a message that cfcontroller did not write ({error!r:.100}). "
                "Use the original recording."
            ) from None

    def notes(self) -> list[str]:
        """What a reader of this file's results should know."""
        notes = []
        if not self.closed:
            notes.append(
                f"{self.path} is unfinished: its writer was killed or is still at work. It is read "
                "as far as it goes; `cfcontroller repair` writes a copy with an index."
            )
        elif self.summary is None:
            notes.append(
                f"{self.path} is unfinished: it ends before its run did, because the controller "
                "was killed or ran out of room. It is read as far as it goes."
            )
        if self.missing:
            notes.append(f"{self.path} lacks {self.missing} steps that the disk was too slow for.")
        return notes
