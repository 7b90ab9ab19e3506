"""The recordings that the files and folders on a command line stand for."""

from pathlib import Path
from typing import NamedTuple

from cfcontroller.common.errors import InputError


class Source(NamedTuple):
    """A recording to read."""

    path: Path
    group: str  # the user's label, if any
    in_folder: bool  # nobody named it, so it is no error if it cannot be read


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
