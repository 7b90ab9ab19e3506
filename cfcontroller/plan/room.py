"""How far and how fast any plant may be moved about its operating point, by its model."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.game.definition import model_of
from cfcontroller.model.rollout import Trajectory, rollout

_GENTLE = 0.25  # of half of each input's range
_INTEGRATOR = 1e-6  # per step; rounding splits a free mass's double pole by 1e-8


def time_constants(F: Array) -> Array:
    """1 / |s| in steps, for each pole s of z[k+1] = F z[k] that is no integrator or delay."""
    poles = np.linalg.eigvals(F).astype(complex)
    rates = np.abs(np.log(poles[np.abs(poles) > 1e-9]))
    return np.asarray(1 / rates[rates > _INTEGRATOR])


def require_limits(config: Config, command: str) -> None:
    """Refuse a plant of which nothing says how far it may go."""
    if not np.isfinite(config.state_limit).any():
        raise InputError(
            f"{config.source}: limits.state: missing; {command} sizes its signal by how far the "
            "plant may go. Give that, or limits.state_min and state_max."
        )


def first_amplitude(config: Config, given: float | None) -> float:
    """--amplitude, or else a gentle one. It is a departure of Player 1's first input from u_op."""
    most = float(config.input_room.furthest[0] - config.dead_band[0])
    if given is not None and not 0 < given <= most:
        first = config.plant.inputs[0]
        raise InputError(
            f"--amplitude: expected above 0 and up to {first.text(most)}, which is as far as "
            f"{first.name} can go from its u_op of {first.text(config.op.u[0])}"
        )
    return given or _GENTLE * float(config.input_room.half_width[0])


def swings(config: Config, shape: Array, amplitude: float) -> Array:
    """Departures from u_op, for a `shape` within -1 to 1 that has a column for each input.

    Every input swings by the same share of its range. One that lacks the room on one side swings
    about the middle of the room that it has, so that no peak is cut off.
    """
    sizes = config.input_room.half_width
    room = config.input_room.within(amplitude * sizes / sizes[0])
    middle = (room.low + room.high) / 2 * shape.any(axis=0)
    return np.asarray(middle + room.half_width * shape)


def response(config: Config, added: Array, gain: Array | None = None) -> Trajectory:
    """x and u as departures, by the model, from the operating point under u = added - gain z."""
    model = model_of(config.game)
    K = np.zeros_like(model.G.T) if gain is None else gain
    steps, rest = range(len(added)), np.zeros(model.size)
    z, u = rollout(lambda k, z, u: model.predict(z, u), lambda k, z: added[k] - K @ z, rest, steps)
    return Trajectory(z[:, model.x], u)


def fitting_amplitude(
    config: Config, shapes: list[Array], most: float, share: float, gain: Array | None = None
) -> float:
    """The amplitude, up to `most`, at which each shape uses at most `share` of the limits."""
    amplitude = most
    for shape in shapes:
        for _ in range(20):  # one pass is exact, unless a range bounds a swing
            x, u = response(config, swings(config, shape, amplitude), gain)
            used = float(np.abs(x / config.state_limit).max())
            if gain is not None:  # the law needs room for what the model does not know
                used = max(used, float(config.input_room.share(u).max()))
            if used <= share * 1.001:
                break
            amplitude *= share / used
    return amplitude


def swing_text(config: Config, departures: Array) -> str:
    """Such as "u1 from 2 V to 4 V", for each input that moves."""
    low, high = config.op.u + departures.min(axis=0), config.op.u + departures.max(axis=0)
    return ", ".join(
        f"{each.name} from {each.text(low[i], 3)} to {each.text(high[i], 3)}"
        for i, each in enumerate(config.plant.inputs)
        if departures[:, i].any()
    )
