"""Other forms of a value, turned into the one that is checked and stored."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from cfcontroller.common.errors import InputError
from cfcontroller.config.keys import KEYS, shown
from cfcontroller.config.matlab_text import looks_like_matrix, parse_matrix


def _parts(annotation: Any) -> Iterator[Any]:
    """Each type within an annotation: `float | list[float]` has float and list among them."""
    yield type(annotation) if isinstance(annotation, str) else get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


_TYPES = {key: list(_parts(field.annotation)) for key, field in KEYS.items()}
ARRAY_KEYS = {key for key, has in _TYPES.items() if Any in has or (list in has and float in has)}
WHOLE_KEYS = {key for key, has in _TYPES.items() if int in has and float not in has}
TEXT_KEYS = {key for key, has in _TYPES.items() if str in has}


def usual_forms(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The settings with MATLAB's matrices as lists, and 1e2 as 100 where a key counts things."""
    return {name: _usual(prefix + name, value) for name, value in table.items()}


def _usual(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        return usual_forms(value, f"{key}.")
    if key in WHOLE_KEYS and isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if key in ARRAY_KEYS and isinstance(value, str) and looks_like_matrix(value):
        try:
            return parse_matrix(value)
        except InputError as error:
            raise InputError(f"{shown(key)}: {error}") from None
    return value
