"""The keys of [player1] and [player2] that go beyond the paper's game."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.config import targets
from cfcontroller.config.keys import wrong
from cfcontroller.config.schema import Settings
from cfcontroller.config.values import numbers, vector, weight, wrong_shape
from cfcontroller.game.definition import Game
from cfcontroller.model.actuators import Drives, lag_weights
from cfcontroller.model.description import PlantDescription


def without_files(settings: Settings, folder: Path) -> Settings:
    """With each target file's columns in place of its name."""
    tables = {}
    for name, table in (("player1", settings.player1), ("player2", settings.player2)):
        target = targets.without_file(f"{name}.target", table.target, folder)
        tables[name] = table.model_copy(update={"target": target})
    return settings.model_copy(update=tables)


def in_full(game: Game, settings: Settings, plant: PlantDescription, state_limit: Array) -> Game:
    """The paper's game with the actuators, the targets and the partner that the settings give."""
    player2 = settings.player2
    wanted = {"player1.target": settings.player1.target, "player2.target": player2.target}
    R_command = None
    if player2.r_command is not None:
        R_command = weight("player2.r_command", player2.r_command, game.m2, definite=True)
    return replace(
        game,
        drives=_drives(game, settings),
        targets=targets.make_targets(wanted, plant, game.period, game.horizon, state_limit),
        plays=None if player2.plays is None else _plays(game, player2.plays),
        R_command=R_command,
        team_share=settings.control.team_share or game.team_share,
    )


def target_rate(settings: Settings, state_limit: Array) -> Array:
    """By default, a target takes two seconds from zero to limits.state."""
    rate = settings.limits.target_rate
    if rate is None:
        return frozen(state_limit / 2)
    return vector("limits.target_rate", rate, len(state_limit), sign="above 0")


def _drives(game: Game, settings: Settings) -> Drives:
    player1, player2 = settings.player1, settings.player2
    gain = vector("player2.gain", 1.0 if player2.gain is None else player2.gain, game.m2)
    bias = vector("player2.bias", 0.0 if player2.bias is None else player2.bias, game.m2)
    if (gain <= 0).any():
        raise wrong("player2.gain", "a factor above 0", player2.gain)
    if bias.any() and (player2.motor_tau or player2.tau) < player2.tau:
        raise InputError(
            "player2.bias: software cannot add lag to the motor's own bias. Remove player2.bias "
            "or player2.motor_tau; control.reject_disturbance cancels a bias."
        )
    lag1 = lag_weights(game.period, player1.tau) if player1.tau else None
    return Drives(lag1, player1.delay or 0, player2.delay or 0, gain, bias)


def _plays(game: Game, typed: object) -> Array:
    expected = f"a {game.m2} x {game.n} matrix of gains"
    gains = numbers("player2.plays", typed, expected)
    if np.atleast_2d(gains).shape != (game.m2, game.n):
        raise wrong_shape("player2.plays", expected, gains)
    return frozen(np.atleast_2d(gains))
