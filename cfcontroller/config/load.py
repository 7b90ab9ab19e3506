"""Configuration files and the examples that ship with the product."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from cfcontroller.config.build import Config, make_config
from cfcontroller.errors import InputError
from cfcontroller.files import read_text

EXAMPLES = ("paper", "lab", "bench", "steering")
MAX_CONFIG_BYTES = 1 << 20
# tomllib takes quadratic time on a long dotted key.
_DEEP_KEY = re.compile(r"""^[ \t\[]*(?:[\w"' \t-]+\.){16}""", re.MULTILINE)


def load_config(path: str | Path) -> Config:
    """Read and check a TOML file."""
    path = Path(path)
    settings = _parse(read_text(path, MAX_CONFIG_BYTES), str(path))
    return make_config(settings, source=str(path), folder=path.parent)


def example_text(name: str) -> str:
    if name not in EXAMPLES:
        raise InputError(
            f"There is no example {name!r}. Choose {', '.join(EXAMPLES[:-1])} or {EXAMPLES[-1]}."
        )
    return resources.files(__package__).joinpath(f"examples/{name}.toml").read_text("utf-8")


def starter_text(name: str) -> str:
    """An example as `init` writes it, for a real rig: with the response monitor on.

    `example_config` leaves it as it is, since notebooks feed those made-up samples.
    """
    return example_text(name).replace("# unexplained = 1.0  ", "unexplained = 1.0    ")


def example_config(name: str = "paper") -> Config:
    """The "paper", "lab", "bench" or "steering" example."""
    return make_config(_parse(example_text(name), name), source=name)


def true_config(nominal: Config, changes: Iterable[str] | Mapping[str, Any]) -> Config:
    """The rig as it really is, where that differs from what the controller believes."""
    if not changes:
        return nominal
    rig = replace(nominal, source=f"--true, on top of {nominal.source}")
    true = rig.changed(changes if isinstance(changes, Mapping) else assignments(changes))
    ours, theirs = nominal.game, true.game
    if (ours.n, ours.m1, ours.m2) != (theirs.n, theirs.m1, theirs.m2):
        raise InputError("--true: the plant must keep its numbers of states and inputs.")
    return true


def assignments(items: Iterable[str], flag: str = "--true") -> dict[str, Any]:
    """KEY=VALUE words from a command line, with values as in the file and quotes optional."""
    changes = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"{flag} {item}: expected KEY=VALUE, such as player2.tau=0.4")
        try:
            changes[key] = _parse(f"value = {text}", flag)["value"]
        except InputError:
            changes[key] = text
    return changes


def _parse(text: str, source: str) -> dict[str, Any]:
    # Pasting from a web page or a PDF brings these; no key or number contains them.
    text = text.replace("\u00a0", " ").replace("\u2212", "-")
    try:
        if _DEEP_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: keys or lists nest too deeply to be a configuration") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = f" in {text.split(chr(10))[int(number[1]) - 1].strip()[:80]!r}" if number else ""
        raise InputError(
            f"{source}: not valid TOML: {error}{line}. Expected key = value, with a decimal point "
            'in numbers, "straight quotes" around words, and true or false in lower case.'
        ) from None
