"""The names of the laws. A new law is a file in control/laws and a line in BUILT_IN."""

import re
from typing import NamedTuple


class BuiltIn(NamedTuple):
    title: str  # as tables and figures spell it
    module: str = ""  # in control/laws, with make_law(plan); none if a plan holds its gains
    joint: bool = False  # it designs Player 2's command too


BUILT_IN = {
    "ref": BuiltIn("REF"),
    "cf": BuiltIn("CF"),
    "cf-slow": BuiltIn("CF, slow"),
    "nash-lag": BuiltIn("Nash with lag", joint=True),
    "team": BuiltIn("Team", joint=True),
}
NO_LAG = "fne"  # no law, but the case that simulations compare with: Nash, with no lag or limit
CHOICES = ", ".join(f'"{name}"' for name in BUILT_IN) + ' or your own, as "FILE.py:NAME"'

_OWN = re.compile(r"(?P<file>[^\0]{1,1000}\.py):(?P<name>\w{1,200})")


def normal(name: str) -> str:
    """A typed name in its one spelling. A file's name keeps its letter case."""
    name = name.strip()
    return name if is_own(name) else name.lower()


def is_own(name: str) -> bool:
    """Whether this is the name of a user's law. No built-in one has a colon."""
    return ":" in name


def file_and_function(name: str) -> tuple[str, str] | None:
    """The two halves of "FILE.py:NAME", or None if the name has another form."""
    match = _OWN.fullmatch(name)
    return (match["file"], match["name"]) if match else None


def title(name: str) -> str:
    """A law's name for a table or a figure."""
    if name == NO_LAG:
        return "Nash, no lag"
    return BUILT_IN[name].title if name in BUILT_IN else name
