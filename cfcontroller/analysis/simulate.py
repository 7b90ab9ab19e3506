"""One offline run, through the same controller step as a live one."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfcontroller.analysis.scenario import MAX_DELAY, Scenarios, draw, steps_for
from cfcontroller.arrays import Array, per_step
from cfcontroller.config import Config
from cfcontroller.config.load import true_config
from cfcontroller.control.core import Command, Core
from cfcontroller.control.guards import past_limit
from cfcontroller.errors import InputError, RigFault
from cfcontroller.game.costs import total_costs
from cfcontroller.plan import Plan


@dataclass(frozen=True, eq=False)
class Simulation:
    """t and x have a row for steps 0 to N, and the forces and w for 0 to N - 1."""

    t: Array
    x: Array
    u1: Array
    u2: Array
    w: Array
    J1: float
    J2: float
    ISE1: float
    ISE2: float
    peak_force: float
    stopped_at: int | None  # where a live run would end, on limits.state or limits.timeout


def simulate(
    plan: Plan,
    law: str | None = None,
    *,
    true: Mapping[str, Any] | None = None,
    delay: int = 0,
    loss: float = 0.0,
    seed: int = 0,
    duration: float | None = None,
) -> Simulation:
    """Run "cf", "cf-slow" or "ref" against the lag, or "fne": Nash with no lag and no limits.

    `true` says how the rig differs from the plan, such as {"player2.tau": 0.4}. Commands come
    `delay` whole periods late, and a share `loss` of samples and of commands is lost.
    """
    config, rig = plan.config, true_config(plan.config, true or {})
    if (rig.game.period, rig.measured) != (config.game.period, config.measured):
        raise InputError("true: the period and sensors.measure must stay as planned.")
    if delay not in range(MAX_DELAY + 1) or not 0 <= loss <= 1 or seed < 0:
        raise InputError(
            f"Expected a delay of 0 to {MAX_DELAY} whole periods, a loss from 0 to 1, "
            "and a seed of 0 or more."
        )
    random = np.random.default_rng(seed)
    scenario = draw(config, rig, steps_for(config, duration), random, delay=delay, loss=loss)
    return one_run(plan, law, scenario)


def one_run(plan: Plan, law: str | None, scenario: Scenarios) -> Simulation:
    config, game, steps = plan.config, plan.config.game, scenario.noise.shape[1]
    x, u = np.full((steps + 1, game.n), np.inf), np.full((steps, game.m1 + game.m2), np.inf)
    K1, K2 = per_step(steps, plan.K1_nash, plan.K2_nash)
    x[0], stale = scenario.x0[0], list[int]()
    with np.errstate(all="ignore"):
        if law == "fne":
            for k in range(steps):
                u[k] = -np.concatenate([K1[k] @ x[k], K2[k] @ x[k]])
                x[k + 1] = scenario.A[0] @ x[k] + scenario.B[0] @ u[k]
        else:
            # With no state limit: a cost cut short by a trip would look good.
            stale = _play(Core(plan, law, limited=False), config, scenario, K2, x, u)
        u1, u2 = np.split(u, [game.m1], axis=1)
        w = (u2 + np.einsum("kij,kj->ki", K2, x[:-1])) @ game.B2.T
        costs = np.nan_to_num(total_costs(game, x, u1, u2), nan=np.inf, posinf=np.inf)
    beyond = np.flatnonzero(past_limit(config, x))
    stopped = min([*beyond[:1].tolist(), *stale[:1]], default=None)
    t, (J1, J2, ISE1, ISE2) = np.arange(steps + 1) * game.period, costs.tolist()
    return Simulation(t, x, u1, u2, w, J1, J2, ISE1, ISE2, float(np.abs(u1).max()), stopped)


def _play(core: Core, config: Config, s: Scenarios, K2: Array, x: Array, u: Array) -> list[int]:
    """Fills in x and u. Returns the steps at which the rig's command is too old."""
    measured, ny, m1, stale = list(config.measured), len(config.measured), config.game.m1, []
    timeout = config.timeout_periods
    try:
        for error in s.idle_noise[0]:
            core.settle((x[0, measured] + error).tolist())
        held, applied = core.open(), [0.0] * m1
        under_way: deque[Command | None] = deque([None] * int(s.delay[0]))
        u2 = np.array(held.played(0)[m1:] or -K2[0] @ x[0]) * s.starts_at_nash[0]
        for k, (sample_lost, command_lost) in enumerate(s.lost[0].tolist()):
            if k - held.step > timeout:
                stale.append(k)
            command = None
            if not sample_lost:
                seen = (np.concatenate([x[k, measured], u2]) + s.noise[0, k]).tolist()
                core.observe(k, seen[:ny], seen[ny:], applied)
                command = core.command()
            under_way.append(None if command_lost else command)
            held = under_way.popleft() or held
            forces = held.played(k)
            u[k, :m1], u[k, m1:] = forces[:m1], u2
            x[k + 1], applied = s.A[0] @ x[k] + s.B[0] @ u[k], forces[:m1]
            u2 = s.alpha[0] * u2 + (1 - s.alpha[0]) * np.array(forces[m1:] or -K2[k] @ x[k])
    except RigFault:
        pass  # it diverged, and the rest stays infinite
    return stale
