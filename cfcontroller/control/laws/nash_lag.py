"""The Nash equilibrium of two players who both know the actuators."""

from cfcontroller.control.laws.joint import joint_law
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.plan import Plan


def make_law(plan: Plan) -> LinearLaw:
    """[u1; Player 2's command] = gains[k] z, from `game.designs.nash_with_lag`."""
    return joint_law(plan, "nash-lag")
