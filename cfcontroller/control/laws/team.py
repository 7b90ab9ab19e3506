"""Both players as one team with one cost."""

from cfcontroller.control.laws.joint import joint_law
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.plan import Plan


def make_law(plan: Plan) -> LinearLaw:
    """[u1; Player 2's command] = gains[k] z, from `game.designs.team`."""
    return joint_law(plan, "team")
