"""Changing values in a user's configuration file, and nothing else in it."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, InlineTable, Item, Table, Whitespace

from cfcontroller.common.errors import InputError
from cfcontroller.config.build import make_config
from cfcontroller.config.keys import plain, shown
from cfcontroller.config.load import MAX_CONFIG_BYTES
from cfcontroller.config.toml_text import parse_toml, without_typography
from cfcontroller.io.files import TextFormat, decoded, open_input, revise


class Change(NamedTuple):
    """One key's values. Either is None if the file then lacks the key."""

    old: Any
    new: Any


@dataclass(frozen=True)
class Edit:
    """A configuration file's old and new content. The new one is known to load."""

    path: Path
    before: bytes
    after: bytes
    changes: dict[str, Change]

    def diff(self) -> str:
        """The lines that differ, in the unified format."""
        old, new = (decoded(data, self.path).splitlines() for data in (self.before, self.after))
        name = str(self.path)
        return "\n".join(difflib.unified_diff(old, new, name, name, n=1, lineterm=""))

    def save(self) -> Path | None:
        """Replace the file, and return its backup. With no change, neither happens."""
        return revise(self.path, self.before, self.after) if self.changes else None


def edited(path: Path, values: Mapping[str, Any]) -> Edit:
    """The file with these values, such as {"plant.spring": 160.0}. Nothing is written yet.

    None removes a key.
    """
    with open_input(path, MAX_CONFIG_BYTES) as file:
        before = file.read()
    wanted, changes = _settings(before, path), {}
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        if (old := (wanted.get(table, {}) if table else wanted).get(name)) != value:
            changes[shown(key)] = Change(old, value)
            within = wanted.setdefault(table, {}) if table else wanted
            within[name] = value
            if value is None:
                del within[name]
    make_config(wanted, source=f"with the new values, {path} would not load", folder=path.parent)
    style = TextFormat.of(before)
    try:
        after = style.encode(_with_changes(style.decode(before), changes))
        as_wanted = _settings(after, path) == wanted
    except (TOMLKitError, ValueError):
        as_wanted = False
    if not as_wanted:
        raise InputError(
            f"{path} is laid out in a way that cannot be edited safely. Write [plant], [player1] "
            "and [player2] as plain tables, as `cfcontroller init` does."
        )
    return Edit(path, before, after, changes)


def typed_settings(path: Path) -> dict[str, Any]:
    """What a file says itself, with no defaults and no model file read."""
    with open_input(path, MAX_CONFIG_BYTES) as file:
        return _settings(file.read(), path)


def _settings(data: bytes, path: Path) -> dict[str, Any]:
    settings: dict[str, Any] = plain(parse_toml(decoded(data, path), str(path)))
    return settings


def _with_changes(text: str, changes: Mapping[str, Change]) -> str:
    try:
        document = tomlkit.parse(text)
    except TOMLKitError:
        document = tomlkit.parse(without_typography(text))
    for key, change in changes.items():
        heading, _, name = key.rpartition(".")
        table: Any = document
        if heading:
            table = document.setdefault(_as_typed(heading, document), tomlkit.table())
        if change.old is None:
            _add(table, name, change.new)
        elif change.new is None:
            del table[_as_typed(name, table)]
        else:
            _replace(table, _as_typed(name, table), change.new)
    return tomlkit.dumps(document)


def _add(table: Any, name: str, value: Any) -> None:
    """Above the blank line that ends the table, since a comment below it is about the next one."""
    lines = table.value.body if isinstance(table, Table) else []
    after_keys = max((i + 1 for i, (key, _) in enumerate(lines) if key is not None), default=0)
    blanks = (i for i in range(after_keys, len(lines)) if isinstance(lines[i][1], Whitespace))
    end = next(blanks, len(lines))
    tail = lines[end:]
    del lines[end:]
    table[name] = value
    if isinstance(value, list) and isinstance(value[0], list) and isinstance(table, Table):
        table[name].multiline(True)  # a row of a matrix to each line
    lines.extend(tail)


def _replace(table: Any, name: str, value: Any) -> None:
    old = table[name]
    on_several_lines = isinstance(old, Array) and "\n" in old.as_string()
    if on_several_lines and isinstance(value, list) and len(value) == len(old):
        for index, entry in enumerate(value):  # each entry may have a comment of its own
            old[index] = entry
        return
    table[name] = value
    if isinstance(old, Item) and not isinstance(table, InlineTable):
        _keep_comment_column(old, table[name])


def _as_typed(name: str, table: Mapping[str, Any]) -> str:
    """The file's own spelling of a key, since letter case is free."""
    return next((typed for typed in table if typed.strip().lower() == name.lower()), name)


def _keep_comment_column(old: Item, new: Item) -> None:
    if old.trivia.comment and "\n" not in old.as_string():
        spaces = len(old.as_string()) + len(old.trivia.comment_ws) - len(new.as_string())
        new.trivia.comment_ws = " " * max(spaces, 2)
