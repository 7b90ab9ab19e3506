"""The state that a game is to start from, and how near to it is near enough."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.estimation.filter_model import unit_response
from cfcontroller.plan.rig_model import RigModel

_BY_UNIT = {"m": 5e-4, "m/s": 0.02}  # for the states of an axis
_OF_THE_START = 0.025  # for any other plant: a share of the largest entry of x0
FORCE_TOLERANCE = 0.1  # newtons, for Player 2's force


def target(rig: RigModel) -> Array:
    """z at the game's step 0, as simulation.x0 and player2.start give it."""
    z = rig.state(rig.config.initial_state())
    if rig.config.settings.player2.start == "nash":
        z[rig.model.u2] = rig.start_force(z)
    return z


def tolerance(config: Config) -> Array:
    """trial.tolerance, or its default, for each entry of x."""
    return _default_tolerance(config) if config.tolerance is None else config.tolerance


def aim(config: Config) -> Array:
    """The error that an approach's gains are designed for. A tighter one would make them wild."""
    return np.maximum(tolerance(config), _default_tolerance(config))


def _default_tolerance(config: Config) -> Array:
    if config.plant.axes:
        return np.array([_BY_UNIT[state.unit] for state in config.plant.states])
    size = 0.0 if config.x0 is None else _OF_THE_START * np.abs(config.x0).max()
    jitter = unit_response(config.game).max() * config.settings.sensors.disturbance
    return np.full(config.game.n, max(size, jitter))


def describe(config: Config, error: Array) -> str:
    """In words, the entry that is furthest out of x - x0, or of z less the start."""
    forces = len(error) - config.game.n
    allowed = np.append(tolerance(config), [FORCE_TOLERANCE] * forces)
    names = config.state_names + ["Player 2's force"] * config.game.m2
    names += ["a force on its way through an actuator"] * forces
    i = int(np.argmax(np.abs(error) / allowed))
    return f"{names[i]} is off by {error[i]:+.2g}, where {allowed[i]:.2g} is allowed"
