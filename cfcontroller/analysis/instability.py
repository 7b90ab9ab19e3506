"""What is wrong with a predicted run: whether its loop is unstable and why, and its limits."""

import math

import numpy as np

from cfcontroller.analysis.scenario import Scenarios
from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.control.laws.stability import ClosedLoop, unweighted_cause
from cfcontroller.evaluation.results import Simulation
from cfcontroller.model.plant import POLE_ROUNDING, spectral_radius
from cfcontroller.plan import Plan
from cfcontroller.step.law import Law

_SHOWS = 2.0  # times, over a finite game
_GROWN = 10.0  # times the start and the targets


def unstable_loop(message: str) -> Finding:
    return Finding("unstable-loop", message, "Change the weights, or use another law.")


def would_stop(message: str) -> Finding:
    return Finding("would-stop", message, "Start nearer the target, or check those limits.")


def instability(plan: Plan, law: Law | None, scenario: Scenarios, run: Simulation) -> str | None:
    """The cause, or None for a sound run. With no `law` it is the Nash case with no lag.

    A finite game is judged by its gains of step 0, and only if their growth has time to show.
    """
    game = plan.config.game
    if law is None:
        plant, K1, K2 = scenario.plant, plan.K1_nash[0], plan.K2_nash[0]
        radius = spectral_radius(plant.A[0] - plant.B1[0] @ K1 - plant.B2[0] @ K2)
        return _cause(plan, radius, "The plant differs too much from the one planned for.")
    if isinstance(law, LinearLaw) and not (law.learns_partner or scenario.partner.manners):
        return loop_instability(plan, law, scenario, 0)
    metres = plan.config.scales.state
    first = np.abs((run.x[0] - plan.config.op.x) / metres).max()
    last = np.abs(_as_swing(plan.config, run.x[-1] - plan.config.op.x) / metres).max()
    paths = [manner.path for manner in scenario.partner.manners]
    paths += [game.targets.path] if game.targets else []
    size = first + max((np.abs(path / metres).max() for path in paths), default=0.0)
    grown = size > 0 and not last <= _GROWN * size
    return f"Its state grew to over {_GROWN:g} times its start." if grown else None


def _as_swing(config: Config, x: Array) -> Array:
    """With each cart's speed v as v / omega, the distance that its quickest swing would take it.

    A sound game that ends mid-swing has far more metres a second than it began with metres.
    """
    swing = x.copy()
    if config.plant.axes:
        omega = np.abs(np.angle(np.linalg.eigvals(config.game.A))).max() / config.game.period
        swing[config.plant.speeds] /= max(omega, 1.0)
    return swing


def loop_instability(plan: Plan, law: LinearLaw, scenarios: Scenarios, run: int) -> str | None:
    """For one of the scenarios, on a perfect link with nothing clipped."""
    if plan.config.settings.control.adapt_lag or law.learns_partner:
        return None  # it would change to other gains
    if scenarios.partner.manners:  # it is no fixed linear loop
        return None
    if plan.config.software_lag and not scenarios.ideal_motor2:  # this loop lacks the software
        return None
    own_law = None if law.rig.hosted or law.rig.design else scenarios.game.plays
    loop = ClosedLoop(law.rig, law.steady_gains[0])
    radius = loop.radius(scenarios.model.select(run), own_law)
    return _cause(
        plan, radius, "Its gains do not suit this plant, these actuators or this partner."
    )


def _cause(plan: Plan, radius: float, otherwise: str) -> str | None:
    if radius < 1 + POLE_ROUNDING:  # a mode that stays as it is does not grow
        return None
    horizon = plan.config.game.horizon
    if horizon and math.log(radius) * horizon < math.log(_SHOWS):
        return None
    return f"Its spectral radius is {radius:.4g}. {unweighted_cause(plan.config.game) or otherwise}"
