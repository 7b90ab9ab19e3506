"""Writes the parts of MATLAB's file formats that scipy cannot: objects, lies and version 7.3."""

import struct
import zlib

import h5py
import numpy as np

CELL, STRUCT, SPARSE, DOUBLE, OBJECT = 1, 2, 5, 6, 17
HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"


def element(element_type, data):
    return struct.pack("<2I", element_type, len(data)) + data + bytes(-len(data) % 8)


def integers(*values):
    return element(5, struct.pack(f"<{len(values)}i", *values))


def array(name, array_class, shape, body=b""):
    flags = element(6, struct.pack("<2I", array_class, 0))
    return element(14, flags + integers(*shape) + element(1, name.encode()) + body)


def matlab_object(name, class_name):
    flags = element(6, struct.pack("<2I", OBJECT, 0))
    names = b"".join(element(1, word.encode()) for word in (name, "MCOS", class_name))
    return element(14, flags + names + array("", DOUBLE, (1, 1), element(2, b"\x01")))


def compressed(variable):
    data = zlib.compress(variable)
    return struct.pack("<2I", 15, len(data)) + data


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _store(group, name, value):
    if isinstance(value, dict):
        node, matlab_class = group.create_group(name), "struct"
        for field, item in value.items():
            _store(node, field, item)
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
        node, matlab_class = group.create_dataset(name, data=codes[:, None]), "char"
    elif isinstance(value, np.ndarray) and value.dtype == object:
        insides = group.file.require_group("#refs#")
        cells = [[_store(insides, str(len(insides)), item).ref] for item in value]
        node, matlab_class = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
    elif hasattr(value, "tocsc"):
        node, matlab_class, columns = group.create_group(name), "double", value.tocsc()
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node.update(data=columns.data, ir=columns.indices, jc=columns.indptr)
    else:
        data = np.atleast_2d(value).T.astype(float)
        node, matlab_class = group.create_dataset(name, data=data, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return node
