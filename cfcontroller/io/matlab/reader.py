"""MATLAB's .mat files, versions 4 to 7.3, as plain Python values."""

import struct
import zlib
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import open_input
from cfcontroller.io.matlab import confined, v4, v5
from cfcontroller.io.matlab.contents import Allowance, LongArray, PastLimit, TooLarge, Unreadable

__all__ = ["LongArray", "Unreadable", "read_mat"]

_SAVE_AGAIN = "save it again with save('-v7', 'name.mat')"
_VERSION_5_MARKS = (b"\x00\x01IM", b"\x01\x00MI")
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_START = 512  # MATLAB's own header comes first
_OTHER_FORMATS = {
    b"# Created by Octave": "Octave's text format",
    b"# name:": "Octave's text format",
    b"Octave-1-": "Octave's binary format",
    b"\x1f\x8b": "gzip format, as from Octave's save -zip",
    _HDF5_MARK: "plain HDF5 format, as from Octave's save -hdf5",
}


def read_mat(path: Path, limit: int, longest: int = 0) -> dict[str, Any]:
    """The variables of a .mat file of at most `limit` bytes, by name.

    Real, logical and sparse arrays become float arrays in MATLAB's shape. A struct becomes a
    dictionary, and text a string with a line for each row. An array of cells or structs becomes
    a flat list, column after column. Objects and complex numbers become `Unreadable`.

    So does a variable that would take the values past `limit` bytes in all, since the rest of a
    workspace may be all that is needed. A file with nothing else is refused. With `longest`,
    an array with a longer side is not read, and becomes a `LongArray`.
    """
    with open_input(path, limit) as file:
        # Mapped, so that an array which is left unread takes no memory.
        is_large = longest and path.stat().st_size > longest
        data = mmap(file.fileno(), 0, access=ACCESS_READ) if is_large else file.read()
    try:
        with np.errstate(all="ignore"):
            variables = _variables(data, path, limit, longest)
    except InputError:
        raise
    except TooLarge as error:
        raise InputError(f"{path} is {error}. Save only the variables needed.") from None
    except (ValueError, IndexError, OverflowError, struct.error, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error}). In MATLAB, {_SAVE_AGAIN}.") from None
    if variables and all(isinstance(value, PastLimit) for value in variables.values()):
        name, value = next(iter(variables.items()))
        raise InputError(f"{name[:63]!r} in {path} is {value.kind}. Save a smaller part of it.")
    return variables


def _variables(data: bytes | mmap, path: Path, limit: int, longest: int) -> dict[str, Any]:
    head = data[: 2 * _HDF5_START]
    if data[v5.HEADER_BYTES - 4 : v5.HEADER_BYTES] in _VERSION_5_MARKS and 0 not in data[:4]:
        return v5.read_variables(data, Allowance(limit, longest))
    if head.startswith(_HDF5_MARK, _HDF5_START):
        return confined.read_variables(data[:], limit, longest)
    for start, name in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise InputError(f"{path} is in {name}, which is not read. In Octave, {_SAVE_AGAIN}.")
    if 0 in data[:4]:
        return v4.read_variables(data, Allowance(limit, longest))
    raise InputError(
        f"{path} is not a MATLAB file: it may be text, as from save -ascii, or cut short. "
        f"In MATLAB, {_SAVE_AGAIN}."
    )
