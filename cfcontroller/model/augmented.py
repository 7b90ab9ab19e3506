"""The plant with its actuators and its disturbances, as one linear system with named parts."""

from dataclasses import dataclass, replace

import numpy as np

from cfcontroller.common.arrays import Array, Index, transform
from cfcontroller.model.actuators import IDEAL_DRIVES, Drives, LagWeights
from cfcontroller.model.plant import Plant


@dataclass(frozen=True, eq=False)
class Model:
    """z[k+1] = F z[k] + G u[k], with u = [u1; u2_command] the two players' commands.

    z = [x; u2; force1; queue1; queue2; signals; disturbance]. The slices name those parts:
    `z[model.u2]` is the force that Player 2 applies. A part that the model lacks is empty, so the
    paper's game has z = [x; u2]. F and G may be stacks, with one model for each run or tau.
    """

    F: Array
    G: Array
    # The parts of z.
    x: slice
    u2: slice
    force1: slice  # Player 1's, if it lags
    queue1: slice  # the commands that a delay holds back, newest first
    queue2: slice
    signals: slice  # constants; see Game.signals
    disturbance: slice
    # The parts of u.
    u1: slice
    u2_command: slice
    # The matrices to both players' forces on the plant, and to what enters Player 2's lag.
    force_of_z: Array
    force_of_u1: Array
    drive2_of_z: Array
    drive2_of_command: Array

    @property
    def size(self) -> int:
        """The length of z."""
        return int(self.F.shape[-1])

    @property
    def moving(self) -> slice:
        """The part of z that has dynamics: all before the constants."""
        return slice(self.signals.start)

    @property
    def one(self) -> slice:
        """The signal that is always 1."""
        return slice(self.signals.start, min(self.signals.start + 1, self.signals.stop))

    @property
    def targets(self) -> slice:
        """Player 1's and then Player 2's, if they can move."""
        return slice(self.one.stop, self.signals.stop)

    def predict(self, z: Array, u: Array) -> Array:
        """z one step later, for each row of z and u."""
        return transform(self.F, z) + transform(self.G, u)

    def acting(self, z: Array, u: Array) -> Array:
        """Both players' forces on the plant, for each row of z and u. u may be u1 alone."""
        return transform(self.force_of_z, z) + transform(self.force_of_u1, u[..., self.u1])

    def driving(self, z: Array, command: Array) -> Array:
        """What enters Player 2's lag, for each row of z and of its command."""
        return transform(self.drive2_of_z, z) + transform(self.drive2_of_command, command)

    def select(self, index: Index | slice) -> "Model":
        """Some of a stack of models."""
        return replace(self, F=self.F[index], G=self.G[index])

    def as_state_of(self, other: "Model") -> Array:
        """The matrix from this model's z to another's. What only the other has is zero."""
        matrix = np.zeros((other.size, self.size))
        for part in ("x", "u2", "force1", "queue1", "queue2", "signals"):
            block = matrix[getattr(other, part), getattr(self, part)]
            block[:] = np.eye(*block.shape)
        return matrix


def make_model(
    plant: Plant,
    lag: LagWeights | None,
    *,
    disturbed: bool = False,
    drives: Drives = IDEAL_DRIVES,
    signals: int = 0,
) -> Model:
    """The model of a sampled plant, or of a stack of plants or lags.

    With no lag, Player 2's command acts at once and z has no u2. If `disturbed`, z ends with an
    unknown constant force beside each input. A bias needs at least one of the `signals`.
    """
    n, m1 = plant.B1.shape[-2:]
    m2 = plant.B2.shape[-1]
    x, u2, force1, queue1, queue2, constants, disturbance = in_a_row(
        n,
        m2 if lag else 0,
        m1 if drives.lag1 else 0,
        m1 * drives.delay1,
        m2 * drives.delay2,
        signals,
        m1 + m2 if disturbed else 0,
    )
    u1, u2_command = in_a_row(m1, m2)
    size = disturbance.stop

    # Each quantity below is a matrix on [z; u].
    z, u = np.vsplit(np.eye(size + m1 + m2), [size])
    line1 = np.vstack([u[u1], z[queue1]])  # this command and the queued ones
    line2 = np.vstack([u[u2_command], z[queue2]])
    drive1 = line1[len(line1) - m1 :]
    drive2 = np.reshape(drives.gain2, (-1, 1)) * line2[len(line2) - m2 :]
    if drives.biased:
        drive2[:, constants.start] += drives.bias2
    forces = np.vstack([z[force1] if drives.lag1 else drive1, z[u2] if lag else drive2])
    pushes = forces + z[disturbance] if disturbed else forces

    stacks = [matrix.shape[:-2] for matrix in (plant.A, plant.B1, plant.B2)]
    stack = np.broadcast_shapes(*stacks, np.shape(lag.alpha) if lag else ())
    following = np.zeros((*stack, size, size + m1 + m2))
    following[..., x, :] = plant.B1 @ pushes[u1] + plant.B2 @ pushes[u2_command]
    following[..., x, x] = plant.A
    if lag:
        following[..., u2, :] = _lagged(lag, z[u2], drive2)
    if drives.lag1:
        following[..., force1, :] = _lagged(drives.lag1, z[force1], drive1)
    following[..., queue1, :] = line1[: len(line1) - m1]
    following[..., queue2, :] = line2[: len(line2) - m2]
    following[..., constants.start :, :] = z[constants.start :]

    F, G = following[..., :size].copy(), following[..., size:].copy()
    parts = x, u2, force1, queue1, queue2, constants, disturbance
    to_forces = forces[:, :size].copy(), forces[:, size:][:, u1].copy()
    to_drive2 = drive2[:, :size].copy(), drive2[:, size:][:, u2_command].copy()
    return Model(F, G, *parts, u1, u2_command, *to_forces, *to_drive2)


def _lagged(lag: LagWeights, force: Array, drive: Array) -> Array:
    return np.asarray(np.multiply.outer(lag.alpha, force) + np.multiply.outer(lag.beta, drive))


def in_a_row(*lengths: int) -> list[slice]:
    """The slices of parts with these lengths, laid end to end."""
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
