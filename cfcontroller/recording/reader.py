"""A recording of any format as a stream of its messages."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple

import orjson
from mcap.records import Attachment, Channel, Header, Message

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record
from cfcontroller.io.files import open_input, unpack_arrays
from cfcontroller.plan import Plan
from cfcontroller.plan.file import MAX_PLAN_BYTES, plan_from
from cfcontroller.plan.versions import is_later_release, later_format, later_release
from cfcontroller.recording import container, format1
from cfcontroller.recording.writer import LIBRARY, PLAN

Progress = Callable[[float], None]
_MAX_ATTACHMENTS = 8


class Decoder(NamedTuple):
    """How to read one format. Topics that it does not list are skipped."""

    topics: Collection[str]
    decode: Callable[[str, dict[str, Any]], dict[str, Any]]


DECODERS = {1: Decoder(format1.TOPICS, format1.decode)}


class Recording:
    """One recorded run. `header` is its /run message.

    `summary` and `missing` are known once `messages` has been read to its end.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary: dict[str, Any] | None = None
        self.missing = 0  # steps that the recorder dropped
        self.attachments: dict[str, bytes] = {}
        with open_input(path) as file, self.checked():
            if file.read(len(container.MAGIC)) != container.MAGIC:
                raise InputError(f"{path} is not an MCAP file. Give a recording of cfcontroller.")
            self.closed = container.is_closed(file)
            self._decoder, stored_header = self._read_start(file)
            self.header = self._decoder.decode("run", stored_header)

    def _read_start(self, file: IO[bytes]) -> tuple[Decoder, dict[str, Any]]:
        """Find /run and the attachments. Nothing else is decoded before the format is known."""
        decoder: Decoder | None = None
        header: dict[str, Any] = {}
        run_channel, software_version = None, ""
        for record in container.records(file):
            if isinstance(record, Header) and record.library.startswith(LIBRARY):
                software_version = record.library.removeprefix(LIBRARY)
            elif isinstance(record, Attachment) and len(self.attachments) < _MAX_ATTACHMENTS:
                self.attachments[record.name] = record.data
            elif isinstance(record, Channel):
                if (record.topic, record.message_encoding) == ("/run", "json"):
                    run_channel = record.id
            elif isinstance(record, Message) and record.channel_id == run_channel:
                header = orjson.loads(record.data)
                decoder = self._decoder_for(header)
            if decoder and PLAN in self.attachments:
                return decoder, header
        if not decoder and is_later_release(software_version):
            raise later_release(str(self.path), software_version, "a run in it")
        raise InputError(
            f"{self.path} holds no run. It was cut off at its start, or another program made "
            "it. Give a recording of cfcontroller."
        )

    def _decoder_for(self, header: dict[str, Any]) -> Decoder:
        version = header["format_version"]
        if type(version) is not int or version < 1:
            raise ValueError("format_version is not a whole number from 1")
        if version not in DECODERS:
            software_version = str(header.get("software_version", ""))
            raise later_format(
                str(self.path), "recording", version, max(DECODERS), software_version
            )
        return DECODERS[version]

    @cached_property
    def plan(self) -> Plan:
        """The plan that the run used."""
        source = f"the plan in {self.path}"
        return plan_from(unpack_arrays(self.attachments[PLAN], source, MAX_PLAN_BYTES), source)

    def messages(self, progress: Progress | None = None, *, wire: bool = False) -> Iterator[Record]:
        """Each topic and message in the order written. The raw payloads come only with `wire`."""
        wanted = {f"/{topic}": topic for topic in self._decoder.topics if wire or topic != "wire"}
        decode = self._decoder.decode
        topics: dict[int, str | None] = {}
        self.missing, step = 0, -1
        with open_input(self.path) as file:
            size = self.path.stat().st_size
            for count, record in enumerate(container.records(file)):
                if progress and not count % 1024:
                    progress(file.tell() / size)
                if type(record) is Message:
                    if topic := topics.get(record.channel_id):
                        message = decode(topic, orjson.loads(record.data))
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

    def findings(self) -> Iterator[Finding]:
        """What the file lacks. Read `messages` to its end first."""
        if not self.closed:
            yield Finding(
                "recording-unclosed",
                f"{self.path} is unfinished: its writer was killed or is still at work.",
                "It is read as far as it goes; `cfcontroller repair` writes a copy with an index.",
            )
        elif self.summary is None:
            yield Finding(
                "recording-cut-short",
                f"{self.path} is unfinished: it ends before its run did, because the controller "
                "was killed or ran out of room. It is read as far as it goes.",
                "Repeat the run if you need all of it.",
            )
        if self.missing:
            yield Finding(
                "recording-lost-ticks",
                f"{self.path} lacks {self.missing} steps that the disk was too slow for.",
                "Record to a faster or emptier disk.",
            )
