"""MATLAB, NumPy and Excel files, formats that are only named, and files made to be too much."""

import gzip
import io
import pickle
import tracemalloc
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pytest
from scipy.io.matlab import MatlabObject

from cfcontroller.analysis.identify import load_log
from cfcontroller.common.errors import InputError
from tests.identify.logs import (
    BEFORE_MIDNIGHT,
    BY_NUMBER,
    COLUMNS,
    MATRIX,
    T,
    assert_is_the_log,
    load,
    mat,
    npz,
    workbook,
)
from tests.support.mat import save_v73

P1, P2, U1 = (COLUMNS[name] for name in ("p1", "p2", "u1"))
IN_MM = COLUMNS | {"p1": 1e3 * P1}
SHEET = [list(COLUMNS), *MATRIX.tolist()]
STAMPS = [BEFORE_MIDNIGHT + timedelta(seconds=t) for t in T]
TO_FILE = {"p1": "2", "p2": "3", "u1": "4"}
OBJECT = MatlabObject(np.array([(1.0,)], [("Data", object)]), "timeseries")


def with_time(*signals, time=T):
    """Simulink's Structure With Time, from pairs of a label and its values."""
    entries = [(values, 1, label) for label, values in signals]
    fields = [(name, object) for name in ("values", "dimensions", "label")]
    return {"time": time[:, None], "signals": np.array(entries, fields), "blockName": "rig/Scope"}


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def archive(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as packed:
        for name, data in parts.items():
            packed.writestr(name, data)
    return file.getvalue()


def edited_workbook(old, new, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(io.BytesIO(workbook(Log=SHEET))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    return archive(parts | {sheet: parts[sheet].replace(old, new, 1)}, method)


SAME = {
    "workspace.mat": (mat(COLUMNS | {"Kp": 3, "other": np.ones(99), "ts": OBJECT}), {}),
    "version4.mat": (mat(COLUMNS, format="4"), {}),
    "ascii.mat": ("\n".join(" ".join(f"{x:15.7e}" for x in row) for row in MATRIX), BY_NUMBER),
    "struct.mat": (mat({"run": IN_MM | {"units": {"p1": "mm"}}}, do_compression=True), {}),
    "two runs.mat": (
        mat({"a": {name: 2 * x for name, x in COLUMNS.items()}, "b": COLUMNS}),
        {name: f"b.{name}" for name in COLUMNS},
    ),
    "unit.mat": (mat(IN_MM | {"p1_unit": "mm"}), {}),
    "remark.mat": (mat(IN_MM | {"info": "p1 is in mm"}), {}),
    "to file.mat": (mat({"ans": MATRIX.T}), TO_FILE),
    "to workspace.mat": (
        mat({"tout": T, "yout": MATRIX[:, 1:]}),
        {"p1": "yout:1", "p2": "yout:2", "u1": "4"},
    ),
    "scope.mat": (mat({"scope": with_time(("p1 [mm]", 1e3 * P1), ("<p2>", P2), ("u1", U1))}), {}),
    "blocks.mat": (mat({name: with_time(("", COLUMNS[name])) for name in TO_FILE}), {}),
    "mux.mat": (mat({"simout": with_time(("", MATRIX[:, 1:]))}), TO_FILE),
    "columns.npz": (npz(**COLUMNS), {}),
    "named.npz": (
        npz(log=MATRIX * [1, 1e2, 1, 1], names=list(COLUMNS), units=["s", "cm", "m", "N"]),
        {},
    ),
    "dates.npz": (npz(**COLUMNS | {"t": np.array(STAMPS, "datetime64[ms]")}), {}),
    "records.npy": (npy(np.rec.fromarrays(MATRIX.T, names=list(COLUMNS))), {}),
    "matrix.npy": (npy(MATRIX), BY_NUMBER),
    "sheets.xlsx": (workbook(Notes=[["Rig", 2]], Empty=[], Log=SHEET), {}),
    "no headings.xlsx": (workbook(Log=SHEET[1:]), BY_NUMBER),
    "title, units and dates.xlsx": (
        workbook(
            Log=[["Run 4"], [], [None, *COLUMNS], [None, None, "mm", "m", "N"]]
            + [[None, *row] for row in zip(STAMPS, 1e3 * P1, P2, U1, strict=True)]
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_reads_the_same_numbers(name):
    contents, names = SAME[name]
    assert_is_the_log(load(contents, name, names=names))


def formatted(number_format):
    """A workbook with p1 in mm, shown in this format."""
    book = openpyxl.load_workbook(io.BytesIO(workbook(Log=SHEET)))
    for cell in book.active["B"][1:]:
        cell.value, cell.number_format = 1e3 * cell.value, number_format
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("shown", ['0.000 "mm"', r"#,##0.0\ \m\m;[Red]-0.0", 'General" [mm]"_)'])
def test_a_cell_format_gives_the_unit(shown):
    assert_is_the_log(load(formatted(shown), "a.xlsx"))


@pytest.mark.parametrize(
    ("shown", "unit"), [('0 "thou"', "thou"), ('0.0,"m"', "m/1000"), ("0%", "%")]
)
def test_a_cell_format_that_is_no_length_needs_a_factor(shown, unit):
    with pytest.raises(InputError, match=f"unit of p1 is '{unit}'.*--unit"):
        load(formatted(shown), "a.xlsx")
    assert_is_the_log(load(formatted(shown), "a.xlsx", units={"p1": "0.001"}))


def test_a_group_heading_gives_its_unit_to_the_columns_under_it():
    cells = [[None, "Position (mm)", None, "Force (N)"], SHEET[0]]
    cells += (MATRIX * [1, 1e3, 1e3, 1]).tolist()
    assert_is_the_log(load(workbook(Log=cells), "a.xlsx"))


def test_reads_matlabs_version_73():
    run = {name: column[:, None] for name, column in IN_MM.items()}
    save_v73("run.mat", {"run": run | {"p1_unit": "mm"}})
    assert_is_the_log(load_log("run.mat"))


LATE = with_time(("", P2), time=T + 0.005)
REFUSED = {
    "1 ans:1, 2 ans:2": ("a.mat", mat({"ans": MATRIX.T})),
    "timeseries object.*Structure With Time": ("a.mat", mat({"p1": OBJECT})),
    "p2 39": ("a.mat", mat(COLUMNS | {"p2": P2[1:]})),
    "unit of u1 is 'DAC'": ("a.mat", mat(COLUMNS | {"u1": {"Data": U1, "Unit": "DAC"}})),
    "has other times": ("a.mat", mat(COLUMNS | {"p2": LATE})),
    "in sheet 'Log', there is no column 'u1'": ("a.xlsx", workbook(Log=[r[:3] for r in SHEET])),
    "cut short": ("a.xlsx", workbook(Log=SHEET)[:900]),
    "workbook is damaged": ("a.xlsx", edited_workbook(b"</sheetData>", b"")),
    "plain arrays": ("a.npz", npz(t=np.array([print], object))),
    "TDMS.*npTDMS": ("a.dat", b"TDSm\x0e\0\0\0"),
    r"\.xls.*\.xlsx or CSV": ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
    "gzip.*Unpack": ("a.csv", gzip.compress(b"t,p1")),
    "zip archive.*Unpack": ("a.zip", archive({"log.csv": "t,p1"})),
    "pickle.*savez": ("a.pkl", pickle.dumps(COLUMNS)),
    "JSON.*read_json": ("a.json", '{"t": [0, 1]}'),
    "Octave.*save -v7": ("a.mat", "# Created by Octave 9\n# name: t\n"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_names_the_cause(message):
    name, contents = REFUSED[message]
    with pytest.raises(InputError, match=message):
        load(contents, name)


def nested(depth):
    return {"inner": nested(depth - 1)} if depth else COLUMNS


START = b"<sheetData>"
TOO_MUCH = {
    "unpacks to": lambda: edited_workbook(START, START + b" " * 2**22, zipfile.ZIP_DEFLATED),
    "nested over 50": lambda: edited_workbook(START, START + b"<a>" * 1000),
    "document type": lambda: edited_workbook(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><w'),
    "more styles, texts or cells": lambda: edited_workbook(START, b"<a/>" * 200_001 + START),
    "more rows": lambda: edited_workbook(b'<row r="41"', b'<row r="99999999999"'),
    "over 2,000 parts": lambda: archive({f"{i}.npy": "" for i in range(2001)}),
    "over 2,000,000 rows": lambda: npz(**dict.fromkeys(COLUMNS, np.zeros(2_000_001, np.int8))),
    "over 1,000 signals": lambda: npz(**{f"m{i}": np.zeros((200, 200), np.int8) for i in range(6)}),
    "nested over 8": lambda: mat(nested(12)),
    "not an .npy": lambda: npy(MATRIX).replace(b"(40, 4), }         ", b"(40000000000, 4), }"),
}


@pytest.mark.parametrize("message", TOO_MUCH)
def test_refuses_a_file_past_a_limit(message):
    with pytest.raises(InputError, match=message):
        load(TOO_MUCH[message](), "log")


@pytest.mark.parametrize("part", ["xl/workbook.xml", "t.npy"])
def test_a_part_is_not_unpacked_past_the_size_that_it_declares(part):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(part, bytes(20 << 20))
        packed.filelist[0].file_size = 1000
        packed.filelist[0].CRC = zipfile.crc32(bytes(1000))
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            load(file.getvalue(), "log")
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()
