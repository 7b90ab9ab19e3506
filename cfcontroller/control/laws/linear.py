"""A law that is linear in the whole state."""

from functools import partial

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, frozen, some, transform
from cfcontroller.control.laws.stability import stable_time_constants
from cfcontroller.model.rollout import Trajectory, rollout
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law


class LinearLaw(Law):
    """u1 = gains[k] z. The whole look-ahead is then linear in z too, so a step is one product."""

    def __init__(self, name: str, rig: RigModel, gains: Array) -> None:
        """`gains` is N x m1 x size, or has such a table for each of the plan's time constants."""
        super().__init__(name, rig)
        self.gains = np.broadcast_to(gains, (len(rig.taus), *gains.shape[-3:]))
        with np.errstate(all="ignore"):  # a later stage refuses a force that is not finite
            self._ahead = frozen(np.stack([self._look_ahead(i) for i in range(len(self.gains))]))
        self._usable: Mask | None = None

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        rig = self.rig
        gain = self._ahead[tau_index, rig.gain_index(k)]
        ahead = transform(gain, z).reshape(len(z), rig.lookahead, -1)
        if rig.limits.acting.holds(ahead):
            return ahead
        over = rig.limits.exceeded(ahead) & asked
        if some(over):  # a clipped force changes all that follows it
            tau_index = tau_index if isinstance(tau_index, int) else tau_index[over]
            ahead[over] = rig.look_ahead(k, z[over], tau_index, partial(self.u1, tau_index))
        return ahead

    def u1(self, tau_index: Index, k: int, z: Array) -> Array:
        """Step k's own force for each row of z, not clipped."""
        return transform(self.gains[tau_index, self.rig.gain_index(k)], z)

    @property
    def steady_gains(self) -> Array:
        """For each time constant, the gain that an endless game keeps, or a finite one's first."""
        return self.gains[:, self.rig.steady_step]

    def usable_taus(self) -> Mask:
        if self.rig.horizon is not None:
            return super().usable_taus()
        if self._usable is None:
            self._usable = stable_time_constants(self.name, self.rig, self.steady_gains)
        return self._usable

    def rollout(self, z: Array, steps: int, *, linear: bool = False) -> Trajectory:
        """The model's own run from z at step 0: steps + 1 rows of z, and `steps` rows of u.

        If `linear`, nothing is clipped and there is no dry friction.
        """
        rig = self.rig
        policy = partial(rig.inputs, player1=partial(self.u1, 0), clipped=not linear)
        dynamics = (lambda _, z, u: rig.model.predict(z, u)) if linear else rig.advance
        states, inputs = rollout(dynamics, policy, z, range(steps))
        return Trajectory(states, inputs.reshape(steps, rig.model.G.shape[1]))

    def _look_ahead(self, tau_index: int) -> Array:
        """N matrices from z[k] to the commanded inputs of steps k, k + 1, and so on."""
        rig, model = self.rig, self.rig.models.select(tau_index)
        both_players = np.concatenate([self.gains[tau_index], rig.player2_gains], axis=1)
        steps = len(both_players)
        ahead = np.zeros((steps, rig.lookahead, rig.limits.count, model.size))
        Phi = np.broadcast_to(np.eye(model.size), (steps, model.size, model.size))  # z[k+j] by z[k]
        for j in range(min(rig.lookahead, rig.horizon or rig.lookahead)):
            if rig.horizon:  # its last j steps have no step k + j, and keep their zeros
                gains = both_players[j:]
            else:
                gains = both_players[np.minimum(np.arange(steps) + j, steps - 1)]
            Phi = Phi[: len(gains)]
            inputs = gains @ Phi
            ahead[: len(gains), j] = inputs[:, rig.commanded]
            Phi = model.F @ Phi + model.G @ inputs
        return ahead.reshape(steps, -1, model.size)
