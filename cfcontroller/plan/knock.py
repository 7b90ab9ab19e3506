"""A pulse that is strong enough to move any cart, and too short to move it far.

Readings that stand still under a weak force may be held by friction, or may be dead. A knock tells
which, so that no longer push is given to a cart that nobody sees.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.plan.amplitude import largest_amplitude
from cfcontroller.plan.excitation import open_loop_plan, worst_travel
from cfcontroller.plan.gains import Plan

_FORCE_SHARE = 0.5  # of limits.force; more than a dead band and friction take
_TRAVEL_SHARE = 0.3  # of limits.state, by the model
_LONGEST = 0.09  # seconds, of its first push
_REST = 20  # steps before it, which show the noise, and after it


class Knock(NamedTuple):
    """The plan of a knock, and what the model expects of it."""

    plan: Plan
    force: float
    travel: float  # as a share of limits.state


def plan_knock(config: Config, limit: Array, force: float | None, *, both: bool) -> Knock:
    """The longest knock of this force for which `limit` leaves room, or else a weaker one.

    `config` is that of an open-loop run. With no `force`, it is a share of limits.force.
    """
    game = config.game
    force = force or _FORCE_SHARE * largest_amplitude(config, both=both)
    motors = np.repeat([1.0, both], [game.m1, game.m2])
    for width in range(max(config.periods(_LONGEST), 1), 0, -1):
        # Push, pull twice as long, and push: a free cart ends at rest where it began.
        shape = np.outer(np.pad(np.repeat([1, -1, -1, 1], width), _REST), motors)
        travel = worst_travel(game, shape, limit)
        if force * travel <= _TRAVEL_SHARE:
            break
    else:
        force = _TRAVEL_SHARE / travel
    plan = open_loop_plan(config.changed({"horizon": len(shape)}), force * shape)
    return Knock(plan, force, force * travel)
