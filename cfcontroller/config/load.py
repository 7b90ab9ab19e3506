"""Configuration files and the examples that ship with the product."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.config.build import Config, make_config
from cfcontroller.config.matlab_text import NUMBER
from cfcontroller.config.toml_text import parse_toml
from cfcontroller.io.files import read_text

EXAMPLES = ("paper", "lab", "bench", "geared", "arduino", "steering", "tank", "cart-pole")
MAX_CONFIG_BYTES = 1 << 20


def load_config(path: str | Path) -> Config:
    """Read and check a TOML file."""
    path = Path(path)
    settings = parse_toml(read_text(path, MAX_CONFIG_BYTES), str(path))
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
    """One of the examples that `cfcontroller init` writes, such as "paper" or "lab"."""
    return make_config(parse_toml(example_text(name), name), source=name)


def true_config(nominal: Config, changes: Iterable[str] | Mapping[str, Any]) -> Config:
    """The rig as it really is, where that differs from what the controller believes."""
    if not changes:
        return nominal
    rig = replace(nominal, source=f"--true, on top of {nominal.source}")
    true = rig.changed(changes if isinstance(changes, Mapping) else assignments(changes))
    ours, theirs = nominal.game, true.game
    if (ours.n, ours.m1, ours.m2) != (theirs.n, theirs.m1, theirs.m2):
        raise InputError("--true: the plant must keep its numbers of states and inputs.")
    _refuse_what_cannot_differ(nominal, true)
    return true


def _refuse_what_cannot_differ(nominal: Config, true: Config) -> None:
    """These would change nothing, and so would look harmless."""
    ours, theirs = nominal.settings, true.settings
    own_law = theirs.player2.plays is not None
    other_target = ours.player2.target != theirs.player2.target
    if ours.player1.target != theirs.player1.target or (other_target and not own_law):
        raise InputError(
            "--true: both players know the targets, so only a Player 2 with a law of its own can "
            "have another. Give --true player2.plays too, or change the target in the file."
            + " A Nash partner's own target is simulation.partner.target."
            * other_target
        )


def assignments(items: Iterable[str], flag: str = "--true") -> dict[str, Any]:
    """KEY=VALUE words from a command line, with values as in the file and quotes optional."""
    changes = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"{flag} {item}: expected KEY=VALUE, such as player2.tau=0.4")
        try:
            changes[key] = parse_toml(f"value = {text}", flag)["value"]
        except InputError:
            changes[key] = float(text) if NUMBER.fullmatch(text) else text  # such as .5
    return changes
