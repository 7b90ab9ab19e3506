"""The paper's form of a law: feedback on the state and on Player 2's deviation."""

from cfcontroller.common.arrays import Array
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import feedback_table


class FeedbackLaw(LinearLaw):
    """u1 = -K[k] x - L[k] w, with w = B2 (u2 - u2*), plus the Nash feedforward for any targets.

    K and L are N x m1 x n, or T x N x m1 x n if they differ between the plan's T time constants.
    """

    def __init__(self, name: str, plan: Plan, K: Array, L: Array) -> None:
        super().__init__(name, RigModel.of(plan), feedback_table(plan, K, L))
