"""Checks a nested dictionary against the schema, and words what is wrong with it."""

import difflib
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from cfcontroller.config.schema import Section, Settings
from cfcontroller.errors import InputError

_MAX_DEPTH = 6
_UPPER_CASE = {"a", "b1", "b2", "q", "r", "qn"}
_TABLES: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Settings.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
KEYS = dict(Settings.model_fields) | {
    f"{table}.{name}": field
    for table, model in _TABLES.items()
    for name, field in model.model_fields.items()
}


def shown(key: str) -> str:
    """A key as the manual spells it."""
    parts = (part.upper() if part in _UPPER_CASE else part for part in key.split("."))
    return ".".join(parts).replace("r_command", "R_command")


def wrong(key: str, expected: str, found: object) -> InputError:
    return InputError(f"{shown(key)}: expected {expected}, found {reprlib.repr(found)}")


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of lists, numbers and dictionaries with lower-case keys."""
    if depth > _MAX_DEPTH:
        raise InputError(f"values nest more than {_MAX_DEPTH} deep; a matrix is a list of rows")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if not isinstance(value, Mapping):
        return value
    table = {}
    for key, item in value.items():
        name = str(key).strip().lower()
        if name in table:
            raise InputError(f"{key} appears twice, in different letter case; keep one")
        table[name] = plain(item, depth + 1)
    return table


def checked(settings: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(settings)
    except ValidationError as error:
        # A misspelt key also leaves one missing, and the misspelling is the one to report.
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = [str(part) for part in first["loc"]]
    key = ".".join(path[:2] if path[0] in _TABLES else path[:1])
    if first["type"] == "extra_forbidden":
        raise InputError(f"{key[:80]}: unknown key. {_nearest(key[:80])}")
    expected = KEYS[key].description or f"a [{key}] table"
    if first["type"] == "missing":
        raise InputError(f"{shown(key)}: missing; expected {expected}")
    found = settings[path[0]]
    raise wrong(key, expected, found[path[1]] if "." in key else found)


def _nearest(key: str) -> str:
    table, _, name = key.rpartition(".")
    siblings = [other for other in KEYS if other.rpartition(".")[0] == table]
    names = {other.rpartition(".")[2]: other for other in [*KEYS, *siblings]}
    close = difflib.get_close_matches(name, names, n=1)
    if not close:
        return f"Expected one of: {', '.join(shown(other) for other in siblings)}"
    match = names[close[0]]
    place = " It belongs above the first table." if table and "." not in match else ""
    return f"Did you mean {shown(match)}?{place}"
