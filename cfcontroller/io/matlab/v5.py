"""Versions 5, 6 and 7: nested elements, each a type, a size and data. 7 compresses variables."""

import math
import struct
import zlib
from dataclasses import dataclass
from mmap import mmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfcontroller.io.matlab.contents import (
    COMPLEX,
    Allowance,
    Unreadable,
    dense_from_columns,
    smallest_first,
    text,
)

HEADER_BYTES = 128
_TAG_BYTES = 8
_HEADING_BYTES = 1024  # enough for a variable's flags, shape and name
_MAX_DIMENSIONS = 32
_MAX_NAME_BYTES = 4096

# Types of element.
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    17: "u2", 18: "u4",
}  # fmt: skip
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
# Classes of array.
_CELL, _STRUCT, _OLD_OBJECT, _TEXT, _SPARSE, _FUNCTION, _OBJECT = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


class _Element(NamedTuple):
    type: int
    data: memoryview


class _Heading(NamedTuple):
    """How every array begins."""

    array_class: int
    flags: int
    shape: list[int]
    name: str


@dataclass
class _Elements:
    """Takes elements off the front of `data`. `order` is "<" or ">"."""

    data: memoryview
    order: str

    def take(self) -> _Element:
        element_type, size = struct.unpack_from(f"{self.order}2I", self.data)
        if element_type >> 16:  # a small element: its type and size share four bytes
            size, element_type = divmod(element_type, 1 << 16)
            start, end = 4, _TAG_BYTES
        else:
            padding = 0 if element_type == _COMPRESSED else -size % 8
            start, end = _TAG_BYTES, _TAG_BYTES + size + padding
        if start + size > min(end, len(self.data)):
            raise ValueError("it ends within a variable")
        element = _Element(element_type, self.data[start : start + size])
        self.data = self.data[end:]
        return element

    def as_numbers(self, element: _Element) -> NDArray[Any]:
        if element.type not in _NUMBER_TYPES:
            raise ValueError("numbers have an unknown type")
        return np.frombuffer(element.data, self.order + _NUMBER_TYPES[element.type])

    def numbers(self) -> NDArray[Any]:
        return self.as_numbers(self.take())

    def name(self) -> str:
        return _name(self.take().data)

    def heading(self) -> _Heading:
        flags = int(self.numbers()[0])
        array_class = flags & 0xFF
        if array_class == _OBJECT:
            return _Heading(array_class, flags, [], self.name())
        shape = self.numbers()
        if not 0 < len(shape) <= _MAX_DIMENSIONS or shape.min() < 0:
            raise ValueError("an array has an impossible shape")
        return _Heading(array_class, flags, [int(length) for length in shape], self.name())


class _Variable(NamedTuple):
    """A variable of which only the heading has been read."""

    heading: _Heading
    size: int  # bytes, unpacked
    stored: _Element


def read_variables(data: bytes | mmap, allowance: Allowance) -> dict[str, Any]:
    order = "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    elements = _Elements(memoryview(data)[HEADER_BYTES:], order)
    listed = {}  # of two variables with one name, the later counts
    while elements.data:
        allowance.take_values(1, depth=0)
        variable = _listed(elements.take(), order)
        if variable.heading.name:  # MATLAB keeps the insides of objects in a variable with no name
            listed[variable.heading.name] = variable
    sizes = {name: variable.size for name, variable in listed.items()}
    return smallest_first(sizes, lambda name: _read(listed[name], order, allowance))


def _listed(stored: _Element, order: str) -> _Variable:
    element_type, size, start = stored.type, len(stored.data), stored.data
    if stored.type == _COMPRESSED:
        head = zlib.decompressobj().decompress(stored.data, _HEADING_BYTES)
        element_type, size = struct.unpack_from(f"{order}2I", head)
        start = memoryview(head)[_TAG_BYTES:]
    if element_type != _MATRIX:
        raise ValueError("it holds something other than variables")
    return _Variable(_Elements(start, order).heading(), size, stored)


