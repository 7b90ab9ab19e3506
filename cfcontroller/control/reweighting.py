"""Which runs can take new weights, and the gains that those weights give."""

from copy import copy

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.control.choice import choose_law
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.control.laws.stability import STABLE, loop_radius
from cfcontroller.plan.planner import solve
from cfcontroller.step.law import Law
from cfcontroller.step.record import NewGains

HANDOVER_SECONDS, HANDOVER_STEPS = 1.0, 20  # a handover takes whichever is longer


def why_weights_are_fixed(law: Law) -> str | None:
    """Why a run of this law cannot take new weights, if that is so."""
    control = law.rig.config.settings.control
    obstacles = {
        'this game has an end; it needs horizon = "infinite"': law.rig.horizon,
        "your own law has no weights": not isinstance(law, LinearLaw),
        "with a target's path, each step has its own gains": law.rig.steady_step,
        "control.adapt_partner plans its own gains from them": law.learns_partner,
        "control.constrained plans with them in every step": control.constrained
        and law.name == "cf",
        "control.adapt_lag judges the lag by Player 2's planned gains": control.adapt_lag,
    }
    for reason, applies in obstacles.items():
        if applies:
            return f"The weights cannot change during this run: {reason}. Tune between runs."
    return None


def new_gains(before: Config, after: Config, law: str, weights: str) -> NewGains:
    """The handover from one set of weights to another. Slow, so not for the loop's process.

    Raises InputError unless the loop is stable at its end and on the way.
    """
    old, new = (choose_law(solve(config), law) for config in (before, after))
    assert isinstance(old, LinearLaw) and isinstance(new, LinearLaw)
    if not new.rig.hosted and not np.allclose(old.rig.player2_gains, new.rig.player2_gains):
        raise InputError(
            "These weights give Player 2 other gains, but the rig plays Player 2 and keeps its "
            'own. Set control.player2 = "host", or state its gains in player2.plays.'
        )
    first, last = (np.vstack([one.steady_gains[0], one.rig.player2_gain(0)]) for one in (old, new))
    rig = copy(new.rig)
    for share in (0.25, 0.5, 0.75):
        blended = first + share * (last - first)
        rig.player2_gains = blended[None, rig.model.u2_command]
        if loop_radius(rig, blended[rig.model.u1])(after.game.tau) >= STABLE:
            raise InputError(
                "The loop would be unstable on the way to these weights. Change them in smaller "
                "steps, or between runs."
            )
    steps = max(after.periods(HANDOVER_SECONDS), HANDOVER_STEPS)
    return NewGains(weights, steps, last.ravel().tolist(), new.rig.nash_gain(0).ravel().tolist())
