"""A run as a row of phases. Each has its own law and its own k; the estimator carries on."""

from typing import NamedTuple

from cfcontroller.control.laws.base import Law
from cfcontroller.control.laws.off import Off
from cfcontroller.control.laws.rejecting import Rejecting


class Phase(NamedTuple):
    """The steps of a run from `begins` until the next phase begins."""

    name: str
    law: Law
    begins: int  # the rig's step at which the law's own k is 0
    scored: bool  # whether the costs count it


def game_phases(law: Law) -> list[Phase]:
    """The game from step 0, and no force after a finite horizon."""
    rejecting = law.rig.config.settings.control.reject_disturbance and law.rig.player2_plays
    phases = [Phase("game", Rejecting(law) if rejecting else law, begins=0, scored=True)]
    if law.rig.horizon is not None:
        phases.append(Phase("end", Off(law.rig), begins=law.rig.horizon, scored=False))
    return phases


def phase_at(phases: list[Phase], step: int) -> Phase:
    """The phase that one of the rig's steps belongs to."""
    return next(phase for phase in reversed(phases) if phase.begins <= step)
