"""Where the rig is: what the user gave, or else the configuration's [link]."""

from collections.abc import Sequence
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.config.schema import LinkTable
from cfcontroller.link.base import Address
from cfcontroller.link.endpoints import is_endpoint
from cfcontroller.link.urls import check_url


def find_address(
    config: Config | None,
    serial: str | None,
    baud: int | None,
    zmq: Sequence[str] | None,
    telemetry: str | None,
    keys: Path | None,
) -> Address | None:
    """None if neither names a link."""
    if serial and zmq:
        raise InputError("Give either --serial or --zmq, not both.")
    table = config.settings.link if config else LinkTable.model_validate({})
    if not (serial or zmq):
        serial, zmq = table.serial, table.zmq
    if not (serial or zmq):
        return None
    if zmq and (len(zmq) != 2 or not all(isinstance(endpoint, str) for endpoint in zmq)):
        raise InputError("zmq: expected two endpoints, (state, command).")
    if keys is None and config and table.keys:
        keys = config.folder / table.keys
    endpoints = (zmq[0], zmq[1]) if zmq else None
    telemetry = telemetry or table.telemetry
    if serial:
        check_url(serial)
    if telemetry and not is_endpoint(telemetry):
        check_url(telemetry)
    return Address(serial, baud or table.baud, endpoints, telemetry, keys)
