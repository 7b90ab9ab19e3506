"""A text log's bytes: its size, found without holding it, and its stray NULs."""

import codecs
import re
from pathlib import Path
from typing import IO

from cfcontroller.io.files import decoded
from cfcontroller.io.logs.layout import TITLE_LINES
from cfcontroller.io.logs.messages import LOST_BYTE
from cfcontroller.io.logs.raw import MAX_ROWS, too_many_rows
from cfcontroller.io.logs.text import too_long_a_line

_PIECE = 1 << 20  # bytes
_HEAD = 1 << 18
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_AT_A_LINES_END = re.compile(rb"(?<![^\r\n])\0++|(?<!\0)\0++(?![^\r\n])")


def count_lines(file: IO[bytes]) -> int:
    """Read through a file, and refuse it as soon as it has too many lines or too long a one."""
    feeds = returns = 0
    while piece := file.read(_PIECE):
        before = feeds + returns
        feeds, returns = feeds + piece.count(b"\n"), returns + piece.count(b"\r")
        if (feeds or returns) > MAX_ROWS + TITLE_LINES:
            raise too_many_rows()
        if len(piece) == _PIECE and feeds + returns == before and piece.strip(b"\0 "):
            raise too_long_a_line((feeds or returns) + 1)
    return feeds or returns


def first_lines(file: IO[bytes], path: Path) -> str:
    """The whole lines among a file's first few thousand."""
    data = file.read(_HEAD)
    if not _is_wide(data):  # so that no character is cut in two
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
    return captured_text(data, path).rpartition("\n")[0]


def captured_text(data: bytes, path: Path) -> str:
    """A capture as text. A serial line gives a NUL at a reset, or in place of a damaged byte."""
    sample = data[:_HEAD]
    if b"\0" in data and not _is_wide(data) and len(_CONTROL.findall(sample)) < len(sample) / 100:
        data = _AT_A_LINES_END.sub(b"", data).replace(b"\0", LOST_BYTE.encode())
    return decoded(data, path)


def _is_wide(data: bytes) -> bool:
    """Whether text is in UTF-16 or UTF-32, in which NULs are parts of characters."""
    sample = data[:_HEAD].strip(b"\0")
    return data.startswith(_WIDE_MARKS) or sample.count(0) > len(sample) // 4
