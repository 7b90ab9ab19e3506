"""Where the files are that ship with the product and are not its Python."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def shipped(name: str) -> Path:
    """A path such as "deploy/firmware". A wheel has it in the package, and a checkout beside it."""
    in_the_wheel = _PACKAGE / "shipped"
    return (in_the_wheel if in_the_wheel.is_dir() else _PACKAGE.parent) / name
