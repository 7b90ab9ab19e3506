"""Plan format 1: the name and shape of each array, and the settings behind the fingerprint.

Users hold files of this format, so every name is spelt out here and none is taken from a class.
A field that `Plan` gains later needs a default, or a value that `decode` supplies.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from cfcontroller import __version__
from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config, make_config
from cfcontroller.plan import tables
from cfcontroller.plan.gains import Plan, gain_findings
from cfcontroller.plan.versions import is_later_release, later_release

VERSION = 1


def encode(plan: Plan) -> dict[str, Any]:
    """The arrays of the file, by name."""
    config = plan.config
    return {
        "format_version": VERSION,
        "software_version": __version__,
        "fingerprint": fingerprint(config),
        "settings": json.dumps(config.to_dict()),
        # For users' own scripts. `decode` samples the plant again from the settings.
        "A": config.game.A,
        "B1": config.game.B1,
        "B2": config.game.B2,
        "K": plan.K,
        "L": plan.L,
        "K1_nash": plan.K1_nash,
        "K2_nash": plan.K2_nash,
        "K_slow": plan.K_slow,
        "L_slow": plan.L_slow,
        "H": plan.H,
        "lag_taus": plan.lag_taus,
        "lag_gains": plan.lag_gains,
        "excitation": plan.excitation,
        # Optional. Release 0.1 ignores them, and refuses the settings that would need them.
        **{_table_key(name): gains for name, gains in tables.tables_to_store(plan).items()},
        **_beyond_K_and_L(plan),
        **_meanings(config),
    }


def _meanings(config: Config) -> dict[str, Any]:
    """For users' own scripts: what the rows and columns of a described plant's gains stand for."""
    if not (config.scales.own or config.settings.plant.states):
        return {}
    plant = config.plant
    return {
        "x_op": config.op.x,
        "u_op": config.op.u,
        "C": config.C,
        "state_names": plant.state_names,
        "state_units": [state.unit for state in plant.states],
        "input_names": [one.name for one in plant.inputs],
        "input_units": [one.unit for one in plant.inputs],
    }


def _beyond_K_and_L(plan: Plan) -> dict[str, Any]:
    """For users' own scripts, where K and L are not the law: a note, and the law's own table."""
    note = " ".join(map(str, gain_findings(plan.config)))
    if not note or len(plan.excitation):
        return {}
    arrays: dict[str, Any] = {"gains_note": note}
    with suppress(InputError):  # a user's own law has no table
        arrays["gains_law"] = tables.player1_gains(plan, plan.config.settings.control.law)[0]
    return arrays


def decode(stored: Mapping[str, Any], source: str) -> Plan:
    """The plan in a file's arrays. A missing one is a KeyError, and a wrong one a ValueError."""
    config = _stored_config(stored, source)
    if str(stored["fingerprint"]) != fingerprint(config):
        raise ValueError("its fingerprint does not match its settings")

    def array(name: str, *shape: int) -> Array:
        values = frozen(stored[name])
        if values.shape != shape or not np.isfinite(values).all():
            raise ValueError(f"{name} has the wrong shape or a number that is not finite")
        return values

    game = config.game
    steps, n, m1, m2 = game.horizon or 1, game.n, game.m1, game.m2
    lag_taus = array("lag_taus", np.size(stored["lag_taus"]))
    if (lag_taus <= 0).any():
        raise ValueError("lag_taus has a time constant that is not above 0")
    excited_steps = steps if np.size(stored["excitation"]) else 0
    plan = Plan(
        config=config,
        K=array("K", steps, m1, n),
        L=array("L", steps, m1, n),
        K1_nash=array("K1_nash", steps, m1, n),
        K2_nash=array("K2_nash", steps, m2, n),
        K_slow=array("K_slow", steps, m1, n),
        L_slow=array("L_slow", steps, m1, n),
        H=array("H", steps, m1, m1),
        lag_taus=lag_taus,
        lag_gains=array("lag_gains", len(lag_taus), 2, 2, steps, m1, n),
        excitation=array("excitation", excited_steps, m1 + m2),
    )
    for name in tables.NAMES:
        if _table_key(name) in stored:
            shape = tables.shape_of(config, name, len(plan.taus))
            plan.tables[name] = array(_table_key(name), *shape)
    return plan


def _table_key(name: str) -> str:
    return "gains_" + name.replace("-", "_")


def _stored_config(stored: Mapping[str, Any], source: str) -> Config:
    try:
        return make_config(json.loads(str(stored["settings"])), source=source)
    except InputError as error:
        # Settings gain keys and choices without a new format.
        software_version = str(stored.get("software_version", ""))
        if not is_later_release(software_version):
            raise
        key, _, _ = str(error).removeprefix(f"{source}: ").partition(":")
        raise later_release(source, software_version, f"its setting {key}") from None


def fingerprint(config: Config) -> str:
    """A hash of the settings that the gains depend on."""
    return hashlib.sha256(json.dumps(gain_settings(config), sort_keys=True).encode()).hexdigest()


def gain_settings(config: Config) -> dict[str, Any]:
    """The settings that gains depend on, as numbers: 1 and [1.0, 1.0] are the same mass.

    The sampled matrices stay out, since their last digits differ from machine to machine.
    """
    game, settings = config.game, config.settings
    numbers = _plant_numbers(config) | _beyond_the_paper(config)
    for name, weights in (("player1", game.player1), ("player2", game.player2)):
        numbers |= {f"{name}.q": weights.Q, f"{name}.r": weights.R, f"{name}.qn": weights.QN}
    numbers |= {"period": game.period, "player2.tau": game.tau}
    # Adding 0.0 makes 1 and 1.0, or -0.0 and 0.0, the same text.
    return {key: (np.asarray(value) + 0.0).tolist() for key, value in numbers.items()} | {
        "horizon": game.horizon,
        "plant.discretization": settings.plant.discretization if config.continuous else None,
        "control.adapt_lag": settings.control.adapt_lag,
    }


def _beyond_the_paper(config: Config) -> dict[str, Any]:
    """Only those that are set, so that the fingerprint of any other settings stays as it was."""
    game, settings = config.game, config.settings
    drives = game.drives
    numbers = {
        "player1.lag": bool(drives.lag1 and drives.lag1.decay) or None,
        "player2.lag": drives.continuous2 or None,
        "player1.tau": settings.player1.tau or None,
        "player1.delay": drives.delay1 or None,
        "player2.delay": drives.delay2 or None,
        "player2.gain": None if np.all(drives.gain2 == 1) else drives.gain2,
        "player2.bias": drives.bias2 if drives.biased else None,
        "player2.plays": game.plays,
        "player2.r_command": game.R_command,
        "plant.x_op": config.op.x if game.targets and config.op.x.any() else None,
        "control.team_share": settings.control.team_share,
    }
    # A path as it was typed: the last digits of a sampled one may differ between machines.
    for player, table in (("player1", settings.player1), ("player2", settings.player2)):
        if isinstance(table.target, dict):
            numbers |= {f"{player}.target.{name}": rows for name, rows in table.target.items()}
        else:
            numbers[f"{player}.target"] = table.target
    return {key: value for key, value in numbers.items() if value is not None}


def _plant_numbers(config: Config) -> dict[str, Any]:
    if carts := config.carts:
        return {
            "plant.mass": carts.mass,
            "plant.spring": carts.spring,
            "plant.damper": carts.damper,
            "plant.wall_spring": carts.wall_spring,
            "plant.friction": carts.friction,
        }
    given = config.continuous or config.game
    return {"plant.a": given.A, "plant.b1": given.B1, "plant.b2": given.B2}
