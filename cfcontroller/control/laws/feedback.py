"""Linear feedback on the state and on Player 2's deviation."""

from functools import partial

import numpy as np

from cfcontroller.arrays import Array, Index, Mask, frozen, transform
from cfcontroller.control.batch import Estimate
from cfcontroller.control.laws.base import Law
from cfcontroller.control.rig_model import RigModel
from cfcontroller.control.stability import stable_time_constants
from cfcontroller.game.compensation import feedback
from cfcontroller.plan import Plan


class FeedbackLaw(Law):
    """u1 = -K[k] x - L[k] w, with w = B2 (u2 - u2*).

    K and L are N x m1 x n, or T x N x m1 x n if they differ between the plan's T time constants.
    Since w is linear in z = [x; u2], so is the whole look-ahead: a step is one product.
    """

    def __init__(self, name: str, plan: Plan, K: Array, L: Array) -> None:
        super().__init__(name, RigModel.of(plan))
        on_z = feedback(plan.config.game, K, L, plan.K2_nash)
        # T x N x m1 x size: u1 = gains[tau_index, k] z
        self.gains = np.broadcast_to(on_z, (len(self.rig.taus), *on_z.shape[-3:]))
        with np.errstate(all="ignore"):  # the pipeline refuses a force that is not finite
            self._ahead = frozen(np.stack([self._look_ahead(i) for i in range(len(self.gains))]))
        self._usable: Mask | None = None

    def forces(self, k: int, estimate: Estimate, asked: Mask) -> Array:
        rig, z = self.rig, estimate.state
        gain = self._ahead[estimate.tau_index, rig.gain_index(k)]
        ahead = transform(gain, z).reshape(len(z), rig.lookahead, -1)
        over = rig.limits.exceeded(ahead) & asked
        if over.any():  # a clipped force changes all that follows it
            tau_index = estimate.tau_indices(over)
            ahead[over] = rig.look_ahead(k, z[over], tau_index, partial(self.u1, tau_index))
        return ahead

    def u1(self, tau_index: Index, k: int, z: Array) -> Array:
        """Step k's own force for each row of z, not clipped."""
        return transform(self.gains[tau_index, self.rig.gain_index(k)], z)

    def gain(self, k: int) -> Array:
        gain: Array = self._ahead[0, self.rig.gain_index(k)]
        return gain

    def usable_taus(self) -> Mask:
        if self.rig.horizon is not None:
            return super().usable_taus()
        if self._usable is None:
            self._usable = stable_time_constants(self.name, self.rig, self.gains[:, 0])
        return self._usable

    def rollout(self, z: Array, steps: int, *, linear: bool = False) -> tuple[Array, Array]:
        """The model's own run from z at step 0: steps + 1 rows of z, and `steps` rows of u.

        If `linear`, nothing is clipped and there is no dry friction.
        """
        rig, model = self.rig, self.rig.model
        states = np.empty((steps + 1, model.size))
        inputs = np.zeros((steps, model.G.shape[1]))
        states[0] = z
        for k in range(steps):
            if rig.in_game(k):
                inputs[k, model.u1] = self.u1(0, k, states[k])
                inputs[k, model.u2_command] = rig.nash_gain(k) @ states[k]
            if not linear:
                inputs[k, rig.commanded] = rig.limits.clip(inputs[k, rig.commanded])
            states[k + 1] = model.predict(states[k], inputs[k])
            if rig.friction and not linear:
                driven = np.append(inputs[k, model.u1], states[k, model.u2])
                states[k + 1, model.x] += rig.friction.change(states[k, model.x], driven)
        return states, inputs

    def _look_ahead(self, tau_index: int) -> Array:
        """N matrices from z[k] to the commanded inputs of steps k, k + 1, and so on."""
        rig, model = self.rig, self.rig.models.select(tau_index)
        both_players = np.concatenate([self.gains[tau_index], rig.nash_gains], axis=1)
        steps = len(both_players)
        ahead = np.zeros((steps, rig.lookahead, len(rig.limits.bound), model.size))
        Phi = np.broadcast_to(np.eye(model.size), (steps, model.size, model.size))  # z[k+j] by z[k]
        for j in range(min(rig.lookahead, rig.horizon or rig.lookahead)):
            # The last j steps of a finite game have no step k + j, and keep their zeros.
            gains = both_players[j:] if rig.horizon else both_players
            Phi = Phi[: len(gains)]
            inputs = gains @ Phi
            ahead[: len(gains), j] = inputs[:, rig.commanded]
            Phi = model.F @ Phi + model.G @ inputs
        return ahead.reshape(steps, -1, model.size)
