"""Checks a nested dictionary against the schema, and words what is wrong with it."""

import operator
import reprlib
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from cfcontroller.common.errors import InputError
from cfcontroller.config.matlab_text import NUMBER
from cfcontroller.config.schema import Section, Settings
from cfcontroller.config.spelling import misspells

_MAX_DEPTH = 6
_UPPER_CASE = {"a", "b1", "b2", "c", "q", "r", "qn"}


def _fields(table: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every key with its tables in front, such as "board.cart1.pwm", and every table."""
    for name, field in table.model_fields.items():
        yield prefix + name, field
    for name, field in table.model_fields.items():
        for kind in get_args(field.annotation) or [field.annotation]:
            if isinstance(kind, type) and issubclass(kind, Section):
                yield from _fields(kind, f"{prefix}{name}.")


KEYS = dict(_fields(Settings))
_TABLES = {key.rpartition(".")[0] for key in KEYS} - {""}
# What people write for something that has another name here.
_OTHER_NAMES = {
    "ts": "period",
    "dt": "period",
    "qf": "qn",
    "damping": "damper",
    "stiffness": "spring",
    "masses": "mass",
    "baudrate": "baud",
}
_UNQUOTED_TYPES = ("float_type", "int_type", "bool_type", "list_type")  # pydantic's complaints
_CROSS_WEIGHTS = ("n", "n1", "n2", "r12", "r21")


def shown(key: str) -> str:
    """A key as the manual spells it."""
    parts = (part.upper() if part in _UPPER_CASE else part for part in key.split("."))
    return ".".join(parts).replace("r_command", "R_command")


def wrong(key: str, expected: str, found: object, *, unquoted: bool = False) -> InputError:
    """`unquoted` says that the key takes numbers, or true and false."""
    remedy = _about_quotes(found) if unquoted else ""
    return InputError(f"{shown(key)}: expected {expected}, found {reprlib.repr(found)}{remedy}")


def _about_quotes(found: object) -> str:
    if isinstance(found, list):
        return next(filter(None, map(_about_quotes, found)), "")
    if not isinstance(found, str):
        return ""
    text = found.strip()
    if NUMBER.fullmatch(text) or text.lower() in ("true", "false"):
        return ". Remove the quotes, which make it text."
    if NUMBER.match(text):  # such as "0,015" or "15 ms"
        return ". Write a plain number, with a decimal point and no quotes or unit."
    return ""


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of lists, numbers and dictionaries with lower-case keys."""
    if depth > _MAX_DEPTH:
        raise InputError(f"values nest more than {_MAX_DEPTH} deep; a matrix is a list of rows")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, int) and value.bit_length() > 1024:  # too long even to print
        raise InputError("a whole number has more than 300 digits; check the values")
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
    depth = 1
    while depth < len(path) and ".".join(path[:depth]) in _TABLES:
        depth += 1
    key = ".".join(path[:depth])
    if first["type"] == "extra_forbidden":
        raise InputError(f"{key[:80]}: unknown key. {_advice(key[:80])}")
    expected = KEYS[key].description or f"a [{key}] table"
    if first["type"] == "missing":
        raise InputError(f"{shown(key)}: missing; expected {expected}")
    found = reduce(operator.getitem, path[:depth], settings)
    raise wrong(key, expected, found, unquoted=first["type"] in _UNQUOTED_TYPES)


def _advice(key: str) -> str:
    """What to do about an unknown key. A wrong guess is worse than none."""
    table, _, name = key.rpartition(".")
    if table in ("player1", "player2") and name in _CROSS_WEIGHTS:
        return (
            "Cross weights are not supported: a player's cost has no term x'Nu, and none in the "
            "other player's force. Remove it."
        )
    if key == "plant.b":
        return "Give each player's columns of B, as B1 and B2."
    if key == "plant.c":
        return "Q weighs the states. Give what is measured as sensors.measure or sensors.C."
    if key == "plant.d":
        return "Q weighs the states, and sensors.measure says which are measured. Remove it."
    if table.startswith("simulation.partner") and name in ("tau", "delay", "bias", "gain"):
        return (
            f"The actuator's {name} is player2.{name}, which --true can change. This table has "
            "extra_delay, extra_bias and strength."
        )
    siblings = [other for other in KEYS if other.rpartition(".")[0] == table]
    meant = _meant(name, siblings)
    if table == "player1" and meant and meant[0].startswith("player2."):
        only = shown(meant[0]).removeprefix("player2.")
        return f"Only Player 2 has {only}; it cannot be set for Player 1. Remove it."
    if not meant:
        return f"Expected one of: {', '.join(shown(other) for other in siblings)}"
    above = table and "." not in meant[0] and meant[0] not in _TABLES
    place = " It belongs above the first table." if above else ""
    return f"Did you mean {' or '.join(map(shown, meant))}?{place}"


def _meant(name: str, siblings: list[str]) -> list[str]:
    """The keys that a name may stand for: in its own table if possible, else in any."""
    name = _OTHER_NAMES.get(name, name)
    rarely_meant = ("board.", "world.", "simulation.partner.")
    elsewhere = [key for key in KEYS if not key.startswith(rarely_meant)]
    for matches in (operator.eq, misspells):
        for keys in (siblings, elsewhere):
            if found := [key for key in keys if matches(name, key.rpartition(".")[2])]:
                return found
    return []
