"""Version 7.3: an HDF5 file, with each array transposed and its class as an attribute."""

import io
from typing import Any

import h5py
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

_PLAIN_CLASSES = {"", "double", "single", "logical", "char", "cell", "struct", "canonical empty"}
_PLAIN_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_COST = 10  # a value takes about this many times as long to read as in version 7
_ELSEWHERE = Unreadable("link to other data")


def read_variables(data: bytes, allowance: Allowance) -> dict[str, Any]:
    with h5py.File(io.BytesIO(data), "r") as file:
        allowance.take_values(_COST * len(file), depth=0)
        # #refs# and #subsystem# hold the insides of cells and objects.
        nodes = {name: _member(file, name) for name in file if not name.startswith("#")}
        sizes = {name: _size(node) for name, node in nodes.items()}
        return smallest_first(sizes, lambda name: _value(nodes[name], allowance, depth=0))


def _member(group: h5py.Group, name: str) -> Any:
    """A dataset or group, or None for a link, which could lead to any other file."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _size(node: Any) -> int:
    """Roughly how many numbers a variable holds. A group counts as a large matrix would."""
    return int(node.size or 0) if isinstance(node, h5py.Dataset) else 10_000


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _value(node: Any, allowance: Allowance, depth: int) -> Any:
    if node is None:
        return _ELSEWHERE
    matlab_class = _class(node)
    if matlab_class not in _PLAIN_CLASSES:
        return Unreadable(f"{matlab_class} object")
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return _sparse(node, allowance)
        return _struct(node, allowance, depth + 1)
    if node.attrs.get("MATLAB_empty"):  # its data is then its shape
        if matlab_class == "char":
            return ""
        return [] if matlab_class in ("cell", "struct") else np.zeros((0, 0))
    if h5py.check_ref_dtype(node.dtype):
        allowance.take_values(_COST * node.size, depth + 1)
        references = _stored(node, allowance).ravel()
        return [_value(node.file[reference], allowance, depth + 1) for reference in references]
    if node.dtype.names == ("real", "imag"):
        return COMPLEX
    if node.dtype.kind not in "biuf":
        return Unreadable("HDF5 data that is not numbers")
    if matlab_class != "char" and (unread := allowance.left_unread(node.shape[::-1])):
        return unread
    array = np.atleast_2d(_stored(node, allowance)).T
    return (
        text(array, allowance) if matlab_class == "char" else array.astype(np.float64, copy=False)
    )


def _stored(dataset: h5py.Dataset, allowance: Allowance) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its data is kept in other files")
    allowance.take_array(dataset.shape, max(dataset.dtype.itemsize, 8))
    return np.asarray(dataset[()])


def _struct(group: h5py.Group, allowance: Allowance, depth: int) -> Any:
    allowance.take_values(_COST * len(group), depth)
    members = {name: _member(group, name) for name in group}
    fields = {name: _value(member, allowance, depth) for name, member in members.items()}
    # In an array of structs, each field is a list with no class: one entry for each struct.
    if fields and all(type(fields[name]) is list and not _class(members[name]) for name in fields):
        return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    return fields


def _sparse(group: h5py.Group, allowance: Allowance) -> Any:
    def part(name: str) -> NDArray[Any]:
        # A matrix of zeros has neither entries nor rows.
        return _stored(_member(group, name), allowance).ravel() if name in group else np.zeros(0)

    starts, entries = part("jc"), part("data")
    if entries.dtype.names:
        return COMPLEX
    shape = [int(group.attrs["MATLAB_sparse"]), len(starts) - 1]
    allowance.take_array(shape)
    return dense_from_columns(shape, part("ir"), starts, entries)
