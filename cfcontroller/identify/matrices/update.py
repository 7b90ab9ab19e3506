"""`identify --update` for a plant given as matrices."""

from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config, load_config
from cfcontroller.config.edit import edited, typed_settings
from cfcontroller.config.plant import WITH_A_FILE
from cfcontroller.identify.matrices.advice import find_obstacles
from cfcontroller.identify.matrices.log import MatrixLog, differences, given_plant
from cfcontroller.identify.matrices.result import MatrixIdentification
from cfcontroller.identify.matrices.summary import MATRICES, plant_keys, player_keys
from cfcontroller.identify.update import Keys, Update
from cfcontroller.io.files import check_revisable

# What a model file may have supplied besides the matrices.
_FROM_A_FILE = (
    *("period", "plant.time", "plant.states", "plant.units", "plant.x_op", "sensors.c"),
    *("player1.unit", "player1.u_op", "player2.unit", "player2.u_op"),
)


def updatable(path: Path, log: MatrixLog) -> Config:
    """The file's configuration, if a fit of this log can be written into it."""
    config = load_config(path)
    if config.carts:
        raise InputError(
            f"{path}: its [plant] is the two carts, and the fit is of matrices. Give the file of "
            "the rig that was recorded, or leave out --update."
        )
    if differing := differences(config, log.config):
        raise InputError(
            f"{path} and the fitted model differ in {differing[0]}. Give the file of the rig that "
            "was recorded, or leave out --update."
        )
    ours, theirs = _form(config), _form(log.config)
    if differing := [key for key in ours if ours[key] != theirs[key]]:
        raise InputError(
            f"{path} and the fitted model differ in {differing[0]}. To fit that file's model, "
            f"add --config {path}."
        )
    check_revisable(path)
    return config


def _form(config: Config) -> dict[str, object]:
    """What must be the same in a file for the fitted entries to hold there."""
    plant, table, player1 = given_plant(config), config.settings.plant, config.settings.player1
    return {
        "plant.time or plant.discretization": (table.time, table.discretization),
        "period": config.game.period if config.game.exponent is None else None,
        "x_op or u_op": (config.op.x.tolist(), config.op.u.tolist()),
        "which entries are zero": (np.hstack([plant.A, plant.B1, plant.B2]) == 0).tolist(),
        "Player 1's kind of lag": bool(player1.tau) and (player1.lag or "sampled"),
        "the dead bands": config.dead_band.tolist(),
    }


def update_file(path: Path, result: MatrixIdentification, *, save: bool = True) -> Update:
    """Write the plant and the motors into the file. After an error, the file is as it was."""
    try:
        for obstacle in find_obstacles(result):
            raise InputError(str(obstacle))
        keys = Keys(updatable(path, result.log))
        _take_out_model_file(keys, typed_settings(path))
        plant = plant_keys(result)
        keys.values |= {f"plant.{name.lower()}": plant[name] for name in MATRICES}
        _take_motors(keys, result)
        edit = edited(path, keys.values)
        return Update(edit, edit.save() if save else None, keys.findings)
    except InputError as error:
        raise InputError(f"{path} is left as it is. {error}") from None


def _take_motors(keys: Keys, result: MatrixIdentification) -> None:
    log, timing = result.log, result.timing
    if result.tau1:
        keys.set("player1.tau", player_keys(result, 1)["tau"])
    if result.tau2:
        fitted = player_keys(result, 2)
        kind = "continuous" if timing.continuous2 else "sampled"
        keys.take_lag2(fitted.get("tau") or fitted["motor_tau"], kind)
    elif timing.continuous2 != result.configured_timing.continuous2:
        key = "lag" if keys.config.settings.player2.motor_tau is None else "motor_lag"
        keys.set(f"player2.{key}", "continuous" if timing.continuous2 else "sampled")
    for player, delay in enumerate(timing[: 1 + log.lagged], start=1):
        periods = round(delay * log.period / keys.config.game.period)
        keys.set(f"player{player}.delay", periods, default=0)
    if log.lagged:  # B2 was fitted behind this gain
        gain = player_keys(result, 2).get("gain", log.config.settings.player2.gain)
        keys.set("player2.gain", 1.0 if gain is None else gain, default=1.0)


def _take_out_model_file(keys: Keys, typed: dict[str, Any]) -> None:
    """A model file may hold other work, so it stays as it is, and the settings stop naming it."""
    if "file" not in typed["plant"]:
        return
    keys.values |= {f"plant.{key}": None for key in ("file", *WITH_A_FILE)}
    loaded = keys.config.to_dict()
    for key in _FROM_A_FILE:
        table, _, name = key.rpartition(".")
        if name not in (typed.get(table, {}) if table else typed):
            keys.values[key] = (loaded[table] if table else loaded).get(name)
    message = (
        f"The matrices now stand in place of plant.file, and {typed['plant']['file']} is as it was."
    )
    keys.findings.append(Finding("model-file-replaced", message, "", "note"))
