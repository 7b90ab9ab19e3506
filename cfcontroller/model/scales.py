"""The yardsticks that every default and threshold is measured in.

Those numbers were chosen for carts with 20 N motors, in newtons and metres. Any other plant gets a
"newton" and a "metre" of its own, which change with its units just as its numbers do.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.model.plant import Plant
from cfcontroller.model.ranges import Range

_NEWTONS_IN_A_RANGE = 40  # from -20 N to 20 N
_RESPONSES_IN_A_METRE = 1e4  # a newton moves a cart by 0.1 mm in a period


class Scales(NamedTuple):
    """What stands for 1 N on each input, and for 1 m in each state and measurement."""

    input: Array  # for each of [u1; u2]
    state: Array
    output: Array
    response: Array  # about how far one such newton on each input, for a period, moves each state
    output_response: Array  # and each measurement
    own: bool  # False: they are really newtons and metres

    def newtons(self, forces: Array) -> float:
        """The largest of these forces, which have an entry for each input, in such newtons."""
        return float((np.abs(forces) / self.input).max())

    def moved_by(self, forces: Array) -> Array:
        """About how far forces of this size move each state in a period."""
        return self.response * self.newtons(forces)

    def least_change(self, C: Array) -> Array:
        """The matrix from a change in y = C x to the smallest change in x that gives it."""
        metres = self.state[:, None]
        return np.asarray(
            metres * np.linalg.pinv(C * metres.T / self.output[:, None]) / self.output
        )

    def read_by(self, forces: Array) -> Array:
        """About how far forces of this size move each measurement in a period."""
        return self.output_response * self.newtons(forces)


def si_scales(plant: Plant, C: Array) -> Scales:
    """For the carts, and for a plant of which nothing else is said."""
    inputs, (ny, n) = plant.B1.shape[1] + plant.B2.shape[1], C.shape
    response = _response(plant, np.ones(inputs))
    return Scales(
        np.ones(inputs), np.ones(n), np.ones(ny), response, np.abs(C) @ response, own=False
    )


def own_scales(plant: Plant, C: Array, inputs: Range, sizes: Array) -> Scales:
    """From the inputs' ranges and the model. `sizes` serves the states that no input reaches."""
    newton = 2 * inputs.half_width / _NEWTONS_IN_A_RANGE
    response = _response(plant, newton)
    response = np.where(response > 0, response, sizes / 1e3)
    of_y = np.abs(C) @ response
    state, output = _RESPONSES_IN_A_METRE * response, _RESPONSES_IN_A_METRE * of_y
    return Scales(newton, state, output, response, of_y, own=True)


def _response(plant: Plant, newton: Array) -> Array:
    B = np.hstack([plant.B1, plant.B2]) * newton
    response = np.linalg.norm(B, axis=1)
    for _ in plant.A:  # a force reaches some entries only through others
        B = plant.A @ B
        response = np.where(response > 0, response, np.linalg.norm(B, axis=1) / 2)
    return np.asarray(response)
