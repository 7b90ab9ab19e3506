"""One short log, and the means to write it as labs' programs do."""

import io
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
from scipy.io import savemat

from cfcontroller.analysis.identify import load_log

T = np.arange(40) * 0.01
COLUMNS = {"t": T, "p1": np.sin(T), "p2": -np.cos(T), "u1": 2.5 * T}
MATRIX = np.column_stack(list(COLUMNS.values()))
BY_NUMBER = {"t": "1", "p1": "2", "p2": "3", "u1": "4"}
BEFORE_MIDNIGHT = datetime(2025, 12, 31, 23, 59, 59, 800_000)


def rows(pattern, first=0, last=None):
    """A line for each sample. Besides the columns, the pattern may use i, ms, mm1, mm2 and at."""
    lines = []
    for i, (t, p1, p2, u1) in list(enumerate(MATRIX.tolist()))[first:last]:
        at = BEFORE_MIDNIGHT + timedelta(milliseconds=10 * i)
        more = {"i": i, "ms": 10 * i, "mm1": 1e3 * p1, "mm2": 1e3 * p2, "at": at}
        lines.append(pattern.format(t=t, p1=p1, p2=p2, u1=u1, **more) + "\n")
    return "".join(lines)


def labview(*segments, separator="Tab", decimal="."):
    text = (
        f"LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\t{separator}\n"
        f"Decimal_Separator\t.\nDate\t2025/12/31\n***End_of_Header***\t\n{''.join(segments)}"
    )
    return text.replace(".", decimal).replace("\t", "," if separator == "Comma" else "\t")


def segment(body, units="m\tm\tN", x0=0.0, time="10:00:00.5", channels="p1\tp2\tu1"):
    header = {"Date": "2025/12/31", "Time": time, "X0": x0, "Delta_X": 0.01}
    lines = "".join(f"{key}\t{value}\t{value}\t{value}\t\n" for key, value in header.items())
    return (
        f"\t\nChannels\t3\t\t\t\nY_Unit_Label\t{units}\t\n{lines}***End_of_Header***\t\t\t\t\n"
        f"X_Value\t{channels}\tComment\n{body}"
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def mat(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def load(contents, name="log.txt", **options):
    Path(name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return load_log(name, **options)


def assert_is_the_log(log):
    np.testing.assert_allclose(np.column_stack([log.t, log.p, log.u1]), MATRIX, atol=1e-6, rtol=0)
