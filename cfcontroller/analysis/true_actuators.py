"""The actuators of a simulated rig: as a configuration has them, or varied from run to run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.model.actuators import Drives, LagWeights, lag_weights

LAG_KEYS = ("player1.lag", "player2.lag", "player2.motor_lag")  # 0 is sampled, and 1 continuous
DELAY_KEYS = ("player1.delay", "player2.delay")  # they set the length of z, so runs must share them
MOTOR2_KEYS = ("player2.motor_tau", "player2.motor_lag")
PER_INPUT_KEYS = ("player1.dead_band", "player2.dead_band", "player2.gain", "player2.bias")


class TrueActuators(NamedTuple):
    """Both players' actuators. Each number in them may be an array with a row for each run."""

    drives: Drives
    lag2: LagWeights
    ideal_motor2: bool  # lag2 is the game's, and stands for any lag in software and its motor
    dead_band: Array  # for each of [u1; u2]


def actuator_values(config: Config) -> dict[str, Any]:
    """The value of every key that describes an actuator, with the defaults filled in."""
    player1, player2 = config.settings.player1, config.settings.player2
    drives = config.game.drives
    dead_band1, dead_band2 = np.split(config.dead_band, [config.game.m1])
    return {
        "player1.tau": player1.tau or 0.0,
        "player1.lag": player1.lag == "continuous",
        "player1.delay": drives.delay1,
        "player1.dead_band": dead_band1,
        "player2.tau": player2.tau,
        "player2.lag": player2.lag == "continuous",
        "player2.delay": drives.delay2,
        "player2.dead_band": dead_band2,
        "player2.gain": drives.gain2,
        "player2.bias": drives.bias2,
        "player2.motor_tau": config.motor2.tau,
        "player2.motor_lag": player2.motor_lag == "continuous",
    }


def true_actuators(nominal: Config, true: Config, varied: Mapping[str, Array]) -> TrueActuators:
    """Those of the rig `true`, under a controller planned for `nominal`.

    `varied` replaces some of `actuator_values(true)`, with a row for each run.
    """
    game, values = true.game, actuator_values(true) | dict(varied)

    def lag(tau_key: str, kind_key: str) -> LagWeights:
        at_once = np.equal(values[tau_key], 0)
        return lag_weights(game.period, values[tau_key], np.logical_or(values[kind_key], at_once))

    # A motor that is as planned gives the game's lag. Any other is simulated as it is.
    ideal_motor2 = true.motor2 == nominal.motor2 and not varied.keys() & set(MOTOR2_KEYS)
    has_own_motor = true.settings.player2.motor_tau is not None or "player2.motor_tau" in varied
    if has_own_motor and not ideal_motor2:
        lag2 = lag(*MOTOR2_KEYS)
    else:
        lag2 = lag("player2.tau", "player2.lag")
    delay1, delay2 = (int(np.max(values[key])) for key in DELAY_KEYS)
    drives = Drives(
        lag1=lag("player1.tau", "player1.lag") if np.any(values["player1.tau"]) else None,
        delay1=delay1,
        delay2=delay2,
        gain2=values["player2.gain"],
        bias2=values["player2.bias"],
    )
    band1, band2 = values["player1.dead_band"], values["player2.dead_band"]
    runs = np.broadcast_shapes(band1.shape[:-1], band2.shape[:-1])
    bands = np.broadcast_to(band1, (*runs, game.m1)), np.broadcast_to(band2, (*runs, game.m2))
    return TrueActuators(drives, lag2, ideal_motor2, np.concatenate(bands, axis=-1))
