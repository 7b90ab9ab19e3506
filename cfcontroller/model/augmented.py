"""The plant with its actuators and its disturbances, as one linear system with named parts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array, Index, transform
from cfcontroller.model.actuators import IDEAL_DRIVES, Drives, LagWeights
from cfcontroller.model.plant import Plant


@dataclass(frozen=True, eq=False)
class Model:
    """z[k+1] = F z[k] + G u[k], with u = [u1; u2_command] the two players' commands.

    z = [x; u2; force1; queue1; queue2; signals; disturbance]. The slices name those parts:
    `z[model.u2]` is the force that Player 2 applies. A part that the model lacks is empty, so the
    paper's game has z = [x; u2]. The matrices may be stacks, with one model for each run or tau.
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
    # The matrices to both players' mean forces over the period, and to what enters Player 2's lag.
    force_of_z: Array
    force_of_u: Array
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
        """Both players' mean forces over the period, for each row of z and u.

        If u is u1 alone, Player 2's force is taken to stay as it is.
        """
        if u.shape[-1] < self.force_of_u.shape[-1]:
            u = np.concatenate((u, z[..., self.u2]), axis=-1)
        return transform(self.force_of_z, z) + transform(self.force_of_u, u)

    def driving(self, z: Array, command: Array) -> Array:
        """What enters Player 2's lag, for each row of z and of its command."""
        return transform(self.drive2_of_z, z) + transform(self.drive2_of_command, command)

    def select(self, index: Index | slice) -> "Model":
        """Some of a stack of models."""
        names = "F", "G", "force_of_z", "force_of_u", "drive2_of_z", "drive2_of_command"
        matrices: dict[str, Any] = {name: getattr(self, name) for name in names}
        return replace(self, **{name: M[index] for name, M in matrices.items() if M.ndim > 2})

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
    drive2 = np.atleast_1d(drives.gain2)[..., None] * line2[len(line2) - m2 :]
    if drives.biased:
        drive2 = drive2 + np.atleast_1d(drives.bias2)[..., None] * z[constants.start]
    B = np.concatenate([plant.B1, plant.B2], axis=-1)
    moves, following_force, mean_force = [], [], []
    for own_lag, force, drive, inputs in (
        (drives.lag1, z[force1], drive1, u1),
        (lag, z[u2], drive2, u2_command),
    ):
        if own_lag is None:
            moves.append(B[..., inputs] @ drive)
            following_force.append(force)  # which is empty
            mean_force.append(drive)
            continue
        # The force is the drive, plus a gap that fades within the period or stays until its end.
        by_gap = (plant.response(own_lag.decay) if np.any(own_lag.decay) else B)[..., inputs]
        moves.append(by_gap @ force + (B[..., inputs] - by_gap) @ drive)
        following_force.append(_blend(own_lag.alpha, force, drive))
        mean_force.append(_blend(own_lag.held if np.any(own_lag.decay) else 1.0, force, drive))

    stacks = [matrix.shape[:-2] for matrix in (plant.A, *moves, *following_force)]
    following = np.zeros((*np.broadcast_shapes(*stacks), size, size + m1 + m2))
    following[..., x, :] = moves[0] + moves[1] + (B @ z[disturbance] if disturbed else 0.0)
    following[..., x, x] = plant.A
    following[..., force1, :], following[..., u2, :] = following_force
    following[..., queue1, :] = line1[: len(line1) - m1]
    following[..., queue2, :] = line2[: len(line2) - m2]
    following[..., constants.start :, :] = z[constants.start :]
    stack = np.broadcast_shapes(*(matrix.shape[:-2] for matrix in mean_force))
    forces = np.zeros((*stack, m1 + m2, size + m1 + m2))
    forces[..., u1, :], forces[..., u2_command, :] = mean_force

    F, G = following[..., :size].copy(), following[..., size:].copy()
    parts = x, u2, force1, queue1, queue2, constants, disturbance
    to_forces = forces[..., :size].copy(), forces[..., size:].copy()
    to_drive2 = drive2[..., :size].copy(), drive2[..., size:][..., u2_command].copy()
    return Model(F, G, *parts, u1, u2_command, *to_forces, *to_drive2)


def _blend(weight: Any, force: Array, drive: Array) -> Array:
    """weight force + (1 - weight) drive. A stack of weights gives a stack."""
    weight = np.asarray(weight)[..., None, None]
    return np.asarray(weight * force + (1 - weight) * drive)


def in_a_row(*lengths: int) -> list[slice]:
    """The slices of parts with these lengths, laid end to end."""
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
