"""What the laws that design both players' commands share."""

from cfcontroller.common.errors import InputError
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import table


def joint_law(plan: Plan, name: str) -> LinearLaw:
    """Player 1's half of the plan's table. Its rig model has Player 2 play the other."""
    config = plan.config
    if config.settings.control.adapt_lag:
        raise InputError(
            f"{config.source}: control.adapt_lag: {name} cannot follow a changing tau, since "
            "Player 2's gains would have to change too. Turn adapt_lag off, or use cf."
        )
    return LinearLaw(name, RigModel.of(plan, name), table(plan, name)[:, : config.game.m1])
