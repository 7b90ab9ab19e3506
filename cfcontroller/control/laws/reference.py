"""REF: Player 1 plays its Nash gain, as if Player 2 had no lag."""

import numpy as np

from cfcontroller.control.laws.feedback import FeedbackLaw
from cfcontroller.plan import Plan


def make_law(plan: Plan) -> FeedbackLaw:
    """u1 = -K1*[k] x."""
    return FeedbackLaw("ref", plan, K=plan.K1_nash, L=np.zeros_like(plan.L))
