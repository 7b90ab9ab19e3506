import tracemalloc
import zlib
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_matrix

from cfcontroller import InputError
from cfcontroller.io.matlab.reader import Unreadable, read_mat
from tests.support import mat

PATH = Path("m.mat")
LIMIT = 1 << 20
WIDE = np.array([[1.5, 0, 3], [0, 0, -6]])
SAVE = {
    "4": partial(savemat, format="4"),
    "6": savemat,
    "7": partial(savemat, do_compression=True),
    "7.3": mat.save_v73,
}


@pytest.mark.parametrize("version", SAVE)
def test_every_version_gives_floats_in_matlabs_shape(version):
    SAVE[version](PATH, {"M": WIDE, "S": csc_matrix(WIDE), "n": np.uint8(200), "unit": "mm"})
    found = read_mat(PATH, LIMIT)
    assert_array_equal(found["M"], WIDE, strict=True)
    assert_array_equal(found["S"], WIDE, strict=True)
    assert_array_equal(found["n"], np.array([[200.0]]), strict=True)
    assert found["unit"] == "mm"


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_structs_are_dictionaries_and_cells_are_lists(version):
    SAVE[version](PATH, {"rig": {"cart": {"M": WIDE}, "units": np.array(["µm", "N"], object)}})
    rig = read_mat(PATH, LIMIT)["rig"]
    assert_array_equal(rig["cart"]["M"], WIDE)
    assert rig["units"] == ["µm", "N"]


def test_objects_and_complex_numbers_are_named_and_the_rest_is_read():
    savemat(PATH, {"M": WIDE, "poles": [1j, -1j]})
    objects = mat.matlab_object("sys", "ss") + mat.compressed(mat.matlab_object("t", "table"))
    PATH.write_bytes(PATH.read_bytes() + objects)
    found = read_mat(PATH, LIMIT)
    assert_array_equal(found.pop("M"), WIDE)
    assert found == {
        "poles": Unreadable("complex numbers"),
        "sys": Unreadable("ss object"),
        "t": Unreadable("table object"),
    }


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (b"# Created by Octave 9.1.0\n# name: A\n# type: scalar\n1\n", "Octave's text format"),
        (b"   1.0000000e+00   2.0000000e+00\n", "not a MATLAB file"),
        (b"", "not a MATLAB file"),
        (mat.HEADER + mat.array("A", mat.DOUBLE, (1, 1), mat.element(9, bytes(8)))[:-3], "damaged"),
        (mat.HEADER + mat.array("A", mat.DOUBLE, (1, 1), mat.element(99, bytes(8))), "damaged"),
        (bytes(512) + b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_named_with_a_remedy(data, says):
    PATH.write_bytes(data)
    with pytest.raises(InputError, match=f"{says}.*-v7"):
        read_mat(PATH, LIMIT)


def nested_cells(depth):
    return mat.array("A", mat.CELL, (1, 1), nested_cells(depth - 1) if depth else b"")


@pytest.mark.parametrize(
    "variable",
    [
        mat.array("A", mat.CELL, (20_000, 20_000)),
        mat.array("A", mat.STRUCT, (20_000, 20_000), mat.integers(4) + mat.element(1, b"x\0\0\0")),
        mat.array("A", mat.SPARSE, (2_000_000_000, 1), mat.integers() + mat.integers(0, 0)),
        mat.compressed(mat.array("A", mat.DOUBLE, (1, 10**6), mat.element(9, bytes(8 * 10**6)))),
        nested_cells(30),
    ],
    ids=["cells", "structs", "sparse", "zeros", "nesting"],
)
def test_a_small_file_that_declares_much_is_refused_before_memory_is_spent(variable):
    PATH.write_bytes(mat.HEADER + variable)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="past the limit"):
            read_mat(PATH, LIMIT)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < LIMIT


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_a_variable_past_the_limit_leaves_the_others_readable(version):
    SAVE[version](PATH, {"log": {"x": np.zeros(LIMIT // 8)}, "small": WIDE})
    found = read_mat(PATH, LIMIT)
    assert "past the limit" in found["log"].kind
    assert_array_equal(found["small"], WIDE)


def test_version_73_follows_no_link_and_no_cycle():
    mat.save_v73("other.mat", {"M": WIDE})
    mat.save_v73(PATH, {"ring": {}})
    with h5py.File(PATH, "r+") as file:
        file["M"] = h5py.ExternalLink("other.mat", "M")
        file["ring/again"] = file["ring"]
    found = read_mat(PATH, LIMIT)
    assert found["M"] == Unreadable("link to other data")
    assert "levels of nesting" in found["ring"].kind


def test_version_73_cannot_unpack_a_chunk_far_past_what_it_declares():
    mat.save_v73(PATH, {"M": WIDE})
    packer = zlib.compressobj(1)
    chunk = b"".join(packer.compress(bytes(1 << 20)) for _ in range(100)) + packer.flush()
    with h5py.File(PATH, "r+") as file:
        file["M"].id.write_direct_chunk((0, 0), chunk)
    with pytest.raises(InputError, match="damaged"):
        read_mat(PATH, LIMIT)
