"""Version 4: matrices one after another, each behind five integers and its name."""

import struct
from mmap import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfcontroller.io.matlab.contents import COMPLEX, Allowance, PastLimit, TooLarge, dense, text

_HEADER_BYTES = 20
_NUMBER_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_TEXT, _SPARSE = 1, 2


def read_variables(data: bytes | mmap, allowance: Allowance) -> dict[str, Any]:
    # The first integer's decimal digits are the byte order, 0, the number type and the form.
    order = "<" if int.from_bytes(data[:4], "little") < 1000 else ">"
    variables: dict[str, Any] = {}
    at = 0
    while at < len(data):
        allowance.take_values(1, depth=0)
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", data, at)
        number_type, form = divmod(code % 1000, 10)
        if code >= 2000 or number_type >= len(_NUMBER_TYPES) or form > _SPARSE or imaginary > 1:
            raise ValueError("a variable has an unknown type")
        at += _HEADER_BYTES
        name = data[at : at + name_bytes].rstrip(b"\0").decode("latin-1")
        at += name_bytes
        stored = np.frombuffer(data, order + _NUMBER_TYPES[number_type], rows * columns, at)
        at += stored.nbytes * (1 + imaginary)
        matrix = stored.reshape((rows, columns), order="F")
        try:
            variables[name] = COMPLEX if imaginary else _value(matrix, form, allowance)
        except TooLarge as error:
            variables[name] = PastLimit(str(error))
    return variables


def _value(matrix: NDArray[Any], form: int, allowance: Allowance) -> Any:
    if form not in (_TEXT, _SPARSE) and (unread := allowance.left_unread(matrix.shape)):
        return unread
    allowance.take_array(matrix.shape)
    if form == _TEXT:
        return text(matrix, allowance)
    if form != _SPARSE:
        return matrix.astype(np.float64)
    # Each row is [row, column, entry], counted from 1, and the last row holds the shape.
    if matrix.shape[1] == 4:
        return COMPLEX
    shape = [int(length) for length in matrix[-1, :2]]
    allowance.take_array(shape)
    rows, columns, entries = matrix[:-1].astype(np.float64).T
    return dense(shape, rows - 1, columns - 1, entries)
