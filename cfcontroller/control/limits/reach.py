"""How far ahead limits.protect must look: the time to stop in, and the coasting after STOP."""

import math

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.model.plant import spectral_radius
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.room import response

COASTING = 10.0  # seconds; a plant with no friction would never stop
_QUICKEST, _SLOWEST = 10, 80  # steps of a crossing
_CROSSINGS, _MOST_STEPS, _MOST_GROWTH = 5, 200, 200.0  # in a window
_DRIFT = 15  # steps at the speed of a swing; that is 15% of it for 100 steps
_ERROR = 0.25
_FINE, _COARSE = 40, 24  # coasting is checked at so many steps in a row, then at ever wider gaps


def crossing_steps(rig: RigModel) -> int:
    """The steps in which Player 1's full force takes the plant from x_op to its furthest limit."""
    config, model = rig.config, rig.model
    pushes = np.zeros((config.game.m1, _SLOWEST, model.G.shape[1]))
    for i, full in enumerate(rig.limits.acting.part(model.u1).half_width):
        pushes[i, :, i] = full
    with np.errstate(all="ignore"):
        x = np.abs([response(config, push).z for push in pushes]).sum(axis=0)
    share = np.maximum.accumulate(np.nan_to_num(x / config.state_limit, nan=np.inf))
    if not (share[-1] >= 1).any():  # too weak, or too slow for its period
        return _SLOWEST
    steps = (share < 1).sum(axis=0)
    return int(max(steps[share[-1] >= 1].max(), _QUICKEST))


def window_steps(rig: RigModel, crossing: int) -> int:
    """Long enough to stop in. An unstable plant's is shorter, since rounding would swamp it."""
    steps = min(_CROSSINGS * crossing, _MOST_STEPS)
    if rig.config.unstable:
        steps = min(steps, int(math.log(_MOST_GROWTH, spectral_radius(rig.config.game.A))))
    return max(steps, rig.lookahead + _QUICKEST)


def coasts(config: Config) -> bool:
    """Whether the plant can stay near x_op after STOP. Any other falls or drains."""
    return not (config.unstable or config.op.u.any())


def coasting_matrices(config: Config) -> Array:
    """rows x n x n: from x at the game's end to where x may be later, with no force or friction."""
    A, steps = config.game.A, _coasting_steps(config)
    times = np.union1d(np.arange(_FINE), np.geomspace(_FINE, steps, _COARSE).round())
    powers = np.array([np.linalg.matrix_power(A, int(time)) for time in times])
    # With a mass that is a little off, a mere swing is a drift as well, which friction hardly
    # slows. So the swing must be small, and the last place must allow for an error in each state.
    identity = np.eye(len(A))
    swing = _DRIFT * (A - identity) @ powers[:_FINE:2]
    errors = _ERROR * np.concatenate([identity, -identity])[:, None, :]
    return np.concatenate([powers, swing, powers[-1] * (1 + errors)])


def _coasting_steps(config: Config) -> int:
    """So many steps at an even speed go further than the plant really will."""
    seconds, axes = COASTING, config.plant.axes
    if axes and config.dry_friction.any():
        # From a speed of room / t, friction stops the carts within the room if t^2 > room / 2a.
        slowing = config.dry_friction.sum() / sum(axis.mass for axis in axes)
        room = 2 * config.state_limit[config.plant.positions].min()
        seconds = min(math.sqrt(2 * room / slowing), seconds)  # twice that t
    return max(min(config.periods(seconds), 10_000), _FINE)
