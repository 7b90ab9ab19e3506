"""Writes a set of files into a folder, again and again, without losing anything of the user's."""

import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import atomic_write, read_text

_MANIFEST = ".cfcontroller-files.json"  # the digest of each file as it was written
_MOST_BYTES = 1 << 20


def write_folder(
    folder: Path, files: Mapping[str, str], *, replace: bool, users_own: Collection[str] = ()
) -> None:
    """Files that were written before and not edited since are replaced, or removed if outdated.

    Any other file in the way is refused before anything is written. With `replace` it is moved to a
    backup instead. Files in `users_own` are meant to be edited, and are written only if missing.
    """
    written = _manifest(folder)
    present = {name: _digest_of(folder / name) for name in {*files, *written}}
    edited = {
        name
        for name, digest in present.items()
        if digest and digest != written.get(name) and digest != _digest(files.get(name, ""))
    }
    kept = edited & set(users_own) & files.keys()
    if (in_the_way := sorted(edited - kept)) and not replace:
        raise InputError(
            f"{folder} has files that were edited, or that come from elsewhere: "
            f"{', '.join(in_the_way)}. Nothing was written. Choose another folder, or pass --force "
            "to rename them to .bak."
        )
    try:
        for name in in_the_way:
            (folder / name).rename(_free_backup(folder / name))
        for name in written.keys() - files.keys():
            (folder / name).unlink(missing_ok=True)
        digests = {name: _digest(text) for name, text in files.items()}
        for name, text in {**files, _MANIFEST: json.dumps(digests, indent=1)}.items():
            if name not in kept:
                _write(folder / name, text)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Check the path and its permissions."
        ) from None


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".toml" and path.exists():  # it is known to be ours, and unedited
        path.unlink()
    with atomic_write(path, replace=True) as file:
        file.write(text.encode())


def _manifest(folder: Path) -> dict[str, str]:
    """Empty if it is missing or damaged, so that every file then counts as the user's."""
    try:
        listed = json.loads(read_text(folder / _MANIFEST, _MOST_BYTES))
        inside = folder.resolve()
        return {
            name: digest
            for name, digest in listed.items()
            if (folder / name).resolve().is_relative_to(inside)
        }
    except (InputError, ValueError, AttributeError, RecursionError):
        return {}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _digest_of(path: Path) -> str | None:
    """None if there is no such file. Other line endings or encodings are no edit."""
    try:
        return _digest(read_text(path, _MOST_BYTES))
    except InputError:
        return "unreadable" if path.is_symlink() or path.exists() else None


def _free_backup(path: Path) -> Path:
    backup, number = path.with_name(f"{path.name}.bak"), 1
    while backup.exists():
        number += 1
        backup = path.with_name(f"{path.name}.{number}.bak")
    return backup
