"""What `plan` says about the phases around the game."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfcontroller.analysis.demand import demands, peak_tells_all
from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.control.limits.reach import COASTING, coasts
from cfcontroller.control.trial.route import gentlest_route
from cfcontroller.evaluation.results import Simulation
from cfcontroller.model.rollout import rollout
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel


def _approach(plan: Plan) -> tuple[Array, Array]:
    """The planned x and [u1; u2] from rest at the operating point, both absolute."""
    rig, op = RigModel.of(plan), plan.config.op
    path = gentlest_route(rig).path(rig.state())
    return path.z[:, rig.model.x] + op.x, path.u + op.u


def approach_facts(plan: Plan) -> dict[str, Any] | None:
    """The planned approach, if there is one."""
    config = plan.config
    if not config.approaches:
        return None
    x, u = _approach(plan)
    facts = {
        "seconds": len(u) * config.game.period,
        "peak_force": float(np.abs(u[:, : config.game.m1]).max()),
        "peak_command2": float(np.abs(u[:, config.game.m1 :]).max()),
        "peak_state": np.abs(x).max(axis=0).tolist(),
    }
    if peak_tells_all(config):
        return facts
    return facts | {"u_min": u.min(axis=0).tolist(), "u_max": u.max(axis=0).tolist()}


def approach_text(plan: Plan) -> str:
    """The same as a sentence."""
    config, (_, u) = plan.config, _approach(plan)
    m1, inputs = config.game.m1, config.plant.inputs
    origin = "x_op" if config.op.x.any() else "zero"
    takes = f"The approach takes {len(u) * config.game.period:.3g} s from rest at {origin}"
    if not peak_tells_all(config):
        return f"{takes}, with {' and '.join(map(str, demands(config, u)))}."
    u1, u2 = inputs[0].text(np.abs(u[:, :m1]).max(), 3), inputs[m1].text(np.abs(u[:, m1:]).max(), 3)
    return f"{takes}, with at most {u1} from Player 1 and {u2} asked of Player 2."


def coasting_findings(plan: Plan, law: str, run: Simulation) -> Iterator[Finding]:
    """Whether the plant passes limits.state once STOP drops the forces at the end of this run."""
    config, rig = plan.config, RigModel.of(plan)
    if config.settings.trial.park or run.stopped_at is not None:
        return
    if not coasts(config):
        return
    z, no_force = np.zeros(rig.model.size), np.zeros(config.game.m1 + config.game.m2)
    z[rig.model.x] = run.x[-1] - config.op.x  # the rest stays zero, so no lag, queue or bias pushes
    steps = range(min(config.periods(COASTING), 10_000))
    with np.errstate(all="ignore"):
        x = rollout(rig.advance, lambda k, z: no_force, z, steps).z[1:, rig.model.x]
    if len(past := np.argwhere(~config.state_room.inside(x))):
        step, state = past[0]
        name, seconds = config.state_names[state], (step + 1) * config.game.period
        yield Finding(
            "coasts-past-limit",
            f"after a {law} run, {name} would coast past limits.state in {seconds:.2g} s.",
            "Set trial.park = true.",
        )
