"""The plan file: an .npz of plain arrays that carries the settings it came from."""

import hashlib
import io
import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller import __version__
from cfcontroller.arrays import frozen
from cfcontroller.config import Config, make_config
from cfcontroller.config.keys import shown
from cfcontroller.errors import InputError
from cfcontroller.files import atomic_write, check_output, read_arrays
from cfcontroller.plan.gains import MAX_TABLE_NUMBERS, Plan, check_size

FORMAT_VERSION = 1
MAX_PLAN_BYTES = 16 * MAX_TABLE_NUMBERS
_ARRAYS = [field.name for field in fields(Plan) if field.name not in ("config", "cache")]
_REMEDY = "Make it again with `cfcontroller plan`."


def _origin(config: Config) -> dict[str, Any]:
    """The settings that gains depend on, as numbers: 1 and [1.0, 1.0] are the same mass.

    The sampled matrices stay out, since their last digits differ from machine to machine.
    """
    game, table = config.game, config.settings.plant
    given = config.continuous or game
    plant = asdict(config.carts) if config.carts else {"a": given.A, "b1": given.B1, "b2": given.B2}
    numbers = {f"plant.{key}": value for key, value in plant.items()}
    for name, player in (("player1", game.player1), ("player2", game.player2)):
        numbers |= {f"{name}.q": player.Q, f"{name}.r": player.R, f"{name}.qn": player.QN}
    numbers |= {"period": game.period, "player2.tau": game.tau}
    return {key: (np.asarray(value) + 0.0).tolist() for key, value in numbers.items()} | {
        "horizon": game.horizon,
        "plant.discretization": table.discretization if config.continuous else None,
        "control.adapt_lag": config.settings.control.adapt_lag,
    }


def fingerprint(config: Config) -> str:
    return hashlib.sha256(json.dumps(_origin(config), sort_keys=True).encode()).hexdigest()


def plan_bytes(plan: Plan) -> bytes:
    config, buffer = plan.config, io.BytesIO()
    arrays: dict[str, Any] = {name: getattr(plan, name) for name in _ARRAYS}
    np.savez(
        buffer,
        format_version=FORMAT_VERSION,
        software_version=__version__,
        fingerprint=fingerprint(config),
        settings=json.dumps(config.to_dict()),
        A=config.game.A,
        B1=config.game.B1,
        B2=config.game.B2,
        **arrays,
    )
    return buffer.getvalue()


def check_plan_path(path: Path) -> None:
    """A plan can be made again, so it may be replaced. Nothing else may."""
    try:
        replace = path.is_file() and "fingerprint" in read_arrays(path, MAX_PLAN_BYTES)
    except InputError:
        replace = False
    check_output(path, replace=replace or None)


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write the whole file or nothing. It replaces an earlier plan, and no other file."""
    check_plan_path(Path(path))
    with atomic_write(Path(path), replace=True) as file:
        file.write(plan_bytes(plan))


def load_plan(path: str | Path, config: Config | None = None) -> Plan:
    """Read a plan. With `config`, refuse one whose gains came from other settings."""
    return plan_from(read_arrays(Path(path), MAX_PLAN_BYTES), str(path), config)


def plan_from(stored: dict[str, Any], source: str, config: Config | None = None) -> Plan:
    try:
        if (version := int(stored["format_version"])) != FORMAT_VERSION:
            raise InputError(
                f"{source} has plan format {version}, and this release reads {FORMAT_VERSION}. "
                "Upgrade cfcontroller."
            )
        own = make_config(json.loads(str(stored["settings"])), source=source)
        if str(stored["fingerprint"]) != fingerprint(own):
            raise ValueError("its fingerprint does not match its settings")
        if config is not None:
            _require_same(own, config, source)
        check_size(config or own)
        plan = Plan(config or own, **{name: frozen(stored[name]) for name in _ARRAYS})
        _check_arrays(plan)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        why = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{source} is not a valid plan: {why}. {_REMEDY}") from None
    return plan


def _require_same(own: Config, config: Config, source: str) -> None:
    theirs, ours = _origin(own), _origin(config)
    if differing := [shown(key) for key in ours | theirs if ours.get(key) != theirs.get(key)]:
        raise InputError(
            f"{source} was made from other settings than {config.source}; they differ in "
            f"{', '.join(differing)}. {_REMEDY}"
        )


def _check_arrays(plan: Plan) -> None:
    game = plan.config.game
    steps, taus = game.horizon or 1, plan.lag_taus.size
    gain = (steps, game.m1, game.n)
    shapes = {
        "K2_nash": (steps, game.m2, game.n),
        "H": (steps, game.m1, game.m1),
        "lag_taus": (taus,),
        "lag_gains": (taus, 2, 2, *gain),
        "excitation": (steps if plan.excitation.size else 0, game.m1 + game.m2),
    }
    for name in _ARRAYS:
        array = getattr(plan, name)
        if array.shape != shapes.get(name, gain) or not np.isfinite(array).all():
            raise ValueError(f"{name} has the wrong shape or a number that is not finite")
    if (plan.lag_taus <= 0).any():
        raise ValueError("lag_taus has a time constant that is not above 0")
