"""Where Player 2's deviations hurt, and where compensation wins it back. Linear: no clipping."""

from dataclasses import dataclass

import numpy as np

from cfcontroller.analysis.scenario import steps_for
from cfcontroller.common.arrays import Array, per_step, transform
from cfcontroller.common.errors import InputError
from cfcontroller.config.schema import MAX_HORIZON
from cfcontroller.control.laws.planned import planned_law
from cfcontroller.game.compensation import compensate, gap_terms
from cfcontroller.game.costs import total_costs
from cfcontroller.game.sensitivity import Sensitivity, linearise
from cfcontroller.plan import Plan
from cfcontroller.plan.planner import MAX_TABLE_NUMBERS


@dataclass(frozen=True, eq=False)
class StepByStep:
    """One row per step."""

    t: Array
    gradient: Array  # dJ1 / du2 along the Nash trajectory
    deviation: Array  # u2 - u2* under REF
    first_order: Array  # their product
    cf_gain: Array  # sums to J1(REF) - J1(CF), over a whole finite horizon exactly
    corollary2: Array
    J1_ref: float
    J1_cf: float


def _steps(plan: Plan) -> int:
    config = plan.config
    if not config.game.as_in_paper:
        raise InputError(
            f"{config.source}: the sensitivity is that of the paper's game. Remove the targets, "
            "player2.plays and the actuators' other keys, or use `cfcontroller sweep`."
        )
    steps = steps_for(config, None)
    if steps > min(MAX_HORIZON, MAX_TABLE_NUMBERS // config.game.n**2):
        raise InputError(f"{config.source}: simulation.duration: too many steps here; shorten it")
    return steps


def nash_sensitivity(plan: Plan) -> Sensitivity:
    """Proposition 1 along the Nash loop; an infinite horizon is cut at simulation.duration."""
    return linearise(plan.config.game, *per_step(_steps(plan), plan.K1_nash, plan.K2_nash))


def step_by_step(plan: Plan) -> StepByStep:
    """The linear runs of REF and CF from simulation.x0, compared at each step."""
    config, game = plan.config, plan.config.game
    steps, x0 = _steps(plan), config.start
    ref, cf = planned_law(plan, "ref"), planned_law(plan, "cf")
    model = ref.rig.model
    BP_w = compensate(game, plan.K2_nash).BP_w
    BP_w, H, cf_gains = per_step(steps, BP_w, plan.H, cf.gains[0])

    z0 = ref.rig.state(x0)
    if config.settings.player2.start == "nash":
        z0[model.u2] = ref.rig.nash_gain(0) @ z0

    def J1(z: Array, u: Array) -> float:
        return float(total_costs(game, z[:, model.x], u[:, model.u1], z[:, model.u2])[0])

    with np.errstate(all="ignore"):
        z, u = ref.rollout(z0, steps, linear=True)
        gradient = nash_sensitivity(plan).gradient(x0)
        deviation = z[:-1, model.u2] - u[:, model.u2_command]
        w = transform(game.B2, deviation)
        return StepByStep(
            t=np.arange(steps, dtype=float) * game.period,
            gradient=gradient,
            deviation=deviation,
            first_order=(gradient * deviation).sum(axis=1),
            cf_gain=gap_terms(H, u[:, model.u1] - transform(cf_gains, z[:-1])),
            corollary2=gap_terms(np.linalg.inv(H).astype(float), transform(BP_w, w)),
            J1_ref=J1(z, u),
            J1_cf=J1(*cf.rollout(z0, steps, linear=True)),
        )
