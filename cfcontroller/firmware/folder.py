"""Writes a set of files into a folder, again and again, without losing anything of the user's."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import atomic_write, read_text

_MANIFEST = ".cfcontroller-files.json"  # the digest of each file as it was written
_MOST_BYTES = 1 << 20


def write_folder(
    folder: Path, files: Mapping[str, str], *, replace: bool, users_own: Collection[str] = ()
) -> list[Path]:
    """Files that were written before and not edited since are replaced, or removed if outdated.

    Any other file in the way is refused before anything is written. With `replace` it is moved to a
    backup instead, and the backups are returned. Files in `users_own` are meant to be edited, so
    an edited one stays as it is.
    """
    _check_folders(folder, files)
    written = _manifest(folder)
    wanted = {name: _digest(text) for name, text in files.items()}
    present = {name: _digest_of(folder / name) for name in {*wanted, *written}}
    edited = {
        name
        for name, digest in present.items()
        if digest and digest not in (written.get(name), wanted.get(name))
    }
    kept = edited & set(users_own) & files.keys()
    if (in_the_way := sorted(edited - kept)) and not replace:
        raise _refusal(folder, in_the_way, "pass --force to rename them to .bak")

    with _writing_in(folder):
        backups = [(folder / name).rename(_free_backup(folder / name)) for name in in_the_way]
        for name in written.keys() - files.keys():
            (folder / name).unlink(missing_ok=True)
        for name, text in files.items():
            if name not in kept and present[name] != wanted[name]:
                _write(folder / name, text, replace=True)
        _write(folder / _MANIFEST, json.dumps(wanted, indent=1), replace=True)
    return backups


def add_to_folder(folder: Path, files: Mapping[str, str]) -> None:
    """Writes the files that are missing. If one is there with another text, writes nothing."""
    _check_folders(folder, files)
    present = {name: _digest_of(folder / name) for name in files}
    in_the_way = [name for name in files if present[name] not in (None, _digest(files[name]))]
    if in_the_way:
        raise _refusal(folder, in_the_way, "move them away")
    with _writing_in(folder):
        for name, text in files.items():
            if present[name] is None:
                _write(folder / name, text, replace=None)


def _check_folders(folder: Path, names: Iterable[str]) -> None:
    for path in {parent for name in names for parent in (folder / name).parents}:
        if os.path.lexists(path) and not os.path.isdir(path):
            raise InputError(f"{path} is not a folder. Move it away, or choose another folder.")


def _refusal(folder: Path, names: list[str], remedy: str) -> InputError:
    return InputError(
        f"{folder} has files that were edited, or that come from elsewhere: "
        f"{', '.join(names)}. Nothing was written. Choose another folder, or {remedy}."
    )


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Check the path and its permissions."
        ) from None


def _write(path: Path, text: str, *, replace: bool | None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path, replace=replace) as file:
        file.write(text.encode())
    if text.startswith("#!"):  # a script
        path.chmod(path.stat().st_mode | 0o111)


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
        return "unreadable" if os.path.lexists(path) else None


def _free_backup(path: Path) -> Path:
    backup, number = path.with_name(f"{path.name}.bak"), 1
    while os.path.lexists(backup):
        number += 1
        backup = path.with_name(f"{path.name}.{number}.bak")
    return backup
