"""The studies that were set up from the page: study-1, study-2, ... in the recording folder.

Each is an ordinary study's folder. One more file says what was ordered, so that a service which
was restarted can go on with it.
"""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import atomic_write, read_text
from cfcontroller.service.guided.orders import StudyOrder

_ENTRY = ".cockpit.json"  # hidden, since a study begins only in a folder that shows no files
_NAME = re.compile(r"study-([1-9][0-9]{0,5})")
_MOST_BYTES = 1 << 20
_LISTED = 20


class Entry(NamedTuple):
    """A study's order, and how far it had got when it last said so."""

    order: StudyOrder
    done: int  # trials that count
    total: int
    finished: bool = False  # every trial counts, and the results are written
    report: str | None = None  # its name in the folder

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        content = self._asdict() | {"order": self.order._asdict()}
        with atomic_write(folder / _ENTRY, replace=True) as file:
            file.write(json.dumps(content).encode())

    @classmethod
    def read(cls, folder: Path) -> "Entry":
        """The order is checked as a page's is."""
        try:
            stored = json.loads(read_text(folder / _ENTRY, _MOST_BYTES))
            order = StudyOrder.asked(stored["order"], stored["order"]["tuning"])
            report = stored["report"] and Path(stored["report"]).name
            done, total = int(stored["done"]), int(stored["total"])
            return cls(order, done, total, bool(stored["finished"]), report)
        except (OSError, ValueError, ArithmeticError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{folder / _ENTRY} is missing or damaged, so the page cannot use that study. Go "
                "on with `cfcontroller experiment`, or set up a new one."
            ) from None


def study_folder(recordings: Path, number: object) -> Path:
    """The page knows a study only by its number."""
    if type(number) is not int or not _NAME.fullmatch(name := f"study-{number}"):
        raise InputError("Expected the number of a study.")
    return recordings / name


def next_number(recordings: Path) -> int:
    return max(_numbers(recordings), default=0) + 1


def listed(recordings: Path) -> list[dict[str, Any]]:
    """The newest first."""
    studies = []
    for number in sorted(_numbers(recordings), reverse=True)[:_LISTED]:
        with suppress(InputError):  # such as a study that was made in a terminal
            entry = Entry.read(folder := study_folder(recordings, number))
            facts = {"number": number, "folder": str(folder), "laws": entry.order.laws}
            facts |= {"done": entry.done, "total": entry.total, "finished": entry.finished}
            studies.append(facts | {"has_report": bool(entry.report)})
    return studies


def _numbers(recordings: Path) -> list[int]:
    matches = (_NAME.fullmatch(path.name) for path in recordings.glob("study-*"))
    return [int(match[1]) for match in matches if match]
