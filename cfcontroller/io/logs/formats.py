"""Choosing the reader for a file by its contents, and naming the formats that have none."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import decoded, open_input, unpack_arrays
from cfcontroller.io.logs.archive import Archive
from cfcontroller.io.logs.raw import MAX_BYTES, MAX_ROWS, RawLog, Request, naming
from cfcontroller.io.logs.text import read_text_log
from cfcontroller.io.logs.text_file import captured_text, count_lines, first_lines
from cfcontroller.io.logs.variables import read_variables
from cfcontroller.io.matlab.reader import read_mat


class _Foreign(NamedTuple):
    """A format that is not read."""

    name: str
    remedy: str


_TO_CSV = "Save the sheet as .xlsx or CSV"
_UNPACK = "Unpack it, and give the log inside"
_OPEN_DOCUMENT = _Foreign("an OpenDocument spreadsheet", _TO_CSV)
_ZIP = _Foreign("a zip archive", _UNPACK)
_BY_FIRST_BYTES = {
    b"TDSm": _Foreign("a LabVIEW TDMS file", "Convert it with NI's Excel add-in or with npTDMS"),
    b"\xd0\xcf\x11\xe0": _Foreign("an old (.xls) or encrypted Excel workbook", _TO_CSV),
    b"\x89HDF": _Foreign("an HDF5 file", "Read it with h5py, and save it with numpy.savez"),
    b"PAR1": _Foreign("a Parquet file", "Convert it with pandas: read_parquet, then to_csv"),
    b"ARROW1": _Foreign("a Feather file", "Convert it with pandas: read_feather, then to_csv"),
    b"MDF  ": _Foreign("an ASAM MDF file", "Export it as CSV, for example with asammdf"),
    b"#ROSBAG": _Foreign("a ROS bag", "Convert it with rostopic echo -p -b FILE TOPIC"),
    b"SQLite format": _Foreign("an SQLite database", "Export the table with sqlite3 -csv -header"),
    b"\x89MCAP": _Foreign("a recording under another name", "Rename it to end in .mcap"),
    b"# Created by Octave": _Foreign("in Octave's text format", "Save it with save -v7"),
    b"%PDF": _Foreign("a PDF document", "Export the numbers as CSV"),
    b"\x89PNG": _Foreign("a picture", "Export the numbers as CSV"),
    b"<?xml": _Foreign("an XML file", "Export the numbers as CSV"),
    b"\x1f\x8b": _Foreign("a gzip archive", _UNPACK),
    b"\xfd7zXZ": _Foreign("an xz archive", _UNPACK),
    b"7z\xbc\xaf": _Foreign("a 7-Zip archive", _UNPACK),
    b"BZh9": _Foreign("a bzip2 archive", _UNPACK),
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        _Foreign("a Python pickle", "Load it in Python, and save it with numpy.savez"),
    ),
}
_JSON = _Foreign("a JSON document", "Convert it with pandas: read_json, then to_csv")
_SIMULINK_LOG = "In MATLAB, save its signals as vectors in a .mat file"
_BY_SUFFIX = {
    ".tdms": _BY_FIRST_BYTES[b"TDSm"],
    ".ods": _OPEN_DOCUMENT,
    ".xlsb": _Foreign("a binary Excel workbook", _TO_CSV),
    ".numbers": _Foreign("a Numbers spreadsheet", _TO_CSV),
    ".mldatx": _Foreign("a Simulink Data Inspector session", _SIMULINK_LOG),
    ".slx": _Foreign("a Simulink model", "Run it, and give the log that it writes"),
    ".fig": _Foreign("a MATLAB figure", "Save its lines' XData and YData in a .mat file"),
}


def read_raw(path: Path, request: Request) -> RawLog:
    """The columns of a log, in the file's own units."""
    return _reader_of(path)(path, request)


def read_start(path: Path, request: Request, fewest_lines: int) -> tuple[RawLog, int] | None:
    """The first rows of a text log of over `fewest_lines`, and its count of lines. Else None."""
    if _reader_of(path) is not _read_text or path.stat().st_size < fewest_lines:
        return None
    with open_input(path, MAX_BYTES) as file:
        lines = _count_lines(file, path)
        if lines <= fewest_lines:
            return None
        file.seek(0)
        try:
            return read_text_log(first_lines(file, path), request), lines
        except (InputError, csv.Error):  # for the reading of the whole file to judge
            return None


def _reader_of(path: Path) -> Callable[[Path, Request], RawLog]:
    with open_input(path, MAX_BYTES) as file:
        head = file.read(128)
    suffix = path.suffix.lower()
    _refuse(path, _BY_SUFFIX.get(suffix))
    _refuse(path, next((f for mark, f in _BY_FIRST_BYTES.items() if head.startswith(mark)), None))
    if head.startswith(b"PK\x03\x04"):
        return _read_archive
    if head.startswith(b"\x93NUMPY"):
        return _read_npy
    # Version 4 has no mark of its own, and `save -ascii` writes text under the same suffix.
    if head.endswith((b"\x00\x01IM", b"\x00\x02IM", b"\x01\x00MI")) or (
        suffix == ".mat" and 0 in head[:4]
    ):
        return _read_mat
    return _read_text


def _count_lines(file: IO[bytes], path: Path) -> int:
    try:
        with naming(path):
            return count_lines(file)
    except InputError:
        _refuse(path, _JSON if path.suffix.lower() == ".json" and file.tell() < 2 << 20 else None)
        raise


def _read_text(path: Path, request: Request) -> RawLog:
    with open_input(path, MAX_BYTES) as file:
        _count_lines(file, path)
        file.seek(0)
        text = (decoded if request.is_exact else captured_text)(file.read(), path)
    if path.suffix.lower() == ".json" and text.lstrip()[:1] in ("[", "{") and "}\n{" not in text:
        _refuse(path, _JSON)
    try:
        with naming(path):
            return read_text_log(text, request)
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file ({error}). Save it as CSV.") from None


def _refuse(path: Path, foreign: _Foreign | None) -> None:
    if foreign:
        raise InputError(f"{path} is {foreign.name}, which is not read. {foreign.remedy}.")


def _read_variables(path: Path, variables: dict[str, Any], request: Request) -> RawLog:
    with naming(path):
        return read_variables(variables, request)


def _read_mat(path: Path, request: Request) -> RawLog:
    return _read_variables(path, read_mat(path, MAX_BYTES, longest=MAX_ROWS), request)


def _read_archive(path: Path, request: Request) -> RawLog:
    with open_input(path, MAX_BYTES) as file:
        with naming(path):
            archive = Archive(file)
        if "xl/workbook.xml" in archive.names:
            from cfcontroller.io.logs.workbook import read_workbook

            with naming(path):
                return read_workbook(archive, request)
        if not all(name.endswith(".npy") for name in archive.names):
            _refuse(path, _OPEN_DOCUMENT if "content.xml" in archive.names else _ZIP)
        with naming(path):
            too_long = archive.arrays_longer_than(MAX_ROWS)
            data = archive.unpacked(MAX_BYTES, without=too_long)
    arrays = unpack_arrays(data, str(path), MAX_BYTES)
    variables = {
        name.removesuffix(".npy"): too_long.get(name, arrays.get(name.removesuffix(".npy")))
        for name in archive.names
    }
    return _read_variables(path, variables, request)


def _read_npy(path: Path, request: Request) -> RawLog:
    try:
        # Mapped, so that a header which claims more than the file holds costs nothing.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # numpy has several kinds
        raise InputError(
            f"{path} is damaged or is not an .npy of plain numbers ({error}). Write it again."
        ) from None
    return _read_variables(path, {"data": array}, request)
