"""What the readers share: the values that they return, and the allowance for them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfcontroller.common.arrays import Array

MAX_DEPTH = 16
MAX_VALUES = 50_000  # arrays, cells and fields: each takes time, however small it is


@dataclass(frozen=True)
class Unreadable:
    """Stands for a value that is not read. `kind` says what it is, such as "ss object"."""

    kind: str


class PastLimit(Unreadable):
    """Stands for a value that is too large or nests too deeply."""


@dataclass(frozen=True)
class LongArray(Unreadable):
    """Stands for an array that is longer than the caller can use."""

    shape: tuple[int, ...]


COMPLEX = Unreadable("complex numbers")


class TooLarge(Exception):
    """A value does not fit in the allowance. The message names the limit."""


class Allowance:
    """What one file may still take. A reader asks before it allocates."""

    def __init__(self, limit: int, longest: int = 0) -> None:
        self.longest = longest  # of an array's sides; 0 for any
        self._limit = limit
        self._array_bytes = limit
        self._unpacked_bytes = limit
        self._values = MAX_VALUES

    def take_array(self, shape: Sequence[int], item_bytes: int = 8) -> None:
        # An empty array of a billion rows still makes a billion lists or lines.
        size = item_bytes * math.prod(max(length, 1) for length in shape)
        self._check(size, self._array_bytes)
        self._array_bytes -= size

    def left_unread(self, shape: Sequence[int]) -> LongArray | None:
        """What stands for an array of numbers, if it has a side past the longest."""
        if self.longest and max(shape, default=0) > self.longest and math.prod(shape) < 1 << 40:
            return LongArray(f"an array of over {self.longest:,} rows", tuple(shape))
        return None

    def take_unpacked(self, size: int) -> None:
        self._check(size, self._unpacked_bytes)
        self._unpacked_bytes -= size

    def take_values(self, count: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise TooLarge(f"past the limit of {MAX_DEPTH} levels of nesting")
        if count > self._values:
            raise TooLarge(f"past the limit of {MAX_VALUES:,} variables, cells and fields")
        self._values -= count

    def _check(self, size: int, left: int) -> None:
        if size > left:
            raise TooLarge(f"past the limit of {self._limit:,} bytes unpacked")


def smallest_first(sizes: Mapping[str, int], read: Callable[[str], Any]) -> dict[str, Any]:
    """The variables by name, so read that a long log leaves the matrices their allowance."""
    values: dict[str, Any] = dict.fromkeys(sizes)
    for name in sorted(sizes, key=lambda name: sizes[name]):
        try:
            values[name] = read(name)
        except TooLarge as error:
            values[name] = PastLimit(str(error))
    return values


def text(codes: NDArray[Any], allowance: Allowance) -> str:
    """A matrix of UTF-16 codes, a line for each row. MATLAB pads the shorter rows with spaces."""
    if not codes.size:
        return ""
    rows = codes.astype("<u2").reshape(len(codes), -1)
    if len(rows) == 1:
        return rows.tobytes().decode("utf-16-le", "replace")
    allowance.take_values(len(rows), depth=0)
    return "\n".join(row.tobytes().decode("utf-16-le", "replace").rstrip(" ") for row in rows)


def dense(
    shape: Sequence[int], rows: NDArray[Any], columns: NDArray[Any], entries: NDArray[Any]
) -> Array:
    """A sparse matrix in full, from the row and column of each entry, counted from 0."""
    matrix = np.zeros(shape)
    if (rows < 0).any() or (columns < 0).any():
        raise ValueError("a sparse matrix has a negative index")
    matrix[rows.astype(np.intp), columns.astype(np.intp)] = entries
    return matrix


def dense_from_columns(
    shape: Sequence[int], rows: NDArray[Any], starts: NDArray[Any], entries: NDArray[Any]
) -> Array:
    """A sparse matrix in full. Column j holds entries[starts[j] : starts[j + 1]]."""
    count = int(starts[-1])
    if len(starts) != shape[1] + 1 or not 0 <= count <= min(len(rows), len(entries)):
        raise ValueError("a sparse matrix lacks entries")
    columns = np.searchsorted(starts, np.arange(count), side="right") - 1
    return dense(shape, rows[:count], columns, entries[:count])
