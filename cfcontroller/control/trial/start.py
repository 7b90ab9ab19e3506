"""The state that a game is to start from, and how near to it is near enough."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.plan.rig_model import RigModel

_BY_UNIT = {"m": 5e-4, "m/s": 0.02}  # for the states of an axis
_OF_THE_START = 0.025  # for any other plant, a share of x0
_OF_THE_ROOM = 0.01  # a share of the way from x_op to the nearer limit
_RESPONSES = 3.0  # and likewise of the noise
_UNWEIGHED = 3.0  # times as much for a state in nobody's cost, and again if it is not measured
_OF_A_FORCE = 0.1  # newtons, or what stands for them


def target(rig: RigModel) -> Array:
    """z at the game's step 0, as simulation.x0 and player2.start give it."""
    z = rig.state(rig.config.start)
    if rig.config.settings.player2.start == "nash":
        z[rig.model.u2] = rig.start_force(z)
    return z


def tolerance(config: Config) -> Array:
    """trial.tolerance, or its default, for each entry of x."""
    return default_tolerance(config) if config.tolerance is None else config.tolerance


def aim(config: Config) -> Array:
    """The error that an approach's gains are designed for. A tighter one would make them wild."""
    if config.begin == "catch":  # its tolerance is wide, for the catching
        return default_tolerance(config)
    return np.maximum(tolerance(config), default_tolerance(config))


def default_tolerance(config: Config) -> Array:
    if config.plant.axes:
        return np.array([_BY_UNIT[state.unit] for state in config.plant.states])
    scales = config.scales
    of_the_start = _OF_THE_START * np.abs(0 * config.op.x if config.x0 is None else config.start)
    if not scales.own:  # all states are taken to be of one size
        jitter = scales.moved_by(config.disturbance)
        return np.full(config.game.n, max(of_the_start.max(), jitter.max()))
    room = np.nan_to_num(config.state_limit, posinf=0.0)
    # Of a measurement that is one state's alone.
    alone = (config.C != 0) & (np.count_nonzero(config.C, axis=1) == 1)[:, None]
    noise = (alone * config.noise[:, None] / np.where(alone, np.abs(config.C), 1.0)).max(axis=0)
    least = _RESPONSES * np.maximum(scales.response, noise)
    weighed = (config.game.player1.Q + config.game.player2.Q).diagonal() > 0
    allowed = np.max([of_the_start, _OF_THE_ROOM * room, least], axis=0)
    unweighed = np.where(config.C.any(axis=0), _UNWEIGHED, _UNWEIGHED**2)
    return np.asarray(allowed * np.where(weighed, 1.0, unweighed))


def force_tolerance(rig: RigModel) -> Array:
    """For the entries of z after x."""
    model, newton = rig.model, rig.config.scales.input
    newtons = np.ones(model.size)
    for inputs, parts in (
        (model.u1, (model.force1, model.queue1)),
        (model.u2_command, (model.u2, model.queue2)),
    ):
        for part in parts:
            newtons[part] = np.resize(newton[inputs], part.stop - part.start)
    return _OF_A_FORCE * newtons[model.x.stop :]


def describe(rig: RigModel, error: Array) -> str:
    """In words, the entry that is furthest out of x - x0, or of z less the start."""
    config = rig.config
    allowed = np.append(tolerance(config), force_tolerance(rig))[: len(error)]
    units = [state.unit for state in config.plant.states]
    units += [force.unit for force in config.plant.inputs[config.game.m1 :]] + [""] * len(error)
    names = config.state_names + ["Player 2's force"] * config.game.m2
    names += ["a force on its way through an actuator"] * len(error)
    i = int(np.argmax(np.abs(error) / allowed))
    off = f"{error[i]:+.2g} {units[i]}".rstrip()
    return f"{names[i]} is off by {off}, where {allowed[i]:.2g} is allowed"
