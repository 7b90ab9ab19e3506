"""The next steps of a game as matrices, so that a prediction is one product."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Rows
from cfcontroller.model.augmented import Model
from cfcontroller.model.rollout import rollout

_IN_A_ROW = 24
_THINNING = 16  # the gap grows by a step for every 8 checks


class Window(NamedTuple):
    """Each entry is a matrix on [z; 1; w], where z is the present state and w is free to choose."""

    x: Array  # steps x n x width: the plant's state after each step
    u: Array  # steps x (m1 + m2) x width: both commands in each step, before any clipping


def predict(model: Model, gains: Array, added: Array, saturated: Array) -> Window:
    """Player 1 commands gains[j] z[j] + added[j] w, and Player 2 gains[j] z[j].

    `saturated` is steps x m2. It has the limit at which Player 2's command is clipped, or else NaN.
    """
    size, steps = model.size, len(gains)
    width = size + 1 + added.shape[-1]
    clipped = ~np.isnan(saturated)
    open_loop = np.zeros((steps, model.G.shape[1], width))
    open_loop[:, model.u1, size + 1 :] = added
    acting_gains, acting_open_loop = gains.copy(), open_loop.copy()
    acting_gains[:, model.u2_command][clipped] = 0.0
    acting_open_loop[:, model.u2_command, size][clipped] = saturated[clipped]

    closed_loops, pushes = model.F + model.G @ acting_gains, model.G @ acting_open_loop
    z = rollout(
        lambda j, z, push: closed_loops[j].dot(z) + push,
        lambda j, _: pushes[j],
        np.eye(size, width),
        range(steps),
    ).z
    return Window(z[1:, model.x], gains @ z[:-1] + open_loop)


def checked_steps(count: int) -> Rows:
    """The steps of a window whose state is checked: each of the first, then fewer and fewer."""
    places = np.arange(count)
    steps = places + np.maximum(places - _IN_A_ROW, 0) ** 2 // _THINNING
    return np.asarray(np.union1d(steps[steps < count], [count - 1]))
