"""What `plan` says about the phases around the game."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfcontroller.common.findings import Finding
from cfcontroller.control.trial.route import gentlest_route
from cfcontroller.evaluation.results import Simulation
from cfcontroller.model.rollout import rollout
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel

_COASTING = 10.0  # seconds


def approach_facts(plan: Plan) -> dict[str, Any] | None:
    """The planned approach from rest at zero, if there is one."""
    if not plan.config.approaches:
        return None
    rig = RigModel.of(plan)
    path, model, op = gentlest_route(rig).path(rig.state()), rig.model, plan.config.op
    u = np.abs(path.u + op.u)
    return {
        "seconds": len(path.u) * plan.config.game.period,
        "peak_force": float(u[:, model.u1].max()),
        "peak_command2": float(u[:, model.u2_command].max()),
        "peak_state": np.abs(path.z[:, model.x] + op.x).max(axis=0).tolist(),
    }


def coasting_findings(plan: Plan, law: str, run: Simulation) -> Iterator[Finding]:
    """Whether the plant passes limits.state once STOP drops the forces at the end of this run."""
    config, rig = plan.config, RigModel.of(plan)
    if config.settings.trial.park or run.stopped_at is not None:
        return
    if config.unstable or config.op.u.any():  # it leaves x_op after STOP, parked or not
        return
    z, no_force = np.zeros(rig.model.size), np.zeros(config.game.m1 + config.game.m2)
    z[rig.model.x] = run.x[-1] - config.op.x  # the rest stays zero, so no lag, queue or bias pushes
    steps = range(min(config.periods(_COASTING), 10_000))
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
