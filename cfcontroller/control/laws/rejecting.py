"""Any law, with the estimated constant forces cancelled."""

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, transform
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.game.definition import model_of
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law


class Rejecting(Law):
    """u = law(x, u2 + d2) - d, where z = [x; u2; d] has an unknown force beside each input.

    In those terms the loop is the undisturbed one. If the rig runs Player 2, the host cannot
    cancel d2. Player 1 then adds the force that brings the steady state nearest to its own goal.
    """

    reads_disturbance = True

    def __init__(self, law: Law) -> None:
        super().__init__(law.name, law.rig)
        self._law = law
        rig, game = law.rig, law.rig.config.game
        model = model_of(game, disturbed=True)
        z = np.eye(model.size)
        d1, d2 = np.vsplit(z[model.disturbance], [game.m1])
        command2 = d2 / np.reshape(game.drives.gain2, (-1, 1))  # the command that gives d2
        self._for_law = z[: rig.model.size].copy()  # from z to what the law is shown
        self._offset = -np.vstack([d1, command2])[rig.commanded]  # to what is added to its forces
        # What cancels d is on its way through the actuators, and the law must not count it.
        held_back = [(model.force1, d1), (model.queue1, d1)]
        if rig.hosted:
            held_back += [(model.u2, d2), (model.queue2, command2)]
        elif isinstance(law, LinearLaw):
            self._offset += _against_d2(rig, law.steady_gains[0]) @ d2
        for part, d in held_back:
            self._for_law[part] += np.tile(d, ((part.stop - part.start) // len(d), 1))

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        undisturbed = transform(self._for_law, z)
        return self._law.forces(k, undisturbed, tau_index, asked) + self._offsets(k, z)

    def opening(self, z: Array) -> Array:
        return self._law.opening(transform(self._for_law, z))

    def on_estimate(self, gains: Array) -> Array:
        """Both players' table of gains on z, as one on [z; d] that includes the cancelling."""
        commanded, width = self.rig.commanded, self._for_law.shape[1]
        on_estimate = gains @ np.eye(gains.shape[-1], width)
        on_estimate[:, commanded] = gains[:, commanded] @ self._for_law + self._offset
        return np.asarray(on_estimate)

    def _offsets(self, k: int, z: Array) -> Array:
        ahead = self.rig.no_forces(len(z))
        ahead[:, : self.rig.steps_left(k)] = transform(self._offset, z)[:, None]
        return ahead


def _against_d2(rig: RigModel, gain: Array) -> Array:
    """m1 x m2: the steady u1 for each newton of d2 that makes x' Q1 x least."""
    game, model = rig.config.game, rig.model
    player2 = rig.player2_gain(rig.steady_step)
    moving = model.moving
    closed_loop = (model.F + model.G @ np.vstack([gain, player2]))[moving, moving]
    steady = np.linalg.pinv(np.eye(moving.stop) - closed_loop)[model.x]
    by_u1, by_d2 = steady @ model.G[moving, model.u1], steady[:, model.x] @ game.B2
    weighed = by_u1.T @ game.player1.Q
    return np.asarray(-np.linalg.pinv(weighed @ by_u1) @ weighed @ by_d2)
