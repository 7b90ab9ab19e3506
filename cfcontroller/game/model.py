"""The plant with its actuator and its disturbances, as one linear system with named parts."""

from dataclasses import dataclass, replace

import numpy as np

from cfcontroller.arrays import Array, Index, transform
from cfcontroller.game.definition import Plant
from cfcontroller.game.lag import LagWeights


@dataclass(frozen=True, eq=False)
class Model:
    """z[k+1] = F z[k] + G u[k], with z = [x; u2; disturbance] and u = [u1; u2_command].

    The slices name those parts: `z[model.u2]` is the force that Player 2 applies. A part that the
    model lacks is empty. F and G may be stacks, with one model for each run or time constant.
    """

    F: Array
    G: Array
    # The parts of z.
    x: slice
    u2: slice
    disturbance: slice
    # The parts of u.
    u1: slice
    u2_command: slice

    @property
    def size(self) -> int:
        """The length of z."""
        return int(self.F.shape[-1])

    def predict(self, z: Array, u: Array) -> Array:
        """z one step later, for each row of z and u."""
        return transform(self.F, z) + transform(self.G, u)

    def select(self, index: Index | slice) -> "Model":
        """Some of a stack of models."""
        return replace(self, F=self.F[index], G=self.G[index])


def make_model(plant: Plant, lag: LagWeights | None, *, disturbed: bool = False) -> Model:
    """The model of a sampled plant, or of a stack of plants or lags.

    With no lag, Player 2's command acts at once and z has no u2. If `disturbed`, z ends with an
    unknown constant force beside each input.
    """
    n, m1 = plant.B1.shape[-2:]
    m2 = plant.B2.shape[-1]
    x, u2, disturbance = in_a_row(n, m2 if lag else 0, m1 + m2 if disturbed else 0)
    u1, u2_command = in_a_row(m1, m2)

    stacks = [matrix.shape[:-2] for matrix in (plant.A, plant.B1, plant.B2)]
    stack = np.broadcast_shapes(*stacks, np.shape(lag.force) if lag else ())
    size = disturbance.stop
    F = np.zeros((*stack, size, size))
    G = np.zeros((*stack, size, m1 + m2))

    F[..., x, x] = plant.A
    G[..., x, u1] = plant.B1
    if lag:
        F[..., x, u2] = plant.B2
        F[..., u2, u2] = np.multiply.outer(lag.force, np.eye(m2))
        G[..., u2, u2_command] = np.multiply.outer(lag.command, np.eye(m2))
    else:
        G[..., x, u2_command] = plant.B2
    if disturbed:
        F[..., x, disturbance] = np.concatenate([plant.B1, plant.B2], axis=-1)
        F[..., disturbance, disturbance] = np.eye(m1 + m2)
    return Model(F, G, x, u2, disturbance, u1, u2_command)


def in_a_row(*lengths: int) -> list[slice]:
    """The slices of parts with these lengths, laid end to end."""
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
