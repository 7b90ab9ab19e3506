"""The built-in laws whose gains a plan holds. `plan.tables.player1_gains` says what each is."""

from cfcontroller.common.errors import InputError
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import JOINT_DESIGNS, player1_gains


def planned_law(plan: Plan, name: str) -> LinearLaw:
    """u1 = gains[k] z. With a joint design, its rig model has Player 2 play the other half."""
    config = plan.config
    if name in JOINT_DESIGNS and config.settings.control.adapt_lag:
        raise InputError(
            f"{config.source}: control.adapt_lag: {name} cannot follow a changing tau, since "
            "Player 2's gains would have to change too. Turn adapt_lag off, or use cf."
        )
    return LinearLaw(name, RigModel.of(plan, name), player1_gains(plan, name))
