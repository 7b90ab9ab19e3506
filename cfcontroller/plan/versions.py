"""What to say about a plan or a recording that a later release wrote."""

import re

from cfcontroller import __version__
from cfcontroller.common.errors import InputError

UPGRADE = "Upgrade cfcontroller."
_RELEASE = re.compile(r"(\d{1,9})\.(\d{1,9})\.(\d{1,9})[\w.+-]{0,40}", re.ASCII)


def is_later_release(software_version: str) -> bool:
    """Whether a file's software version comes after ours. One that makes no sense does not."""
    return _numbers(software_version) > _numbers(__version__)


def later_format(
    source: str, kind: str, version: int, newest: int, software_version: str
) -> InputError:
    """The error for a file of format `version`, where this release knows up to `newest`."""
    writer = f", written by cfcontroller {software_version}" if _numbers(software_version) else ""
    return InputError(
        f"{source} has {kind} format {version}{writer}. "
        f"This release, {__version__}, reads up to format {newest}. {UPGRADE}"
    )


def later_release(source: str, software_version: str, unknown: str) -> InputError:
    """The error for a file that holds something `unknown` because it is newer than we are."""
    return InputError(
        f"{source} was written by a later release, {software_version}. "
        f"This release, {__version__}, cannot read {unknown}. {UPGRADE}"
    )


def _numbers(software_version: str) -> tuple[int, ...]:
    match = _RELEASE.fullmatch(software_version)
    return tuple(map(int, match.groups())) if match else ()
