"""The columns of a log, and the names and units that users give them."""

import math
import re
from collections.abc import Iterable

from cfcontroller.common.errors import InputError

_TIME = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}
_TIME |= {"us": 1e-6, "microsecond": 1e-6, "ns": 1e-9, "min": 60.0}
_TIME |= {"millis": 1e-3, "micros": 1e-6, "usec": 1e-6, "nanosecond": 1e-9, "minute": 60.0}
_TIME |= {"hour": 3600.0, "hours": 3600.0, "secs": 1.0, "mins": 60.0}
_LENGTH = {"m": 1.0, "metre": 1.0, "meter": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
_LENGTH |= {"millimetre": 1e-3, "millimeter": 1e-3, "in": 0.0254, "inch": 0.0254, "inches": 0.0254}
_LENGTH |= {"centimetre": 1e-2, "centimeter": 1e-2, "micrometre": 1e-6, "micrometer": 1e-6}
_LENGTH |= {"micron": 1e-6, "ft": 0.3048, "foot": 0.3048, "feet": 0.3048}
_SPEED = {f"{word}/{per}": size for word, size in _LENGTH.items() for per in ("s", "sec")}
_FORCE = {"n": 1.0, "newton": 1.0, "mn": 1e-3, "kn": 1e3, "lbf": 4.4482216152605, "kgf": 9.80665}
_KINDS = {
    "t": (_TIME, "s, ms, us, ns or min", "seconds"),
    "p": (_LENGTH, "m, cm, mm, um or in", "metres"),
    "v": (_SPEED, "m/s, cm/s, mm/s, um/s or in/s", "metres per second"),
    "u": (_FORCE, "N, mN, kN, lbf or kgf", "newtons"),
}
REQUIRED = ("t", "p1", "p2", "u1")
COLUMNS = (*REQUIRED, "v1", "v2", "u2", "u2_command")

_BRACKETED = re.compile(r"(.*?)[\[({<]([^\[\](){}<>]*)[\])}>]")
_INNER_BRACKETS = re.compile(r"[\[({<]([^\[\](){}<>]*)[\])}>]")
_CHANNEL = re.compile(r"(?<=[^\W\d]|[\])}>])(?:\s*[:.#]\s*\d+|(?<=[\])}>])[\s_-]*\d+)+$")
# Without brackets only these count as units, since "cart_a" is just a name.
_BARE = {*_TIME, *_LENGTH, *_SPEED, *_FORCE, "count", "counts", "ticks", "v", "mv", "volts"}
_BARE -= {"in", "min", "mins", "foot", "hour", "hours"}
# Units that only the user can convert, by the first letter of the columns that come in them.
_UNCALIBRATED = {
    "p": "count counts cnt tick ticks pulses deg degree degrees rad radians rev revs px pixels "
    "mils yd yards km dm nanometres nanometers",
    "v": "deg/s rad/s counts/s km/h rpm mph",
    "u": "v mv volt volts voltage a ma amp amps amperes nm pwm duty dac adc percent "
    "lb lbs pounds ounces ozf gf grams dynes",
}
_UNCALIBRATED_KIND = {word: kind for kind, words in _UNCALIBRATED.items() for word in words.split()}
_NOT_A_FORCE = {"current", "voltage", "torque", "pwm", "duty", "volt", "volts", "amps"}
_NOT_A_LENGTH = {"counts", "ticks", "pulses", "deg", "degrees", "radians", "pixels"}
_ELECTRICAL = re.compile(
    r"[vi](m|a|c|q|s|in|out|cmd|ref|set|mot|motor|amp|arm|dc|meas|drive|ctrl)?|u[ma]"
    r"|cur|curr|vol|volt\w+|(motor)?(spannung|strom)|tensione?|courant|corrie?nte"
)
_SPELLINGS = {"radian": "rad", "degree": "deg", "volt": "v", "amp": "a", "ampere": "a"}
_SYMBOLS = {"ms", "us", "ns", "mm", "cm", "um", "ft", "mn", "kn", "lbf", "kgf"}  # never plain words
_MEGA_OR_MILLI = ("MN", "Mn")
_JOINED_UNIT = re.compile(r"(?:(?<=[a-z])[A-Z]|(?<=\d)[A-Za-z])[A-Za-z]+$")
_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[a-z\d]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])")


