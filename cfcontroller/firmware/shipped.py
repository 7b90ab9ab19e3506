"""Where the files are that ship with the product and are not its Python."""

from pathlib import Path

from cfcontroller.common.errors import InputError

_PACKAGE = Path(__file__).parents[1]


def shipped(name: str) -> Path:
    """A path such as "deploy/firmware". A wheel has it in the package, and a checkout beside it."""
    in_the_wheel = _PACKAGE / "shipped"
    return (in_the_wheel if in_the_wheel.is_dir() else _PACKAGE.parent) / name


def shipped_texts(name: str, *patterns: str) -> dict[str, str]:
    """The text of each file in that folder that matches a pattern, by its path within it."""
    folder = shipped(name)
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
    if not paths:
        raise InputError(f"This installation lacks its {folder}. Install cfcontroller again.")
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in paths}
