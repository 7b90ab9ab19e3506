"""The paper's form of a law: feedback on the state and on Player 2's deviation."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.game.compensation import feedback
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import table


class FeedbackLaw(LinearLaw):
    """u1 = -K[k] x - L[k] w, with w = B2 (u2 - u2*), plus the Nash feedforward for any targets.

    K and L are N x m1 x n, or T x N x m1 x n if they differ between the plan's T time constants.
    """

    def __init__(self, name: str, plan: Plan, K: Array, L: Array) -> None:
        rig, game = RigModel.of(plan), plan.config.game
        model, nash = rig.model, table(plan, "nash")
        on_x_and_u2 = feedback(game, K, L, plan.K2_nash)
        gains = np.zeros((*on_x_and_u2.shape[:-3], len(nash), game.m1, model.size))
        gains[..., : model.u2.stop] = on_x_and_u2
        feedforward1, feedforward2 = np.split(nash[:, :, model.signals], [game.m1], axis=1)
        gains[..., model.signals] = feedforward1 + L @ game.B2 @ feedforward2
        super().__init__(name, rig, gains)
