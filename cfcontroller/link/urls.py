"""Which pyserial URLs are well formed. pyserial reports a bad one as a port that did not open."""

from importlib.util import find_spec
from urllib.parse import urlsplit

import serial

from cfcontroller.common.errors import InputError

_NETWORK = ("socket", "rfc2217")


def check_url(name: str) -> None:
    """Raises InputError for a URL that could never open. A device's path passes."""
    if "://" in name and (flaw := _flaw(name)):
        raise InputError(
            f"Cannot use {name}: {flaw}. Give a device such as /dev/ttyACM0 or a URL such as "
            "socket://host:port."
        )


def _flaw(url: str) -> str | None:
    scheme = url.partition("://")[0].lower()
    if not (scheme.isidentifier() and _is_known(scheme)):
        return f"pyserial has no {scheme}://"
    if scheme not in _NETWORK:
        return None
    try:
        parts = urlsplit(url)
        if not (parts.hostname and parts.hostname.encode("idna")) or " " in parts.netloc:
            return "it names no host"
        if not parts.port:
            return "it names no port"
    except ValueError:
        return "its host or port is malformed"
    try:
        serial.serial_for_url(url, do_not_open=True).from_url(url)  # type: ignore[attr-defined]
    except (OSError, ValueError, KeyError):
        return "pyserial does not know its options"
    return None


def _is_known(scheme: str) -> bool:
    packages = serial.protocol_handler_packages
    return any(find_spec(f"{package}.protocol_{scheme}") for package in packages)
