"""What the players can achieve together: J1 against J2 as the team's share changes."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfcontroller.analysis.scenario import Scenarios
from cfcontroller.analysis.simulate import one_run
from cfcontroller.common.errors import InputError
from cfcontroller.plan import Plan

# Evenly spaced in the ratio of the two shares, since the front bends most at its ends.
SHARES = 1 / (1 + np.geomspace(50, 1 / 50, 21))


class FrontPoint(NamedTuple):
    share: float  # Player 1's
    J1: float
    J2: float


def team_front(plan: Plan, scenario: Scenarios) -> list[FrontPoint]:
    """The team's run for each share at which it has a solution that stays within the limits."""
    front = []
    for share in SHARES.round(4).tolist():
        config = plan.config.changed({"control.team_share": share, "control.adapt_lag": False})
        with suppress(InputError):
            fixed = replace(plan, config=config, lag_taus=plan.lag_taus[:0])
            run = one_run(fixed, "team", scenario)
            if run.stopped_at is None:
                front.append(FrontPoint(share, run.J1, run.J2))
    if not front:
        raise InputError(
            "--front: at every share the team has no solution, or trips a limit. Look at it with "
            "`cfcontroller simulate --law team`."
        )
    return front
