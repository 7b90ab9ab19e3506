"""A second search, for a rig whose drives answer well after their commands.

The first search has no delay. On such a rig it ends far off, and the usual small delay that is
fitted afterwards cannot bring it back.
"""

from dataclasses import replace

import numpy as np

from cfcontroller.identify import model as m
from cfcontroller.identify.drives import LATE, SHORT_LAG
from cfcontroller.identify.lag import LATEST
from cfcontroller.identify.solver import Fit
from cfcontroller.identify.starts import search

_TRIALS = (0.04, 0.1)  # s
_CLEAR_GAIN = 0.8  # of the squared error; a delay that leaves more may stand in for something else
_GOOD = 0.03  # of the motion: an error this small needs no start from far away


def with_late_drives(first: Fit) -> Fit:
    """`first` itself, unless long delays explain clearly more. Player 1 may then lag as well."""
    problem, period = first.problem, first.problem.model.grid.log.period
    # Player 2's measured force is past its drive already.
    drives = [m.DELAY1, m.DELAY2] if problem.model.through_lag else [m.DELAY1]
    drives = [i for i in drives if i in problem.free]
    if not drives:
        return first
    wide = replace(first, problem=replace(problem, latest=LATEST))
    fits = [_descended(wide)]
    if fits[0].variance() > (_GOOD * problem.motion) ** 2:
        fits += [_started_late(wide, drives, delay) for delay in _TRIALS]
    best = min(fits, key=Fit.variance)
    # Player 1 has no lag until here, and a delay in the place of a short one spoils the masses.
    least = {m.DELAY1: SHORT_LAG * period, m.DELAY2: LATE * period}
    late = [i for i in drives if best.theta[i] > least[i]]
    if not late or best.variance() > _CLEAR_GAIN * first.variance():
        return first
    problem = best.problem
    if m.DELAY1 in late:
        model = replace(problem.model, may_lag=True)
        problem = replace(problem, model=model, free=[*problem.free, m.SMEAR1])
    best = _descended(replace(best, problem=problem))
    return min(best, _descended(search(problem, 2, best.theta)), key=Fit.variance)


def _started_late(fit: Fit, drives: list[int], delay: float) -> Fit:
    theta = fit.theta.copy()
    theta[drives] = delay
    return _descended(replace(fit, theta=np.clip(theta, *fit.problem.bounds())).improved([], 1))


def _descended(fit: Fit) -> Fit:
    free = [i for i in fit.problem.free if i not in (m.STICTION, m.CREEP, m.U2_START)]
    return fit.improved(free, 15, 1e-2)
