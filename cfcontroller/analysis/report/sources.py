"""From the files and folders that a user names to their runs, read one at a time."""

from pathlib import Path
from typing import NamedTuple

from cfcontroller.analysis.report.trace import Trace, from_recording, points_each
from cfcontroller.errors import InputError
from cfcontroller.recording.reader import Progress, Recording


class Source(NamedTuple):
    """A recording to read."""

    path: Path
    group: str  # the user's label, if any
    in_folder: bool  # nobody named it, so it is no error if it cannot be read


class Runs(NamedTuple):
    """What came of reading the sources."""

    paths: list[Path]
    traces: list[Trace]  # one for each path
    skipped: list[str]  # a sentence for each file of a folder that could not be read
    notes: list[str]  # on files that are unfinished or lack steps


def find_sources(paths: list[Path], labels: list[str] | None = None) -> list[Source]:
    """A folder stands for its .mcap files and those of its recordings/, in the order of names."""
    sources = []
    for path, label in zip(paths, labels or [""] * len(paths), strict=True):
        if not path.is_dir():
            sources.append(Source(path, label, in_folder=False))
            continue
        found = [*_recordings_in(path), *_recordings_in(path / "recordings")]
        if not found:
            raise InputError(
                f"{path} holds no .mcap file, nor does {path / 'recordings'}. "
                "Give a folder of recordings, or an experiment's folder."
            )
        sources += [Source(file, label, in_folder=True) for file in found]
    return sources


def _recordings_in(folder: Path) -> list[Path]:
    files = folder.iterdir() if folder.is_dir() else ()
    # macOS leaves a hidden "._" twin of each file on a USB stick.
    return sorted(f for f in files if f.suffix.lower() == ".mcap" and not f.name.startswith("."))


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
            runs.skipped.append(f"Skipped: {error}")
            continue
        trace.group = _encodable(source.group)
        runs.paths.append(source.path)
        runs.traces.append(trace)
        runs.notes.extend(recording.notes())
    if not runs.traces:
        raise InputError(f"None of the {len(sources)} recordings can be read. {runs.skipped[0]}")
    return runs


def _encodable(text: str) -> str:
    """A name from the command line may hold bytes that are no UTF-8."""
    return text.encode(errors="replace").decode()
