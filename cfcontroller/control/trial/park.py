"""Brings the plant to rest wherever it is, with the forces that the host commands."""

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, transform
from cfcontroller.estimation.filter_model import unit_response
from cfcontroller.game.riccati import backward_pass
from cfcontroller.model.rollout import rollout
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law

# Motion dies away at about twice this share a step: slowly enough for a late command to do no harm.
_BRAKING = 0.075
_DESIGN_STEPS = 200


class Park(Law):
    """u = -K z, the LQ gain that weighs how much x changes in a step, and the forces.

    It asks for no place. So it ends with no force, in a state that stays put after STOP.
    """

    def __init__(self, rig: RigModel, begins: int) -> None:
        """`begins` is the rig's step, on which the gains of a Player 2 on the rig depend."""
        super().__init__("park", rig)
        model = rig.model
        self._F, self._G = model.F, model.G[:, rig.commanded]
        if not rig.hosted:
            self._F = model.F + model.G[:, model.u2_command] @ rig.player2_gain(begins)
        self._gain = self._design()

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        def dynamics(_: int, z: Array, u: Array) -> Array:
            return transform(self._F, z) + transform(self._G, u)

        def policy(_: int, z: Array) -> Array:
            return self.rig.limits.clip(-transform(self._gain, z))

        return rollout(dynamics, policy, z, range(self.rig.lookahead)).u.swapaxes(0, 1)

    def _design(self) -> Array:
        """By a finite recursion, which converges although no place is better than another."""
        F, G, x = self._F, self._G, self.rig.model.x
        response = unit_response(self.rig.config.game)
        weight = _BRAKING / np.where(response > 0, response, np.inf)[:, None]
        change_by_z, change_by_u = weight * (F - np.eye(len(F)))[x], weight * G[x]
        R = np.eye(G.shape[1]) + change_by_u.T @ change_by_u
        Q, N = change_by_z.T @ change_by_z, change_by_z.T @ change_by_u
        return backward_pass(np.zeros_like(F), [F] * _DESIGN_STEPS, G, Q, R, N)[0].K
