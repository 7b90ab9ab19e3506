"""The variables of a .mat or .npz file as a flat list of signals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfcontroller.common.errors import InputError
from cfcontroller.io.logs.raw import MAX_COLUMNS, MIN_ROWS
from cfcontroller.io.matlab.reader import LongArray, Unreadable

_MAX_DEPTH = 8
_MAX_VALUES = 20_000  # variables, fields and cells
_WIDEST = 200  # columns of a matrix that can be a log
# The usual fields of Simulink's structures, dSPACE's, and what `importdata` returns.
_VALUES = ("values", "data")
_LABEL = ("label", "name")
_UNITS = ("unit", "units")
_HEADINGS = ("names", "columns", "labels", "headers", "colheaders")


@dataclass(frozen=True)
class Signal:
    """One vector, or one column of a matrix."""

    path: str  # such as "run.p1", or "data:2" for a second column
    name: str  # the shortest that the file gives it, such as "p1"
    values: NDArray[Any]
    unit: str = ""
    is_first_row: bool = False  # of a matrix with a row for each signal, as To File writes


class Inventory:
    """The signals among some variables, their texts, and what could not be read."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self.signals: list[Signal] = []
        self.remarks: list[str] = []
        self.unreadable: list[str] = []
        self._count = 0
        self._struct(variables, path="", name="", depth=0)

    def _struct(self, fields: Mapping[str, Any], path: str, name: str, depth: int) -> None:
        """`name` goes to the field with the values, if the struct only wraps one signal."""
        lower = {key.lower(): value for key, value in fields.items()}
        label = _first_texts(lower, _LABEL)[:1] if path else []
        units_by_name = lower["units"] if isinstance(lower.get("units"), dict) else {}
        for key, stored in fields.items():
            value = _as_array(stored)
            is_wrapped = bool(path) and key.lower() in (*_VALUES, "signals")
            own_name = (label or [name])[0] if is_wrapped else key
            own_units = _first_texts(lower, [f"{key.lower()}_{word}" for word in _UNITS])
            own_units = own_units or _texts(units_by_name.get(key))
            own_path = f"{path}.{key}" if path else key
            if width := _width(value):
                shared = _first_texts(lower, _UNITS)
                fits = len(shared) == width and (is_wrapped or width > 1)
                units = own_units or (shared if fits else [])
                self._matrix(value, own_path, own_name, _first_texts(lower, _HEADINGS), units)
            else:
                self._other(value, own_path, own_name, depth + 1)

    def _other(self, value: Any, path: str, name: str, depth: int) -> None:
        self._count += 1
        if self._count > _MAX_VALUES:
            raise InputError(f"it holds over {_MAX_VALUES:,} values, the limit. Save only the log.")
        if depth > _MAX_DEPTH:
            self.unreadable.append(f"{path} (nested over {_MAX_DEPTH} deep)")
        elif isinstance(value, Unreadable):
            self.unreadable.append(f"{path} ({value.kind})")
        elif texts := _texts(value):
            self.remarks.append(f"{name}: {' '.join(texts)}")
        elif isinstance(value, dict):
            self._struct(value, path, name, depth)
        elif isinstance(value, list) and len(value) <= _WIDEST:
            for i, item in enumerate(map(_as_array, value), 1):
                if _width(item):
                    self._matrix(item, f"{path}:{i}", f"{name}:{i}", [], [])
                else:
                    self._other(item, f"{path}:{i}", f"{name}:{i}", depth + 1)
        elif isinstance(value, np.ndarray) and value.dtype.names:
            self._struct({key: value[key] for key in value.dtype.names}, path, name, depth)

    def _matrix(
        self, array: NDArray[Any], path: str, name: str, headings: list[str], units: list[str]
    ) -> None:
        matrix, width = np.atleast_2d(array.squeeze()), _width(array)
        if len(self.signals) + width > MAX_COLUMNS:
            raise InputError(
                f"it holds over {MAX_COLUMNS:,} signals, the limit. Save only the log."
            )
        if len(units) != width:
            units = [" ".join(units)] * width
        if width == 1:
            self.signals.append(Signal(path, name, matrix[0], units[0]))
            return
        is_in_rows = matrix.shape[0] < matrix.shape[1]
        for i, column in enumerate(matrix if is_in_rows else matrix.T):
            own_name = headings[i] if len(headings) == width else f"{name}:{i + 1}"
            is_first_row = i == 0 and is_in_rows
            self.signals.append(Signal(f"{path}:{i + 1}", own_name, column, units[i], is_first_row))


def _as_array(value: Any) -> Any:
    """An array that was too long to read still has its columns, so that the others keep theirs."""
    return np.broadcast_to(0.0, value.shape) if isinstance(value, LongArray) else value


def _width(value: Any) -> int:
    """How many signals an array holds, whose longer side is time. 0 for anything else."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiubMm":
        return 0
    shape = np.atleast_2d(value.squeeze()).shape
    return min(shape) if len(shape) == 2 and max(shape) >= MIN_ROWS and min(shape) <= _WIDEST else 0


def _first_texts(fields: Mapping[str, Any], keys: Sequence[str]) -> list[str]:
    """The texts of the first of `keys` that has any. "t, p1" counts as two."""
    texts = next((texts for key in keys if (texts := _texts(fields.get(key)))), [])
    if len(texts) == 1 and keys != _LABEL:
        return [text.strip() for text in re.split(r"[,;\n]", texts[0])]
    return [text.strip("<> ") for text in texts]  # Simulink brackets a label that is passed on


def _texts(value: Any) -> list[str]:
    """A text or a short list of texts as a list; empty for anything else."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size <= _WIDEST:
        value = value.ravel().tolist()
    items = value if isinstance(value, list) and len(value) <= _WIDEST else [value]
    if all(isinstance(item, str) for item in items) and any(items):
        return [item[:500] for item in items]
    return []
