"""Reading users' text as editors save it, and writing without losing anything."""

import codecs
import io
import os
import secrets
import stat
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import IO, Any, NamedTuple

from cfcontroller import system
from cfcontroller.common.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LEGACY = "cp1252"


def open_input(path: Path, limit: int | None = None) -> IO[bytes]:
    """Open a regular file of at most `limit` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file. Give the path of a file.")
        if limit is not None and status.st_size > limit:
            raise InputError(
                f"{path} has {status.st_size:,} bytes; the limit is {limit:,}. "
                "Check that it is the right file, or make it smaller."
            )
        return path.open("rb")
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None


def read_text(path: Path, limit: int) -> str:
    """A text file in any Unicode encoding or a legacy code page, with lines ending in LF."""
    with open_input(path, limit) as file:
        return decoded(file.read(), path)


def decoded(data: bytes, path: Path) -> str:
    """The same, from that file's bytes."""
    encoding = _encoding(data)
    try:
        # Keys and numbers are ASCII in every code page, so only comments can come out wrong.
        text = data.decode(encoding, "replace" if encoding == _LEGACY else "strict")
    except UnicodeDecodeError:
        text = "\0"
    text = _bare(text)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return text


def _bare(text: str) -> str:
    """Without the marks at its ends, and with lines ending in LF."""
    text = text.rstrip("\0\x1a") or text
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _LEGACY
    return "utf-8"


class TextFormat(NamedTuple):
    """How an editor saved a text, so that a changed text can be saved alike."""

    encoding: str
    mark: str  # the byte order mark, if there is one
    newline: str

    @classmethod
    def of(cls, data: bytes) -> "TextFormat":
        # Latin-1 gives every byte back as it was, whatever the code page is.
        encoding = _encoding(data).replace(_LEGACY, "latin-1")
        text = data.decode(encoding)
        newline = next((end for end in ("\r\n", "\r") if end in text), "\n")
        return cls(encoding, "\ufeff" if text.startswith("\ufeff") else "", newline)

    def decode(self, data: bytes) -> str:
        return _bare(data.decode(self.encoding))

    def encode(self, text: str) -> bytes:
        return (self.mark + text.replace("\n", self.newline)).encode(self.encoding)


def read_arrays(path: Path, limit: int) -> dict[str, Any]:
    with open_input(path, limit) as file:
        return unpack_arrays(file.read(), str(path), limit)


def unpack_arrays(data: bytes, source: str, limit: int) -> dict[str, Any]:
    """Every array of an .npz that unpacks to at most `limit` bytes. Never unpickles."""
    import numpy as np

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            if not all(_is_array(archive, entry) for entry in archive.infolist()):
                raise ValueError("a part is no array")
        if size <= limit:
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
                return {name: arrays[name] for name in arrays.files}
    except Exception as error:  # zipfile, zlib and numpy each have their own kinds
        raise InputError(
            f"{source} is damaged or is not an .npz of plain arrays ({error}). Write it again."
        ) from None
    raise InputError(
        f"{source} unpacks to {size:,} bytes; the limit is {limit:,}. Make it smaller."
    )


def _is_array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bool:
    """numpy inflates any other part at once, whatever size it declares."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return False
    with archive.open(entry) as part:
        return part.read(6) == b"\x93NUMPY"


def _irreplaceable(path: Path) -> bool:
    """Recordings and configurations cannot be made again."""
    with open_input(path) as file:
        return file.read(5) == b"\x89MCAP" or path.suffix.lower() in (".mcap", ".toml")


def check_output(path: Path, *, replace: bool | None = None) -> None:
    """Refuse an output path before any long work. `replace` is --force, where there is one."""
    if flaw := system.files.flaw_in_name(path):
        raise InputError(f"Cannot write {path}: {flaw}. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if os.path.lexists(path):
        replaceable = path.is_file() and not _irreplaceable(path)
        if not (replace and replaceable):
            remedy = "pass --force" if replace is False and replaceable else "remove it"
            raise InputError(
                f"{path} exists and is left as it is. Choose another name, or {remedy}."
            )
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"No permission to write in {path.parent}. Choose another folder.")


@contextmanager
def atomic_write(path: Path, *, replace: bool | None = None) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all."""
    check_output(path, replace=replace)
    with _replacing(path, lambda: check_output(path, replace=replace)) as file:
        yield file


def check_revisable(path: Path) -> None:
    """Refuse, before any long work, a file that `revise` could not replace."""
    real = path.resolve()
    if not (real.stat().st_mode & 0o222 and os.access(real, os.W_OK)):
        raise InputError(f"{path} is read-only. Make it writable, or use a copy.")
    if not os.access(real.parent, os.W_OK):
        raise InputError(f"No permission to write in {real.parent}. Use a copy in another folder.")


def revise(path: Path, before: bytes, after: bytes) -> Path:
    """Replace a user's file that holds `before`, whole or not at all, and return its backup.

    The backup is the first of NAME.bak1, NAME.bak2 and so on that is free. A link stays a link.
    """
    check_revisable(path)
    real = path.resolve() if path.is_symlink() else path
    names = (real.with_name(f"{real.name}.bak{number}") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))

    def check_unchanged() -> None:
        if real.read_bytes() != before:
            raise InputError(f"Another program has just changed {path}. Try again.")

    # The permissions stay, since a service may have to read the file as another user.
    with atomic_write(backup) as file:
        system.files.copy_permissions(real, file)
        file.write(before)
    try:
        with _replacing(real, check_unchanged) as file:
            system.files.copy_permissions(real, file)
            file.write(after)
    except InputError:
        backup.unlink()
        raise
    return backup


@contextmanager
def _replacing(path: Path, last_check: Callable[[], None]) -> Iterator[IO[bytes]]:
    partial = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        last_check()
        system.files.replace(partial, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the free space and permissions."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
