"""Whether one name is a likely misspelling of another."""

import re

_SHORTEST = 3  # among shorter names, such as N and QN, one letter makes another thing
_LONG = 8


def misspells(typed: str, name: str) -> bool:
    """One slip of the fingers, or two in a long name. Underscores and the like do not count."""
    typed, name = (re.sub(r"[_\- ]", "", word) for word in (typed, name))
    if typed == name:
        return True
    if min(len(typed), len(name)) < _SHORTEST:
        return False
    if len(name) >= _LONG:
        return _within(typed, name, slips=2)
    # A short word with another first letter is another word: mark and park, pass and mass.
    if len(name) < 6 and typed[0] not in name[:2]:
        return False
    return _within(typed, name, slips=1)


def _within(a: str, b: str, slips: int) -> bool:
    """Whether so many letters added, dropped, changed or swapped turn a into b."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    if a == b or not slips:
        return a == b
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[:2][::-1]:
        rests.append((a[2:], b[2:]))
    return any(_within(rest_a, rest_b, slips - 1) for rest_a, rest_b in rests)
