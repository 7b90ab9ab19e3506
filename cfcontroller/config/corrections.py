"""Rewrites a line that TOML forbids as it should be typed. It is shown, never used."""

import math
import re
import tomllib
from collections.abc import Callable

from cfcontroller.common.errors import InputError
from cfcontroller.config.forms import ARRAY_KEYS, TEXT_KEYS
from cfcontroller.config.matlab_text import NUMBER, Row, parse_matrix
from cfcontroller.config.schema import MAX_STATES

_MAX_CHARACTERS = 4000  # nobody copies more than this from an error message
_MAX_LINES = MAX_STATES + 2  # the rows of a matrix, and its brackets
_STRAIGHT = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2013", '"""\'\'-')
_ASSIGNMENT = re.compile(r"\s*+(?P<key>[A-Za-z][\w.]*+)\s*+[=:](?P<value>.*)", re.ASCII | re.S)
_FOREIGN_COMMENT = re.compile(r"\s*+(?:%++|//|;)(?P<words>.*)")
_COMMENT = re.compile(r"(?:[#%]|(?<=\s)//).*")
_QUOTED = re.compile(r"""(?P<quote>["'])(?P<words>[^"'\n]*+)(?P=quote)?""")
_NUMPY_CALL = re.compile(r"(?:np\.|numpy\.)?(?:array|matrix)\((?P<inside>.*)\)", re.S)
_INNER_LIST = re.compile(r"\[([^\[\]]*+)\]")


def correction(lines: list[str], index: int) -> str | None:
    """Advice that ends in the line to type in place of lines[index], if we can tell what."""
    if len(lines[index]) > _MAX_CHARACTERS:
        return None
    if comment := _FOREIGN_COMMENT.fullmatch(lines[index]):
        return _advice(index, index, [f"#{comment['words']}"])
    # The fault may be in a later row of a matrix.
    for first in range(index, max(index - _MAX_LINES, -1), -1):
        if _ASSIGNMENT.match(lines[first]):
            break
    last = _last_line(lines, first)
    typed = "\n".join(lines[first : last + 1])
    assignment = _ASSIGNMENT.match(typed)
    if not assignment or last < index or len(typed) > _MAX_CHARACTERS:
        return None
    key, value = assignment["key"], assignment["value"].translate(_STRAIGHT).strip()
    return _advice(first, last, [f"{key} = {right}" for right in _values(key, value)])


def with_forward_slashes(path: str) -> str:
    r"""A Windows path as it was meant, though TOML took the \r of "models\rig.mat" for a return."""
    for control, letter in zip("\b\f\n\r\t", "bfnrt", strict=True):
        path = path.replace(control, f"/{letter}")
    return re.sub(r"\\+", "/", path)


def _last_line(lines: list[str], first: int) -> int:
    """Where the brackets that open on the first line close."""
    depth = 0
    for index, line in enumerate(lines[first : first + _MAX_LINES], start=first):
        code = _COMMENT.sub("", line)
        depth += code.count("[") - code.count("]")
        if depth <= 0:
            return index
    return first


def _advice(first: int, last: int, candidates: list[str]) -> str | None:
    valid = [line for line in candidates if line.isprintable() and _is_toml(line)]
    if not valid:
        return None
    place = f"line {first + 1}" if first == last else f"lines {first + 1} to {last + 1}"
    return f"Write {place} as:\n  " + "\nor, if you mean this:\n  ".join(valid)


def _is_toml(line: str) -> bool:
    try:
        tomllib.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _values(key: str, value: str) -> list[str]:
    """What a value may have been meant as: nothing, one reading, or two if it is ambiguous."""
    quoted = _QUOTED.match(value)
    if quoted and not _without_comments(value[quoted.end() :]):
        if quoted["words"].lstrip().startswith("["):
            return _numbers(quoted["words"])
        return [f'"{with_forward_slashes(quoted["words"])}"']
    value = _without_comments(value)
    if value.lower() in ("true", "false"):
        return [value.lower()]
    if re.fullmatch(r"[+-]?\d+,\d+", value):
        return _comma_readings(key, value)
    if numbers := _numbers(value):
        return numbers
    if _is_among(key, TEXT_KEYS) and re.fullmatch(r"[^\s\[\]]+", value):
        return [f'"{with_forward_slashes(value)}"']
    return []


def _without_comments(value: str) -> str:
    return _COMMENT.sub("", value).strip().rstrip(";,").rstrip()


def _is_among(typed_key: str, keys: set[str]) -> bool:
    return any(f".{key}".endswith(f".{typed_key.lower()}") for key in keys)


def _comma_readings(key: str, value: str) -> list[str]:
    before, after = value.split(",")
    readings = [f"{int(before) or before}.{after}"]
    if len(after) == 3 and int(before):  # 115,200
        readings.append(before + after)
    if _is_among(key, ARRAY_KEYS):
        readings.append(f"[{before}, {after}]")
    return readings


def _numbers(value: str) -> list[str]:
    readers: list[Callable[[str], float | Row | list[Row]]] = [_number, parse_matrix, _numpy_array]
    for read in readers:
        try:
            return [_as_toml(read(value))]
        except InputError:
            continue
    return []


def _number(value: str) -> float:
    """Such as .5, 5. or 1/200."""
    top, slash, bottom = (part.strip() for part in value.partition("/"))
    bottom = bottom if slash else "1"
    if not (NUMBER.fullmatch(top) and NUMBER.fullmatch(bottom) and float(bottom)):
        raise InputError("not a number")
    return float(top) / float(bottom)


def _numpy_array(value: str) -> Row | list[Row]:
    """A list, tuple or array as Python takes or prints it, by way of MATLAB's form."""
    if value.startswith(("np.diag", "numpy.diag")):
        return parse_matrix(value.partition(".")[2])
    call = _NUMPY_CALL.fullmatch(value)
    value = (call["inside"] if call else value).replace("(", "[").replace(")", "]")
    value = value.replace("\n", " ").strip()  # numpy wraps long rows
    if not re.match(r"\[\s*\[", value):
        return parse_matrix(value)
    inside = value[1:-1]
    if not value.endswith("]") or _INNER_LIST.sub("", inside).strip(",; \t"):
        raise InputError("not a list of rows")
    return parse_matrix(f"[{';'.join(_INNER_LIST.findall(inside))}]")


def _as_toml(value: float | Row | list[Row]) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return str(int(value)) if math.isfinite(value) and repr(value).endswith(".0") else repr(value)
