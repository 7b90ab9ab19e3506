"""Whether a finished run is what its configuration led one to expect."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.control.limits.model_run import plans_within_limits, run_within_limits
from cfcontroller.game.costs import costs_by_step
from cfcontroller.step.law import Law

_FAR = 1.3  # a ratio of costs
_NOISIER, _QUIETER = 3.0, 16.0  # ratios of standard deviations


class Prediction(NamedTuple):
    """The model's run from a measured start, on a perfect link."""

    z: Array  # a row for each step, as departures from the operating point
    J1: Array  # up to and with each step


def predict(law: Law, start: Array, last_step: int) -> Prediction | None:
    """From the absolute [x; u2] at step 0. A user's law is not run again, so it has none.

    Nor has a law that learns its partner, since the configured one is not to be expected.
    """
    if not isinstance(law, LinearLaw) or law.learns_partner:
        return None
    game, model, op = law.rig.config.game, law.rig.model, law.rig.config.op
    targets = game.targets.first(last_step + 1) if game.targets else None
    with np.errstate(all="ignore"):
        first = law.rig.state(start[model.x] - op.x, start[model.u2] - op.u[model.u2_command])
        run = partial(run_within_limits, law) if plans_within_limits(law) else law.rollout
        z, u = run(first, last_step)
        costs = costs_by_step(game, z[:, model.x], u[:, model.u1], z[:, model.u2], targets)
        return Prediction(z, np.cumsum(costs[:, 0]))


def cost_findings(config: Config, predicted: Array, measured: Array) -> list[Finding]:
    """Both are J1 up to each step. Only the part of the run that the start explains is compared."""
    if config.settings.control.reject_disturbance or not np.isfinite(predicted[-1]):
        return []  # no prediction holds the constant force that the first expects
    step = int(np.argmax(predicted >= 0.99 * predicted[-1]))
    # What noise and small forces cost even at rest.
    jitter = config.scales.moved_by(10 * config.disturbance)
    if config.scales.own:
        jitter = jitter + _NOISIER * np.abs(config.scales.least_change(config.C)) @ config.noise
    floor = (step + 1) * config.game.player1.Q.diagonal() @ jitter**2
    expected, found = predicted[step], measured[step]
    if expected / _FAR - floor <= found <= expected * _FAR + floor:
        return []
    message = (
        f"J1 is {found:.4g} by step {step}, where the model predicts {expected:.4g} from this "
        "run's own start. The plant, its friction or Player 2 probably differ from the "
        "configuration."
    )
    return [Finding("cost-mismatch", message, "Fit them with `cfcontroller identify`.")]


def noise_findings(config: Config, shown: Array | None) -> list[Finding]:
    """`shown` is the noise that the run's residuals have."""
    if shown is None:
        return []
    # Less than this could be the model's own error.
    noticeable = config.scales.read_by(10 * config.disturbance) / (2 if config.exact_state else 20)
    noisier = (shown > np.maximum(_NOISIER * config.noise, noticeable)).all()
    quieter = (shown * _QUIETER <= config.noise).all()
    if not (noisier or quieter):
        return []
    effect = "the forces follow the noise" if noisier else "the estimator leans on the model"
    listed = ", ".join(f"{value:.1g}" for value in shown)
    message = f"The residuals contradict sensors.noise: they show about [{listed}], so {effect}."
    remedy = (
        "Correct it, unless the model is far off or the rig reads its sensors at uneven times. "
        "`cfcontroller doctor` measures noise and jitter at rest."
    )
    return [Finding("noise-mismatch", message, remedy)]
