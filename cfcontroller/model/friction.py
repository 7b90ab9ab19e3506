"""Dry friction on the two carts, as its mean force over one period."""

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.model.plant import Plant

_SPEEDS = [1, 3]
_TINY = 1e-300  # keeps a cart at rest with no friction from dividing 0 by 0


def mean_friction(momentum: Array, push: Array, level: Array) -> Array:
    """The mean dry friction on a cart over a period.

    `momentum` is m v / period, and `push` the other forces on the cart. Friction of `level`
    opposes the motion until the cart stops, and then cancels as much of the push as it can. If the
    cart stops within the period, that is -(momentum + push) exactly when it sticks.
    """
    heading, speed = np.sign(momentum), np.abs(momentum)
    to_a_stop = level - heading * push  # the momentum that a whole period takes away
    sliding = speed / np.maximum(to_a_stop, speed + _TINY)  # the share of the period
    held = np.minimum(np.maximum(push, -level), level)
    return np.asarray(sliding * (held - heading * level) - held)


class DryFriction:
    """The friction forces for a sampled plant of two carts, or for a stack of them."""

    def __init__(self, plant: Plant, level: Array) -> None:
        """`level` is newtons on each cart, with a row for each plant of a stack."""
        self.level = level
        self.B = np.concatenate([plant.B1, plant.B2], axis=-1)  # how a force on each cart acts
        speed_per_force = self.B[..., _SPEEDS, :]
        speeds = np.eye(4)[_SPEEDS]
        # The forces that would change the speeds as much as the springs and dampers do.
        passive = np.linalg.solve(speed_per_force, plant.A[..., _SPEEDS, :] - speeds)
        own = np.diagonal(speed_per_force, axis1=-2, axis2=-1)
        self.momentum_of_x: Array = speeds / own[..., None]
        self.passive_of_x: Array = np.asarray(passive, float)

    def forces(self, x: Array, driven: Array) -> Array:
        """Rows of friction, for rows of x and of the motors' forces [u1, u2]."""
        push = transform(self.passive_of_x, x) + driven
        return mean_friction(transform(self.momentum_of_x, x), push, self.level)

    def change(self, x: Array, driven: Array) -> Array:
        """What it adds to the next x."""
        return transform(self.B, self.forces(x, driven))
