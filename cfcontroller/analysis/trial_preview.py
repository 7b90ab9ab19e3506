"""What `plan` says about the phases around the game."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfcontroller.common.findings import Finding
from cfcontroller.control.trial.route import gentlest_route
from cfcontroller.evaluation.results import Simulation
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
    config, friction = plan.config, RigModel.of(plan).friction
    if config.settings.trial.park or run.stopped_at is not None:
        return
    x, no_force = run.x[-1], np.zeros(2)
    for step in range(min(config.periods(_COASTING), 10_000)):
        x = config.game.A @ x + (friction.change(x, no_force) if friction else 0.0)
        if (past := np.abs(x) > config.state_limit).any():
            name, seconds = config.state_names[int(past.argmax())], (step + 1) * config.game.period
            yield Finding(
                "coasts-past-limit",
                f"after a {law} run, {name} would coast past limits.state in {seconds:.2g} s.",
                "Set trial.park = true.",
            )
            return
