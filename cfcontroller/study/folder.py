"""A study's folder. It takes trials of one design only, and nothing of the user's is replaced."""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from cfcontroller import __version__, system
from cfcontroller.common.errors import InputError
from cfcontroller.config.keys import shown
from cfcontroller.io.files import atomic_write, read_text
from cfcontroller.recording.destination import file_label
from cfcontroller.recording.memory import memories
from cfcontroller.recording.reader import Recording
from cfcontroller.step.law import Law
from cfcontroller.study.attempt import Attempt, read_attempt
from cfcontroller.study.design import Design, Slot

FORMAT = 1
SETTINGS = "settings.json"
_WRITTEN = ".written.json"  # the hashes of the results that we wrote
_MAX_JSON_BYTES = 64 << 20
_RECORDING = re.compile(r"(?P<slot>\d{4})(?:\.(?P<attempt>\d{1,6}))?-.*\.mcap")
_FLAGS = {
    "laws": "--law",
    "law_sha256": "the code of your own law",
    "conditions": "--vary",
    "seed": "--seed",
    "duration": "--duration",
    "lockstep": "--lockstep",
    "afresh": "--afresh",
}
_ELSEWHERE = "give another folder with -o"


class StudyFolder:
    """Opening one only reads. `claim` writes the settings, just before the first trial."""

    def __init__(self, path: Path, design: Design) -> None:
        self.path = path
        self.recordings = path / "recordings"
        self.design = design
        self._unlock: Callable[[], object] | None = None
        self.attempts: list[Attempt] = []
        try:
            if os.path.lexists(path):
                self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        if not self.path.is_dir():
            raise InputError(f"{self.path} is a file and is left as it is. Give a folder with -o.")
        try:
            self._unlock = system.files.lock_folder(self.path)
        except BlockingIOError:
            raise InputError(
                f"Another experiment is at work in {self.path}. Wait for it, or {_ELSEWHERE}."
            ) from None
        if (self.path / SETTINGS).exists():
            self._require_same_design()
            self.attempts = list(self._read_attempts())
        elif any(not entry.name.startswith(".") for entry in self.path.iterdir()):
            raise InputError(
                f"{self.path} holds files but no study, and is left as it is. Empty it, or "
                f"{_ELSEWHERE}."
            )

    def close(self) -> None:
        if self._unlock is not None:
            self._unlock()
            self._unlock = None

    def claim(self) -> None:
        """Make the folder this study's, unless it is already."""
        if self._unlock is None:
            self.path.mkdir(parents=True, exist_ok=True)
            self._open()
        if not (self.path / SETTINGS).exists():
            stored = {"format": FORMAT, "software_version": __version__} | self.design.identity()
            with atomic_write(self.path / SETTINGS) as file:
                file.write(json.dumps(stored, indent=1).encode() + b"\n")
        self.recordings.mkdir(exist_ok=True)

    def open_slots(self) -> list[Slot]:
        """Those that no attempt has filled, in their order."""
        filled = {attempt.slot.number for attempt in self.attempts if attempt.counted}
        return [slot for slot in self.design.slots if slot.number not in filled]

    def law_for(self, slot: Slot) -> Law:
        """The slot's law, knowing what the arm's last counted trial before it had learnt.

        That is read from the recording, so a study that is resumed goes on as it would have.
        """
        arm = slot.arm
        earlier = {
            attempt.slot.number: attempt.path
            for attempt in self.attempts
            if attempt.counted and attempt.slot.arm is arm and attempt.slot.number < slot.number
        }
        if not (arm.carries and earlier):
            return arm.law
        return arm.law.knowing(memories(Recording(earlier[max(earlier)]))["after"])

    def next_name(self, slot: Slot) -> str:
        """Of the slot's next recording: 0007-cf.mcap, then 0007.2-cf.mcap."""
        earlier = [_attempt_number(a.path) for a in self.attempts if a.slot.number == slot.number]
        again = f".{max(earlier) + 1}" if earlier else ""
        return f"{slot.number:04}{again}-{file_label(slot.arm.law.name)}.mcap"

    def _read_attempts(self) -> Iterator[Attempt]:
        slots, filled = self.design.slots, set[int]()
        paths = [path for path in self.recordings.glob("*.mcap") if _slot_number(path)]
        last = max(map(_slot_number, paths), default=0)
        if last > len(slots):
            blocks = -(-last // len(self.design.arms))
            raise InputError(
                f"{self.path} already has trials of block {blocks}, and none is dropped. Give "
                f"--trials {blocks} or more."
            )
        for path in sorted(paths, key=lambda path: (_slot_number(path), _attempt_number(path))):
            attempt = read_attempt(slots[_slot_number(path) - 1], path)
            if attempt.counted and attempt.slot.number in filled:  # such as a copy
                attempt = attempt._replace(left_out="an earlier recording of this trial counts")
            if attempt.counted:
                filled.add(attempt.slot.number)
            yield attempt

    def _require_same_design(self) -> None:
        stored = self._stored_settings()
        wanted = json.loads(json.dumps(self.design.identity()))
        differing = [flag for key, flag in _FLAGS.items() if stored.get(key) != wanted.get(key)]
        if "--law" in differing and _FLAGS["law_sha256"] in differing:
            differing.remove(_FLAGS["law_sha256"])
        if stored.get("conditions") == wanted["conditions"]:
            for condition, settings in wanted["settings"].items():
                differing += _differing_keys(stored["settings"].get(condition), settings)
        if differing:
            raise InputError(
                f"{self.path} holds a study with other settings; they differ in "
                f"{', '.join(dict.fromkeys(differing))}. To go on with it, use those in "
                f"{self.path / SETTINGS}. For a new study, {_ELSEWHERE}."
            )

    def _stored_settings(self) -> dict[str, Any]:
        path = self.path / SETTINGS
        stored = _read_json(path)
        version = stored.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"{path} is from a later release. Upgrade cfcontroller to go on.")
        if version != FORMAT or not isinstance(stored.get("settings"), dict):
            raise InputError(f"{path} is damaged or not a study's. Restore it, or {_ELSEWHERE}.")
        return stored

    def write_results(self, files: dict[str, bytes]) -> dict[str, Path]:
        """Bring the results up to date. One that the user edited stays, with ours beside it."""
        manifest = self.path / _WRITTEN
        hashes = _read_json(manifest) if manifest.exists() else {}
        ours = {digest for digest in hashes.get("sha256", []) if isinstance(digest, str)}
        places = {name: _free_or_ours(self.path / name, ours) for name in files}
        # First, and with the old hashes, so that a kill in between leaves every file known.
        on_disk = {_sha256(path.read_bytes()) for path in places.values() if path.exists()}
        known = sorted(on_disk | {_sha256(content) for content in files.values()})
        with atomic_write(manifest, replace=True) as file:
            file.write(json.dumps({"sha256": known}).encode())
        for name, path in places.items():
            path.parent.mkdir(exist_ok=True)
            with atomic_write(path, replace=True) as file:
                file.write(files[name])
        return places


