"""The runs of a report, read one at a time."""

from pathlib import Path
from typing import NamedTuple

from cfcontroller.analysis.report.trace import Trace, from_recording, points_each
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.recording.findings import skipped
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.recording.sources import Source


class Runs(NamedTuple):
    """What came of reading the sources."""

    paths: list[Path]
    traces: list[Trace]  # one for each path
    skipped: list[Finding]  # one for each file of a folder that could not be read
    flaws: list[Finding]  # of files that are unfinished or lack steps


def read_runs(sources: list[Source], progress: Progress) -> Runs:
    """Each is labelled with its file's name, or with its path if names repeat."""
    names = [source.path.stem for source in sources]
    if len(set(names)) < len(names):
        names = [str(source.path) for source in sources]
    runs, points = Runs([], [], [], []), points_each(len(sources))
    for done, (source, name) in enumerate(zip(sources, names, strict=True)):

        def advance(share: float, done: int = done) -> None:
            progress((done + share) / len(sources))

        try:
            recording = Recording(source.path)
            trace = from_recording(_encodable(name), recording, advance, points)
        except InputError as error:
            if not source.in_folder:
                raise
            runs.skipped.append(skipped(error))
            continue
        trace.group = _encodable(source.group)
        runs.paths.append(source.path)
        runs.traces.append(trace)
        runs.flaws.extend(recording.findings())
    if not runs.traces:
        raise InputError(f"None of the {len(sources)} recordings can be read. {runs.skipped[0]}")
    return runs


def _encodable(text: str) -> str:
    """A name from the command line may hold bytes that are no UTF-8."""
    return text.encode(errors="replace").decode()
