"""CF for a deviation that only decays: Player 2's command counts as constant (Corollary 3)."""

from cfcontroller.control.laws.feedback import FeedbackLaw
from cfcontroller.plan import Plan


def make_law(plan: Plan) -> FeedbackLaw:
    """u1 = -K1*[k] x - L_slow[k] w."""
    K, L = plan.compensation(slow=True)
    return FeedbackLaw("cf-slow", plan, K, L)
