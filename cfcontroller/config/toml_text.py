"""TOML text as a dictionary, within limits, or an error that says how to correct it."""

import re
import tomllib
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.config.corrections import correction

MAX_KEYS = 1000
MAX_KEY_PARTS = 16

# The closing quotes are optional, so that an unclosed string is scanned only once.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")
_HEADING = re.compile(r"^[ \t]*+\[\[?[\w. \t-]++\]\]?[ \t]*+\r?$", re.MULTILINE)
_TOO_DEEP = "keys or lists nest too deeply to be a configuration"
_GENERAL_ADVICE = (
    'Expected key = value, with a decimal point in numbers, "straight quotes" around words, '
    "and true or false in lower case."
)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    text = without_typography(text)
    _check_keys(text, source)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{source}: not valid TOML: {_explained(str(error), text)}") from None


def without_typography(text: str) -> str:
    """Pasting from a web page or a PDF brings these; no key or number contains them."""
    return text.replace("\u00a0", " ").replace("\u2212", "-")


def _check_keys(text: str, source: str) -> None:
    """tomllib takes quadratic time and memory on a dotted key, wherever it stands."""
    outline = _STRING_OR_COMMENT.sub(_blanked, text)
    if outline.count("=") + len(_HEADING.findall(outline)) > MAX_KEYS:
        raise InputError(
            f"{source} has more than {MAX_KEYS:,} keys and tables, which is the limit. "
            "Check that it is a configuration."
        )
    if deep := _DEEP_KEY.search(outline):
        # numpy prints a row as [0. 0. 0.], which looks the same.
        advice = correction(text.split("\n"), outline.count("\n", 0, deep.start()))
        raise InputError(f"{source}: " + (f"not valid TOML. {advice}" if advice else _TOO_DEEP))


def _blanked(match: re.Match[str]) -> str:
    """A string as a bare word, and a comment as nothing. Lines keep their numbers."""
    return "" if match[0].startswith("#") else "x" + "\n" * match[0].count("\n")


def _explained(error: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+), column \d+\)$", error)
    index = min(int(place[1]), len(lines)) - 1 if place else len(lines) - 1
    if error.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        advice = "A key or a table may appear only once: keep one."
    else:
        advice = correction(lines, index) or _GENERAL_ADVICE
    line = f" in {lines[index].strip()[:80]!r}" if place else ""
    return f"{error[:200]}{line}. {advice}"
