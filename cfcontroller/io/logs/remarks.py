"""Units that a file states in words, such as "positions in mm" or "units: t [ms], u1 [V]"."""

import re
from collections.abc import Iterable, Iterator, Mapping

from cfcontroller.io.logs.columns import COLUMNS, kind_of_unit, plain, split_unit

MAX_REMARKS = 400
_LONGEST = 500  # characters of a remark
_KIND_OF_WORD = {
    **dict.fromkeys(("time", "times", "timestamp", "timestamps"), "t"),
    **dict.fromkeys(("position", "positions", "pos", "displacement", "displacements"), "p"),
    **dict.fromkeys(("distance", "distances", "length", "lengths"), "p"),
    **dict.fromkeys(("speed", "speeds", "velocity", "velocities"), "v"),
    **dict.fromkeys(("force", "forces", "input", "inputs"), "u"),
}
_CARTS = {name: name[0] for name in COLUMNS}
_LINKS = {"in", ":", "=", "[", "(", "unit", "units"}
_FILLERS = {"and", "is", "are", "all", "both", "measured", "given", "logged", "of", "encoder"}
_SI_OR_PLAIN_WORDS = {"in", "min", "sec", "second", "seconds", "newton", "newtons"}
_SI_OR_PLAIN_WORDS |= {"metre", "metres", "meter", "meters", "minute", "minutes", "rev", "count"}
_WORD = re.compile(r"\w+(?:/s(?:ec)?\b)?|[:=\[(]")
_SETTING = re.compile(r"[\])]?\s*[:=,;\t]\s*[-+.]?\d")  # as in "Sample time (ms): 5"
# As in "time: min 0, max 2", or "t (min) 0, t (max) 2".
_LOWER_BOUND = re.compile(r"\.? *[-+.]?\d| *(,|/|and) *max|[\])].*[\[(]max[\])]", re.IGNORECASE)
_IN_AND_OUT = re.compile(r"[\[(]out[\])]", re.IGNORECASE)
# "p1 is in furlongs", where the clause ends with the word.
_IN_A_WORD = re.compile(r"(\w+)(?: +(?:is|are|measured|given))* +in +([^\W\d][\w/]*) *(?:[,;.)]|$)")
_DRIVE_SIGNAL = re.compile(
    r"\b(voltage|volts?|torque|pwm|duty|amps|amperes|dac"
    r"|current(?! +(?!in\b|of\b|to\b|through|command|set|ref)[a-z]))s?\b"  # not "the current run"
    r"(?! *(?:[:=]|is|of)? *[-+±]?\d)",  # nor "input voltage: 12 V"
    re.IGNORECASE,
)


def kind_of_quantity(word: str) -> str | None:
    """The first letter of the columns that a word such as "position" stands for."""
    return _KIND_OF_WORD.get(plain(word))


def units_in_remarks(
    remarks: Iterable[str], headings: Mapping[str, str], kinds: Mapping[str, str] = _CARTS
) -> dict[str, list[str]]:
    """For each of our columns, whose `headings` are given, the units that remarks give it.

    `kinds` has the `kind_of_unit` of every column that there could be, or "" where it has none.
    """
    found: dict[str, list[str]] = {name: [] for name in headings}
    for remark in list(remarks)[:MAX_REMARKS]:
        for name, unit in _Remark(remark[:_LONGEST], headings, kinds).statements():
            if name in found:
                found[name].append(unit)
    return found


def drive_signal(remarks: Iterable[str], column: str, headings: Mapping[str, str]) -> str:
    """What a remark calls a force that is none, as in "u1 is the amplifier voltage"; else ""."""
    if column[0] != "u":
        return ""
    for remark in list(remarks)[:MAX_REMARKS]:
        for clause in re.split(r";|\. ", _with_our_names(remark[:_LONGEST], headings)):
            for signal in _DRIVE_SIGNAL.finditer(clause):
                before, after = clause[: signal.start()], clause[signal.end() :]
                if re.search(r"\bfrom\b[^,]*$", before):  # "the force, from the motor current"
                    break
                subjects = _subjects(before)[-1:] or _subjects(after.partition(",")[0])[:1]
                if any(column in names for names in subjects):
                    return signal[1]
    return ""


def _subjects(text: str) -> list[set[str]]:
    """The columns of each run of quantities, such as "u1 and u2", from left to right."""
    runs: list[set[str]] = [set()]
    for word in map(plain, re.findall(r"\w+", text)):
        if names := _columns_of(word):
            runs[-1].update(names)
        elif word != "and":
            runs.append(set())
    return [run for run in runs if run]