def trial_numbers(paths: list[Path]) -> list[int] | None:
    """The trials' numbers, if these are recordings of one study.

    An attempt that was made again, and any other file, gets a number after the last trial's.
    """
    folders = {path.resolve().parent for path in paths}
    if len(folders) != 1 or not (folders.pop().parent / SETTINGS).is_file():
        return None
    in_order = sorted(range(len(paths)), key=lambda i: _attempt_number(paths[i]))
    last_attempt = {_slot_number(paths[i]): i for i in in_order}
    trials = {i: slot for slot, i in last_attempt.items() if slot}
    spare = itertools.count(max(last_attempt) + 1)
    return [trials.get(i) or next(spare) for i in range(len(paths))]


def _slot_number(path: Path) -> int:
    """0 for a name that is not a trial's."""
    match = _RECORDING.fullmatch(path.name)
    return int(match["slot"]) if match else 0


def _attempt_number(path: Path) -> int:
    match = _RECORDING.fullmatch(path.name)
    return int(match["attempt"] or 1) if match else 1


def _read_json(path: Path) -> dict[str, Any]:
    """Empty if it is no JSON object."""
    text = read_text(path, _MAX_JSON_BYTES)
    with suppress(ValueError, RecursionError):
        if isinstance(content := json.loads(text), dict):
            return content
    return {}


def _differing_keys(theirs: Any, ours: Any, key: str = "") -> list[str]:
    if not (isinstance(theirs, dict) and isinstance(ours, dict)):
        return [] if theirs == ours else [shown(key)[:80] or "the configuration"]
    return [
        found
        for name in ours | theirs
        for found in _differing_keys(theirs.get(name), ours.get(name), f"{key}.{name}".lstrip("."))
    ]


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _free_or_ours(first: Path, ours: set[str]) -> Path:
    """table.tex, or else table-2.tex and so on."""
    others = (first.with_stem(f"{first.stem}-{count}") for count in itertools.count(2))
    return next(
        path
        for path in itertools.chain([first], others)
        if not os.path.lexists(path) or (path.is_file() and _sha256(path.read_bytes()) in ours)
    )