def plain(name: str) -> str:
    """A name without the differences that do not matter: case, spacing and quotes."""
    return re.sub(r"[\s_-]+", "_", name.casefold().replace("\u03bc", "u")).strip("_#%'\"")


def words(heading: str) -> list[str]:
    """The words of "left cart", "left_cart" or "leftCart", in their own letter case."""
    return [word for word in _BETWEEN_WORDS.split(heading[:200]) if word]


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit, which may be empty, of "p1 [mm]", "p1 / mm", "p1_mm" or "p1Mm"."""
    heading = heading.strip()[:200]
    if match := _BRACKETED.fullmatch(heading):
        return plain(match[1]), match[2].strip()
    if channel := _CHANNEL.search(heading):  # Simulink's "Vm (V):1", or pandas' "p_mm.1"
        name, unit = split_unit(heading[: channel.start()])
        if any(character.isalpha() or character in "%°" for character in unit):
            return name + plain(channel[0]), unit
    for mark in re.finditer(r" in |[\s_/,]", heading):
        if plain(unit := heading[mark.end() :].strip()) in _BARE:
            return plain(heading[: mark.start()].rstrip(" /,")), unit
    if (joined := _JOINED_UNIT.search(heading)) and plain(joined[0]) in _BARE:
        return plain(heading[: joined.start()]), joined[0]
    return plain(heading), ""


def kind_of_unit(word: str) -> str | None:
    """The first letter of the columns that a unit suits, or None for a word that is no unit."""
    if word in _MEGA_OR_MILLI:
        return "u"
    for kind in _KINDS:
        if _size(kind, word) is not None:
            return kind
    return _UNCALIBRATED_KIND.get(plain(word))


def unit_in_heading(column: str, heading: str) -> str:
    """The unit that the heading of one of our columns states or gives away; "" if none."""
    name, unit = split_unit(heading)
    parts = [plain(word) for word in words(heading)]
    if unit or not name or not parts:
        return unit
    if inner := unit_in_brackets(heading, letters=column[0] == "u" and "force" not in parts):
        return inner
    for word in words(heading):  # as in "pos_mm_left"
        if plain(word) in _SYMBOLS and kind_of_unit(word) == column[0]:
            return word
    if column == "t":
        return parts[-1] if parts[-1] in ("millis", "micros") else ""
    if column[0] == "u" and "force" not in parts and _NOT_A_FORCE.intersection(parts):
        return min(_NOT_A_FORCE.intersection(parts))
    if column[0] == "p" and _NOT_A_LENGTH.intersection(parts):
        return min(_NOT_A_LENGTH.intersection(parts))
    last = next((part for part in reversed(parts) if not part.isdigit()), "")
    if last == "a":  # "cart_a" and "motor_a" are names, but "u1_A" and "Im_A" are in amperes
        is_current = parts[0] == column or any(map(_is_electrical, parts))
        return "A" if column[0] == "u" and is_current and "force" not in parts else ""
    suits = last == parts[-1] or _UNCALIBRATED_KIND.get(last) == column[0] == "u"
    return last if suits and last in _UNCALIBRATED_KIND else ""


def unit_in_brackets(heading: str, *, letters: bool = False) -> str:
    """A known unit amid a heading, as in "p1 (mm) raw". "(A)" and "(V)" count with `letters`."""
    for inside in _INNER_BRACKETS.findall(heading[:200]):
        known = [word for word in [inside.strip(), *words(inside)] if kind_of_unit(word)]
        is_whole = inside.strip() in known
        if is_whole and (letters or plain(inside) not in ("a", "v")):
            return str(inside.strip())
        if _SYMBOLS.intersection(map(plain, known)):  # such as "0.1 mm"
            return str(inside.strip())
    return ""


def names_a_drive_signal(heading: str) -> bool:
    """Whether a heading is a usual name of a voltage or a current, such as "Vm" or "I_cmd"."""
    parts = [plain(word) for word in words(heading)]
    if {"force", "f"}.intersection(parts):
        return False
    return any(map(_is_electrical, [*parts, "".join(parts)])) or words(heading)[1:][-1:] == ["A"]


def _is_electrical(word: str) -> bool:
    return bool(_ELECTRICAL.fullmatch(word.rstrip("0123456789")))


def si_size(unit: str) -> float | None:
    """A unit of time, length, speed or force in SI units. None for any other word."""
    return next((size for kind in _KINDS if (size := _size(kind, unit))), None)


def same_unit(first: str, second: str) -> bool:
    """Whether two words are one unit, as "sec" and "s" are."""
    if si_size(first):
        return (kind_of_unit(first), si_size(first)) == (kind_of_unit(second), si_size(second))
    one, other = (_SPELLINGS.get(plain(x).removesuffix("s"), plain(x)) for x in (first, second))
    return one == other


def one_unit(column: str, statements: Iterable[str]) -> str:
    """The unit on which a file's statements about a column agree; "" if it makes none."""
    first, *others = [unit for unit in statements if unit] or [""]
    for other in others:
        size = _size(column, other)
        if plain(other) != plain(first) and (size is None or size != _size(column, first)):
            raise InputError(f"{column} has two units, {first!r} and {other!r}. Remove one.")
    return first


