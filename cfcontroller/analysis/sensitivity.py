"""Where Player 2's deviations hurt, and where compensation wins it back. Linear: no clipping."""

from dataclasses import dataclass

import numpy as np

from cfcontroller.analysis.scenario import steps_for
from cfcontroller.arrays import Array, per_step
from cfcontroller.config.schema import MAX_HORIZON
from cfcontroller.errors import InputError
from cfcontroller.game.compensation import compensate, gap_terms
from cfcontroller.game.costs import total_costs
from cfcontroller.game.sensitivity import Sensitivity, linearise
from cfcontroller.plan import Plan
from cfcontroller.plan.gains import MAX_TABLE_NUMBERS
from cfcontroller.plan.tables import tables_for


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
    steps = steps_for(config, None)
    if steps > min(MAX_HORIZON, MAX_TABLE_NUMBERS // config.game.n**2):
        raise InputError(f"{config.source}: simulation.duration: too many steps here; shorten it")
    return steps


def nash_sensitivity(plan: Plan) -> Sensitivity:
    """Proposition 1 along the Nash loop; an infinite horizon is cut at simulation.duration."""
    return linearise(plan.config.game, *per_step(_steps(plan), plan.K1_nash, plan.K2_nash))


def step_by_step(plan: Plan) -> StepByStep:
    config, game = plan.config, plan.config.game
    steps, n, m1, x0 = _steps(plan), game.n, game.m1, config.initial_state()
    ref, cf = (tables_for(plan, law)[0] for law in ("ref", "cf"))
    BP_w = compensate(game, plan.K2_nash).BP_w
    K2, cross, H, law = per_step(steps, plan.K2_nash, BP_w, plan.H, cf.now[:, :m1])
    z0 = np.concatenate([x0, -K2[0] @ x0 * (config.settings.player2.start == "nash")])
    with np.errstate(all="ignore"):
        runs = [table.rollout(z0, steps, clip=False) for table in (ref, cf)]
        J1 = [float(total_costs(game, z[:, :n], u[:, :m1], z[:, n:])[0]) for z, u in runs]
        z, u = runs[0][0][:-1], runs[0][1]
        gradient, deviation = nash_sensitivity(plan).gradient(x0), z[:, n:] - u[:, m1:]
        return StepByStep(
            np.arange(steps, dtype=float) * game.period,
            gradient,
            deviation,
            (gradient * deviation).sum(axis=1),
            gap_terms(H, u[:, :m1] - np.einsum("kij,kj->ki", law, z)),
            gap_terms(
                np.linalg.inv(H).astype(float),
                np.einsum("kij,kj->ki", cross, deviation @ game.B2.T),
            ),
            *J1,
        )
