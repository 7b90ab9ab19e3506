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
    if plan.config.begin != "approach":
        return None
    rig = RigModel.of(plan)
    path, model = gentlest_route(rig).path(rig.state()), rig.model
    return {
        "seconds": len(path.u) * plan.config.game.period,
        "peak_force": float(np.abs(path.u[:, model.u1]).max()),
        "peak_command2": float(np.abs(path.u[:, model.u2_command]).max()),
        "peak_state": np.abs(path.z[:, model.x]).max(axis=0).tolist(),
    }


def coasting_findings(plan: Plan, law: str, run: Simulation) -> Iterator[Finding]:
    """Whether the plant passes limits.state once STOP drops the forces at the end of this run."""
    config, rig = plan.config, RigModel.of(plan)
    if config.settings.trial.park or run.stopped_at is not None:
        return
    z, no_force = np.zeros(rig.model.size), np.zeros(config.game.m1 + config.game.m2)
    z[rig.model.x] = run.x[-1]  # the rest stays zero, so no lag, queue or bias pushes
    steps = range(min(config.periods(_COASTING), 10_000))
    with np.errstate(all="ignore"):
        x = rollout(rig.advance, lambda k, z: no_force, z, steps).z[1:, rig.model.x]
    if len(past := np.argwhere(np.abs(x) > config.state_limit)):
        step, state = past[0]
        name, seconds = config.state_names[state], (step + 1) * config.game.period
        yield Finding(
            "coasts-past-limit",
            f"after a {law} run, {name} would coast past limits.state in {seconds:.2g} s.",
            "Set trial.park = true.",
        )
