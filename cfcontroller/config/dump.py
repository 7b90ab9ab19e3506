"""Settings as TOML text."""

import json
from typing import Any

from cfcontroller.config.keys import shown


def as_toml(settings: dict[str, Any]) -> str:
    """`settings` is what `Config.to_dict` gives. Loading the text gives the same settings."""
    tables = {name: table for name, table in settings.items() if isinstance(table, dict)}
    lines = [f"{key} = {as_value(value)}" for key, value in settings.items() if key not in tables]
    for name, table in tables.items():
        lines += ["", f"[{name}]"]
        lines += [f"{shown(key)} = {as_value(value)}" for key, value in table.items()]
    return "\n".join(lines) + "\n"


def as_value(value: Any) -> str:
    """What stands after the = of a line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)  # inf is the same word in TOML
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