def assignments(
    items: Iterable[str], flag: str, example: str, columns: Iterable[str] = COLUMNS
) -> dict[str, str]:
    """COLUMN=VALUE words from the command line."""
    known = {plain(column): column for column in columns}
    found: dict[str, str] = {}
    for item in items:
        key, _, value = item.partition("=")
        if plain(key) not in known or not value.strip():
            raise InputError(
                f"{flag} {item}: expected a form such as {example}, "
                f"with one of {', '.join(known.values())} on the left."
            )
        if found.setdefault(known[plain(key)], value.strip()) != value.strip():
            raise InputError(f"{flag} is given twice for {plain(key)}. Keep one.")
    return found


def si_factor(column: str, written: str, given: str | None) -> float:
    """What turns a column into SI units, from the file's unit and the one that --unit gives."""
    _, known, si = _KINDS[column[0]]
    in_file = _size(column, written)
    if given is None:
        if written and in_file is None:
            raise InputError(
                f"The unit of {column} is {written!r}, which is not {known}. "
                f"Add --unit {column}=FACTOR, the number of {si} in one such unit."
            )
        return in_file or 1.0
    try:
        factor = float(given)
    except ValueError:
        factor = (_size(column, given.removeprefix("-")) or 0.0) * (-1 if given[0] == "-" else 1)
    if not 1e-15 <= abs(factor) <= 1e15 or (column == "t" and factor < 0):
        raise InputError(f"--unit {column}={given}: expected {known}, or a factor to {si}.")
    if in_file is not None and not math.isclose(abs(factor), in_file):
        raise InputError(
            f"The file gives {column} in {written}, but --unit says {given}. Drop the flag or "
            f"correct the heading. To reverse the sign, use --unit {column}=-{written}."
        )
    return factor


def _size(column: str, word: str) -> float | None:
    if word.strip() in _MEGA_OR_MILLI:  # a factor of 1e9 hangs on the letter case
        return None
    sizes, word = _KINDS[column[0]][0], plain(word).replace("_", "")
    # "seconds" is a plural; "ms" under a position is not.
    return sizes.get(word[:-1] if len(word) > 5 and word[:-1] in sizes else word)
