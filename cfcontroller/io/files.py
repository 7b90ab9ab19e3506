"""Reading users' text as editors save it, and writing without losing anything."""

import codecs
import io
import os
import secrets
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from cfcontroller.common.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
        data = file.read()
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    text = text.rstrip("\0\x1a") or text
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so only comments can come out wrong.
        return data.decode("cp1252", errors="replace")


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
    partial = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_output(path, replace=replace)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the free space and permissions."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