def _columns_of(word: str, kinds: Mapping[str, str] = _CARTS) -> list[str]:
    named = [name for name in kinds if plain(name) == word]
    return named or [name for name, kind in kinds.items() if kind == _KIND_OF_WORD.get(word)]


def _with_our_names(text: str, headings: Mapping[str, str]) -> str:
    for name, heading in headings.items():
        if len(words := split_unit(heading)[0].split("_")) > 1 or len(words[0]) > 1:
            pattern = r"[\s_-]+".join(map(re.escape, words))
            text = re.sub(rf"\b{pattern}\b", name, text, flags=re.IGNORECASE)
    return text


def stray_units(remarks: Iterable[str]) -> Iterator[str]:
    """The units other than SI that stand in remarks without a number."""
    for remark in list(remarks)[:MAX_REMARKS]:
        for match in re.finditer(r"(\d ?)?([^\W\d_]{2,})", remark[:_LONGEST]):
            word = match[2]
            if not match[1] and plain(word) not in _SI_OR_PLAIN_WORDS and kind_of_unit(word):
                yield word


def unknown_unit(
    remarks: Iterable[str], column: str, heading: str, kinds: Mapping[str, str] = _CARTS
) -> str:
    """The last word of "positions in furlongs", if that is about a column and no known unit."""
    for remark in list(remarks)[:MAX_REMARKS]:
        text = _with_our_names(remark[:_LONGEST].rstrip(), {column: heading})
        for subject, word in _IN_A_WORD.findall(text):
            is_known = kind_of_unit(word) or plain(word) == "si"
            if not is_known and column in _columns_of(plain(subject), kinds):
                return str(word)
    return ""


class _Remark:
    """One line, read from left to right: some quantities, then their units, and so on."""

    def __init__(self, text: str, headings: Mapping[str, str], kinds: Mapping[str, str]) -> None:
        self._kinds = kinds
        self._text = _with_our_names(text, headings)
        self._subjects: list[list[str]] = []  # the columns that each word stands for
        self._units: list[str] = []
        self._found: list[tuple[str, str]] = []

    def statements(self) -> list[tuple[str, str]]:
        """Pairs of a column and its unit."""
        is_linked, is_about_units, before = False, True, ""
        for match in _WORD.finditer(self._text):
            word = plain(match[0])
            if self._is_unit(match, before, is_linked):
                if self._subjects or is_about_units:
                    self._units.append(match[0])
            elif word in _KIND_OF_WORD or _columns_of(word, self._kinds):
                if self._units:
                    self._conclude()
                self._subjects.append(_columns_of(word, self._kinds))
                is_linked = False
            elif word in _LINKS:
                is_linked = True
                is_about_units |= word in ("unit", "units")
            elif word not in _FILLERS:
                if not self._subjects and not is_linked:  # prose that begins with "A" or "Second"
                    self._units.clear()
                self._conclude()
                is_linked, is_about_units = False, word in ("values", "data")
            before = word
        self._conclude()
        return self._found

    def _is_unit(self, match: re.Match[str], before: str, is_linked: bool) -> bool:
        word = match[0]
        if not kind_of_unit(word) or _SETTING.match(self._text, match.end()):
            return False
        if word.lower() == "min" and _LOWER_BOUND.match(self._text, match.end()):
            return False
        if word.lower() == "in" and _IN_AND_OUT.search(self._text):
            return False
        if word.lower() == "in":
            rest = self._text[match.end() :].lstrip()
            if before in ("=", ":"):  # as in "p1=in, u1=N"
                return not rest or rest[0] in ",;" or bool(re.match(r"\w+ *[=:]", rest))
            return before in ("[", "(") and rest.startswith(("]", ")"))
        return word != "a" and (len(word) > 1 or is_linked or bool(self._units))

    def _conclude(self) -> None:
        """Give the units read so far to the quantities before them."""
        subjects, units = self._subjects, self._units
        if len(subjects) == len(units):
            for names, unit in zip(subjects, units, strict=True):
                self._found += [(name, unit) for name in names]
        else:
            candidates = [name for names in subjects for name in names] or list(self._kinds)
            for unit in units:
                suited = [name for name in candidates if self._kinds[name] == kind_of_unit(unit)]
                # Among other columns than the carts', a unit may well belong to none.
                unsuited = candidates if self._kinds is _CARTS or len(candidates) == 1 else []
                self._found += [(name, unit) for name in suited or unsuited]
        self._subjects, self._units = [], []
