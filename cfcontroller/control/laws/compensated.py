"""CF: Player 1's best response to the lagging Player 2 (the paper's Theorem 1)."""

from cfcontroller.control.laws.feedback import FeedbackLaw
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import table


def make_law(plan: Plan) -> LinearLaw:
    """u1 = -K[k] x - L[k] w in the paper's game, and the best response on all of z in any other."""
    if not plan.config.game.as_in_paper:
        return LinearLaw("cf", RigModel.of(plan), table(plan, "cf"))
    K, L = plan.compensation(slow=False)
    return FeedbackLaw("cf", plan, K, L)
