"""What parking, holding and braking share: a constant gain on the inputs that the host commands."""

from abc import abstractmethod

from cfcontroller.common.arrays import Array, Index, Mask, transform
from cfcontroller.model.rollout import Trajectory, rollout
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law

DESIGN_STEPS = 200  # a finite recursion has an answer even where the stationary equation has none


class Regulator(Law):
    """u = -gain z, clipped."""

    def __init__(self, name: str, rig: RigModel, begins: int) -> None:
        """`begins` is the rig's step, on which the gains of a Player 2 on the rig depend."""
        super().__init__(name, rig)
        self._F, self._G = self._transition_at(begins), rig.model.G[:, rig.commanded]
        self._range = rig.limits.acting
        self.gain = self._design(self._F, self._G)

    @abstractmethod
    def _design(self, F: Array, G: Array) -> Array:
        """The gain for z[k+1] = F z[k] + G u[k]."""

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        return self.predict(z, range(k, k + self.rig.lookahead)).u.swapaxes(0, 1)

    def predict(self, z: Array, steps: range, added: Array | None = None) -> Trajectory:
        """The closed loop from z. `added` is runs x steps x inputs, and comes before clipping."""

        def policy(k: int, z: Array) -> Array:
            u = -transform(self.gain, z)
            return self._range.clip(u if added is None else u + added[:, k - steps.start])

        return rollout(self._next, policy, z, steps)

    def _next(self, k: int, z: Array, u: Array) -> Array:
        return transform(self._F, z) + transform(self._G, u)

    def _transition_at(self, step: int) -> Array:
        """F at this step of the rig. A Player 2 on the rig is part of it."""
        rig, model = self.rig, self.rig.model
        if rig.hosted:
            return model.F
        return model.F + model.G[:, model.u2_command] @ rig.player2_gain(step)
