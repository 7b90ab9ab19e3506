"""The plan file: an .npz of plain arrays that carries the settings it came from.

Each format has a module of its own. We write the newest, and read them all.
"""

import io
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.config.keys import shown
from cfcontroller.io.files import atomic_write, check_output, read_arrays
from cfcontroller.plan import format1
from cfcontroller.plan.gains import Plan
from cfcontroller.plan.planner import MAX_TABLE_NUMBERS, check_size
from cfcontroller.plan.versions import later_format

Decoder = Callable[[Mapping[str, Any], str], Plan]
DECODERS: dict[int, Decoder] = {1: format1.decode}
_NEWEST = format1

MAX_PLAN_BYTES = 16 * MAX_TABLE_NUMBERS
_REMEDY = "Make it again with `cfcontroller plan`."


def fingerprint(config: Config) -> str:
    """The hash that a plan made from `config` carries."""
    return _NEWEST.fingerprint(config)


def plan_bytes(plan: Plan) -> bytes:
    """The content of a plan file."""
    buffer = io.BytesIO()
    np.savez(buffer, **_NEWEST.encode(plan))
    return buffer.getvalue()


def check_plan_path(path: Path) -> None:
    """A plan can be made again, so it may be replaced. Nothing else may."""
    try:
        is_plan = path.is_file() and "fingerprint" in read_arrays(path, MAX_PLAN_BYTES)
    except InputError:
        is_plan = False
    check_output(path, replace=is_plan or None)


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write the whole file or nothing. It replaces an earlier plan, and no other file."""
    check_plan_path(Path(path))
    with atomic_write(Path(path), replace=True) as file:
        file.write(plan_bytes(plan))


def load_plan(path: str | Path, config: Config | None = None) -> Plan:
    """Read a plan. With `config`, refuse one whose gains came from other settings."""
    return plan_from(read_arrays(Path(path), MAX_PLAN_BYTES), str(path), config)


def plan_from(stored: dict[str, Any], source: str, config: Config | None = None) -> Plan:
    """The plan in the arrays of a file of any format. `source` names the file in errors."""
    try:
        decode = _decoder(stored, source)
        plan = decode(stored, source)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        why = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{source} is not a valid plan: {why}. {_REMEDY}") from None
    if config is not None:
        _require_same(plan.config, config, source)
    config = config or replace(plan.config, stored=True)
    check_size(config)
    opened = replace(plan, config=config)
    opened.tables.update(plan.tables)
    return opened


def _decoder(stored: Mapping[str, Any], source: str) -> Decoder:
    version = np.asarray(stored["format_version"]).tolist()
    if not isinstance(version, int) or version < 1:
        raise ValueError("its format_version is not a whole number from 1")
    if version not in DECODERS:
        software_version = str(stored.get("software_version", ""))
        raise later_format(source, "plan", version, max(DECODERS), software_version)
    return DECODERS[version]


def _require_same(own: Config, config: Config, source: str) -> None:
    theirs, ours = _NEWEST.gain_settings(own), _NEWEST.gain_settings(config)
    if differing := [shown(key) for key in ours | theirs if ours.get(key) != theirs.get(key)]:
        raise InputError(
            f"{source} was made from other settings than {config.source}; they differ in "
            f"{', '.join(differing)}. {_REMEDY}"
        )
