"""CF: Player 1's best response to the lagging Player 2 (the paper's Theorem 1)."""

from cfcontroller.control.laws.feedback import FeedbackLaw
from cfcontroller.plan import Plan


def make_law(plan: Plan) -> FeedbackLaw:
    """u1 = -K[k] x - L[k] w."""
    K, L = plan.compensation(slow=False)
    return FeedbackLaw("cf", plan, K, L)
