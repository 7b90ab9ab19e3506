"""Matrices written as in MATLAB, such as "[0 1; -2 -.5]". Nothing is evaluated."""

import re
import reprlib

from cfcontroller.common.errors import InputError
from cfcontroller.config.schema import MAX_STATES

NUMBER = re.compile(r"[+-]?(?:(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?\d++)?|inf)", re.I | re.ASCII)
_COMMENT = re.compile(r"%.*")
_CONTINUATION = re.compile(r"\.\.\..*\n?")
_MATRIX = re.compile(r"\[(?P<rows>[^\[\]]*+)\]\s*+(?P<transposed>\.?')?")
_DIAGONAL = re.compile(r"diag\s*+\((?P<entries>[^()]*+)\)")
_SEPARATOR = re.compile(r"\s*+,\s*+|\s++")

Row = list[float]


def looks_like_matrix(text: str) -> bool:
    return text.lstrip().startswith(("[", "diag"))


def parse_matrix(text: str) -> Row | list[Row]:
    """A list of rows, or a flat list if there is one row. `diag([...])` gives the full matrix."""
    text = _CONTINUATION.sub(" ", _COMMENT.sub("", text)).strip().removesuffix(";").rstrip()
    diagonal = _DIAGONAL.fullmatch(text)
    rows = _diagonal(_rows(diagonal["entries"].strip())) if diagonal else _rows(text)
    return rows[0] if len(rows) == 1 else rows


def _rows(text: str) -> list[Row]:
    matrix = _MATRIX.fullmatch(text)
    if not matrix:
        raise InputError('expected numbers in one pair of brackets, such as "[0 1; -2 -3]"')
    lines = [line.strip() for line in re.split(r"[;\n]", matrix["rows"])]
    rows = [_row(line) for line in lines if line]
    if not rows:
        raise InputError("expected numbers between the brackets, found none")
    for number, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"expected rows of equal length, found {len(rows[0])} number(s) in row 1 "
                f"and {len(row)} in row {number}"
            )
    if matrix["transposed"]:
        return [list(column) for column in zip(*rows, strict=True)]
    return rows


def _row(line: str) -> Row:
    words = _SEPARATOR.split(line.removesuffix(",").rstrip())
    for word in words:
        # This refuses "1 - 2" and "1-2", which are one number to MATLAB, while "1 -2" is two.
        if not NUMBER.fullmatch(word):
            raise InputError(
                f"expected a number, found {reprlib.repr(word)}. Names and arithmetic are not "
                "worked out: paste what mat2str(M, 17) prints"
            )
    return [float(word) for word in words]


def _diagonal(rows: list[Row]) -> list[Row]:
    entries = [entry for row in rows for entry in row]
    if min(len(rows), len(rows[0])) > 1 or len(entries) > MAX_STATES:
        raise InputError(f"expected one row of at most {MAX_STATES} numbers in diag")
    places = range(len(entries))
    return [[entries[i] if i == j else 0.0 for j in places] for i in places]
