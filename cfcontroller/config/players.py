"""The keys of [player1] and [player2] that go beyond the paper's game."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import targets
from cfcontroller.config.keys import wrong
from cfcontroller.config.schema import MAX_LEARNT_GAINS, Settings
from cfcontroller.config.values import numbers, vector, weight, wrong_shape
from cfcontroller.game.definition import Game
from cfcontroller.model.actuators import Drives, lag_weights
from cfcontroller.model.description import PlantDescription
from cfcontroller.model.ranges import Range


def without_files(
    settings: Settings, folder: Path, plant: PlantDescription
) -> tuple[Settings, list[Finding]]:
    """With each target file's columns in place of its name, so that a plan holds them."""
    tables, findings = {}, []
    for name, table in (("player1", settings.player1), ("player2", settings.player2)):
        target, doubts = target_in_full(f"{name}.target", table.target, folder, plant)
        tables[name] = table.model_copy(update={"target": target})
        findings += doubts
    return settings.model_copy(update=tables), findings


def target_in_full(
    key: str, target: Any, folder: Path, plant: PlantDescription
) -> tuple[Any, list[Finding]]:
    """One target as typed, or the columns of the file that it names. Doubts are also warnings."""
    if not isinstance(target, str):
        return target, []
    from cfcontroller.config.target_file import read_target  # most plans need no reader

    columns, doubts = read_target(key, folder / target, plant)
    for doubt in doubts:
        warnings.warn(str(doubt), stacklevel=2)
    return columns, doubts


def in_full(
    game: Game, settings: Settings, plant: PlantDescription, x_op: Array, limits: Range
) -> Game:
    """The paper's game with the actuators, the targets and the partner that the settings give."""
    if settings.control.adapt_partner:
        _check_partner_can_be_learnt(game, settings)
    player2 = settings.player2
    wanted = {"player1.target": settings.player1.target, "player2.target": player2.target}
    R_command = None
    if player2.r_command is not None:
        R_command = weight("player2.r_command", player2.r_command, game.m2, definite=True)
    return replace(
        game,
        drives=_drives(game, settings),
        targets=targets.make_targets(wanted, plant, game.period, game.horizon, x_op, limits),
        plays=None if player2.plays is None else own_gains("player2.plays", game, player2.plays),
        R_command=R_command,
        team_share=settings.control.team_share or game.team_share,
    )


def _check_partner_can_be_learnt(game: Game, settings: Settings) -> None:
    if not settings.sensors.telemetry:
        raise InputError(
            "control.adapt_partner: it needs sensors.telemetry = true. Without reports of Player "
            "2's force, an error in the plant's model would be learnt as a part of the partner. "
            "Have the rig report that force, or remove the key."
        )
    if settings.control.player2 == "host":
        raise InputError(
            'control.adapt_partner: with control.player2 = "host" this PC plays Player 2, so there '
            'is no law to learn. Set it to "rig". For the lag alone, there is control.adapt_lag.'
        )
    if (gains := game.m2 * game.n) > MAX_LEARNT_GAINS:
        raise InputError(
            f"control.adapt_partner: Player 2 has {gains} gains, and up to {MAX_LEARNT_GAINS} can "
            "be learnt during a run. Fit them with `cfcontroller identify --partner` instead."
        )


def target_rate(settings: Settings, state_limit: Array) -> Array:
    """By default, a target takes two seconds from x_op to the nearer limit."""
    rate = settings.limits.target_rate
    if rate is None:
        return frozen(state_limit / 2)
    return vector("limits.target_rate", rate, len(state_limit), sign="above 0")


class Motor(NamedTuple):
    """A motor's own lag."""

    tau: float  # 0 if it acts at once
    continuous: bool


def motor2(settings: Settings) -> Motor:
    """Player 2's motor. With no player2.motor_tau, it has the game's lag itself."""
    table = settings.player2
    of_the_game = Motor(table.tau, table.lag == "continuous")
    if table.motor_tau is None:
        if table.motor_lag:
            raise InputError(
                "player2.motor_lag: it describes the motor of player2.motor_tau, which is not set. "
                "Set that, or use player2.lag."
            )
        return of_the_game
    if table.motor_tau > table.tau:
        least = f"at least the motor's own lag ({table.motor_tau:g} s)"
        raise wrong("player2.tau", f"{least}, as software can only add lag", table.tau)
    motor = Motor(table.motor_tau, table.motor_lag == "continuous" or not table.motor_tau)
    if motor != of_the_game and settings.control.player2 != "host":
        raise InputError(
            'player2.motor_tau: the host can add lag only with control.player2 = "host". '
            "Set that, or remove the key."
        )
    return motor


def dead_band(game: Game, settings: Settings, input_range: Range) -> Array:
    """For each of [u1; u2]."""
    players = (settings.player1, game.m1), (settings.player2, game.m2)
    limits, bands = np.split(input_range.furthest, [game.m1]), []
    for number, (table, inputs) in enumerate(players, start=1):
        key, limit = f"player{number}.dead_band", limits[number - 1].min()
        typed = 0.0 if table.dead_band is None else table.dead_band
        bands.append(vector(key, typed, inputs, sign="0 or more"))
        if (bands[-1] >= limit).any():
            raise wrong(key, f"less than limits.force ({limit:g}), or no force would act", typed)
    return frozen(np.concatenate(bands))


def _drives(game: Game, settings: Settings) -> Drives:
    player1, player2 = settings.player1, settings.player2
    gain = vector("player2.gain", 1.0 if player2.gain is None else player2.gain, game.m2)
    bias = vector("player2.bias", 0.0 if player2.bias is None else player2.bias, game.m2)
    if (gain <= 0).any():
        raise wrong("player2.gain", "a factor above 0", player2.gain)
    if bias.any() and motor2(settings) != (player2.tau, player2.lag == "continuous"):
        raise InputError(
            "player2.bias: software cannot add lag to the motor's own bias. Remove player2.bias "
            "or player2.motor_tau; control.reject_disturbance cancels a bias."
        )
    continuous1, continuous2 = player1.lag == "continuous", player2.lag == "continuous"
    lag1 = lag_weights(game.period, player1.tau, continuous1) if player1.tau else None
    return Drives(lag1, player1.delay or 0, player2.delay or 0, gain, bias, continuous2)


def own_gains(key: str, game: Game, typed: object) -> Array:
    """Those of a Player 2 who is not Nash."""
    expected = f"a {game.m2} x {game.n} matrix of gains"
    gains = numbers(key, typed, expected)
    if np.atleast_2d(gains).shape != (game.m2, game.n):
        raise wrong_shape(key, expected, gains)
    return frozen(np.atleast_2d(gains))
