"""Where Player 2's deviations hurt, and where compensation wins it back. Linear: no clipping."""

from dataclasses import dataclass

import numpy as np

from cfcontroller.analysis.scenario import steps_for
from cfcontroller.arrays import Array
from cfcontroller.config.schema import MAX_HORIZON
from cfcontroller.errors import InputError
from cfcontroller.game.compensation import gap_terms
from cfcontroller.game.costs import total_costs
from cfcontroller.game.sensitivity import Sensitivity, nash_sensitivity
from cfcontroller.plan import Plan
from cfcontroller.plan.gains import MAX_TABLE_NUMBERS
from cfcontroller.plan.tables import tables_for


@dataclass(frozen=True, eq=False)
class StepByStep:
    """One row per step."""

    t: Array
    nash: Sensitivity
    gradient: Array  # dJ1 / du2 along the Nash trajectory
    deviation: Array  # u2 - u2* under REF
    first_order: Array  # their product
    cf_gain: Array  # sums to J1(REF) - J1(CF), over a whole finite horizon exactly
    corollary2: Array
    J1_ref: float
    J1_cf: float


def step_by_step(plan: Plan) -> StepByStep:
    config, game = plan.config, plan.config.game
    steps, n, m1, x0 = steps_for(config, None), game.n, game.m1, config.initial_state()
    if steps > min(MAX_HORIZON, MAX_TABLE_NUMBERS // n**2):
        raise InputError(f"{config.source}: simulation.duration: too many steps here; shorten it")
    ref, cf = (tables_for(plan, law)[0] for law in ("ref", "cf"))
    K1, K2, L, H, law = (
        np.broadcast_to(M, (steps, *M.shape[1:]))
        for M in (plan.K1_nash, plan.K2_nash, plan.L, plan.H, cf.now[:, :m1])
    )
    z0 = np.concatenate([x0, -K2[0] @ x0 * (config.settings.player2.start == "nash")])
    with np.errstate(all="ignore"):
        runs = [table.rollout(z0, steps, clip=False) for table in (ref, cf)]
        J1 = [float(total_costs(game, z[:, :n], u[:, :m1], z[:, n:])[0]) for z, u in runs]
        z, u = runs[0][0][:-1], runs[0][1]
        nash, deviation = nash_sensitivity(game, K1, K2), z[:, n:] - u[:, m1:]
        gradient = nash.gradient(x0)
        return StepByStep(
            np.arange(steps, dtype=float) * game.period,
            nash,
            gradient,
            deviation,
            (gradient * deviation).sum(axis=1),
            gap_terms(H, u[:, :m1] - np.einsum("kij,kj->ki", law, z)),
            gap_terms(H, np.einsum("kij,kj->ki", L, deviation @ game.B2.T)),
            *J1,
        )