def _read(variable: _Variable, order: str, allowance: Allowance) -> Any:
    heading = variable.heading
    if heading.array_class in _NUMERIC and (unread := allowance.left_unread(heading.shape)):
        return COMPLEX if heading.flags & _COMPLEX_FLAG else unread
    allowance.take_unpacked(variable.size)
    if variable.stored.type != _COMPRESSED:
        return _value(variable.stored, order, allowance, depth=0)
    # With room to spare, zlib reaches the checksum at the end.
    unpacker = zlib.decompressobj()
    data = unpacker.decompress(variable.stored.data, variable.size + 2 * _TAG_BYTES)
    # Some writers never finish the stream. Every number must be there all the same.
    if not unpacker.eof and not variable.size < len(data) <= variable.size + _TAG_BYTES:
        raise ValueError("a variable is not as long as it declares")
    return _value(_Element(_MATRIX, memoryview(data)[_TAG_BYTES:]), order, allowance, depth=0)


def _value(element: _Element, order: str, allowance: Allowance, depth: int) -> Any:
    if element.type != _MATRIX:
        raise ValueError("a cell or field holds no array")
    if not element.data:
        return np.zeros((0, 0))
    parts = _Elements(element.data, order)
    heading = parts.heading()
    if heading.array_class == _CELL:
        count = math.prod(heading.shape)
        allowance.take_values(count, depth + 1)
        return [_value(parts.take(), order, allowance, depth + 1) for _ in range(count)]
    if heading.array_class == _STRUCT:
        return _struct(parts, heading, allowance, depth + 1)
    if heading.array_class == _FUNCTION:
        return Unreadable("function_handle object")
    if heading.array_class == _OBJECT:
        parts.take()  # the type system, such as MCOS or java
    if heading.array_class in (_OBJECT, _OLD_OBJECT):
        return Unreadable(f"{parts.name()} object")
    if heading.flags & _COMPLEX_FLAG:
        return COMPLEX
    if heading.array_class in _NUMERIC and (unread := allowance.left_unread(heading.shape)):
        return unread
    allowance.take_array(heading.shape)
    if heading.array_class == _TEXT:
        return _text(parts, heading, allowance)
    if heading.array_class == _SPARSE:
        rows, starts = parts.numbers(), parts.numbers()
        # MATLAB gives the wrong type for the entries of a logical one, which are all true.
        entries = np.ones(len(rows)) if heading.flags & _LOGICAL_FLAG else parts.numbers()
        return dense_from_columns(heading.shape, rows, starts, entries)
    if heading.array_class not in _NUMERIC:
        raise ValueError("an array has an unknown class")
    return parts.numbers().reshape(heading.shape, order="F").astype(np.float64)


def _struct(parts: _Elements, heading: _Heading, allowance: Allowance, depth: int) -> Any:
    width = max(int(parts.numbers()[0]), 1)
    names = parts.take().data
    starts = range(0, len(names), width)
    count = math.prod(heading.shape)
    allowance.take_values(count + max(count, 1) * len(starts), depth)
    fields = [_name(names[start : start + width]) for start in starts]
    structs = [
        {field: _value(parts.take(), parts.order, allowance, depth) for field in fields}
        for _ in range(count)
    ]
    return structs[0] if count == 1 else structs


def _text(parts: _Elements, heading: _Heading, allowance: Allowance) -> str:
    element = parts.take()
    if not element.data:
        return ""
    if element.type == _UTF8:
        decoded = str(element.data, "utf-8", "replace")
        codes = np.frombuffer(decoded.encode("utf-16-le"), "<u2")
    else:
        codes = parts.as_numbers(element)
    # Writers differ in how they count characters beyond ASCII, so only the rows are trusted.
    return text(codes.reshape((heading.shape[0], -1), order="F"), allowance)


def _name(data: memoryview) -> str:
    return bytes(data[:_MAX_NAME_BYTES]).partition(b"\0")[0].decode("utf-8", "replace")
