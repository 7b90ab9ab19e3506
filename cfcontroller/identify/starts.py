"""The first search: many starting points on short segments, where few false minima lie."""

import itertools
from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.identify import model as m
from cfcontroller.identify.grid import cut
from cfcontroller.identify.problem import Problem
from cfcontroller.identify.solver import Fit

_STEPS = 2500


def search(problem: Problem, tries: int = 5, drives: Array | None = None) -> Fit:
    """Scan natural frequency and damping, then descend from the best of different frequencies.

    The delays and Player 1's lag stay at zero, or as they are in the parameters `drives`.
    The dead bands start from there too.
    """
    grid = problem.model.grid
    theta = np.zeros(m.SIZE)
    theta[m.GAIN] = problem.motion / problem.seconds**2 / np.abs(problem.model.forces).max()
    theta[m.CREEP] = np.log(0.03 * problem.state_scale[2])
    if drives is not None:
        theta[m.LATENESS + m.BANDS] = drives[m.LATENESS + m.BANDS]
    segments = cut(grid, problem.length, _STEPS)
    blank = Fit.begin(problem, segments, theta, problem.first_states())
    taus = problem.seconds * np.array([0.2, 3] if problem.model.through_lag else [1])
    walls = [0.0] if problem.clamp else [0.0, 0.3, 2.0]
    shapes = list(itertools.product((0.05, 1.5), walls, taus))
    found = [
        min((_scanned(blank, rate, *shape) for shape in shapes), key=lambda pair: pair[0])
        for rate in np.geomspace(1, 2.2 * problem.length, 10) / problem.seconds
    ]
    smooth = _smooth(problem)
    # Equal masses and no dry friction at first: else a poor start just freezes one cart.
    rough = [i for i in smooth if i not in (m.RATIO, m.DRY1, m.DRY2, *m.BANDS, *m.SKEWS)]
    found.sort(key=lambda pair: pair[0])
    fits = [fit.improved([], 1).improved(rough, 6, 2e-2) for _, fit in found[: 2 * tries]]
    fits = [fit.improved(smooth, 20, 3e-3) for fit in sorted(fits, key=Fit.variance)[:tries]]
    return min(fits, key=Fit.variance)


def descend_from(problem: Problem, theta: Array) -> Fit:
    """The search's last descent, from one given point."""
    segments = cut(problem.model.grid, problem.length, _STEPS)
    fit = Fit.begin(problem, segments, theta, problem.first_states())
    return fit.improved([], 3).improved(_smooth(problem), 20, 3e-3)


def _smooth(problem: Problem) -> list[int]:
    # These segments may leave out the log's start, and Player 2's first force would then run wild.
    later = (m.STICTION, m.CREEP, m.U2_START, *m.LATENESS)
    return [i for i in problem.free if i not in later]


def _scanned(blank: Fit, rate: float, damping: float, wall: float, tau: float) -> tuple[float, Fit]:
    """The best gain and biases for one shape of response, in which the error is linear."""
    theta = blank.theta.copy()
    theta[[m.SPRING, m.DAMPER, m.LOG_TAU]] = rate**2 / 2, damping * rate, np.log(tau)
    theta[[m.WALL1, m.WALL2]] = wall * theta[m.SPRING]
    if clamp := blank.problem.clamp:
        theta[[m.WALL1 + clamp.moving, m.VISCOUS1 + clamp.moving]] = rate**2, damping * rate
        theta[[m.SPRING, m.DAMPER]] = 0
    free = [i for i in (m.GAIN, m.BIAS1, m.BIAS2) if i in blank.problem.free]
    rows = replace(blank, theta=theta).linearised(free)[0].reshape(-1, len(free) + 1)
    move = np.linalg.lstsq(rows[:, 1:], -rows[:, 0], rcond=None)[0]
    theta[free] += move * blank.problem.scale(theta)[free]
    # A response out of phase gets a gain near zero, from which no descent recovers. So the gain
    # is raised until the response is at least comparable in size to the motion.
    unforced = np.linalg.norm(rows[:, 0] - rows[:, 1])
    matched = (
        blank.theta[m.GAIN] * unforced / (np.linalg.norm(rows[:, 1]) + 1e-9 * unforced + 1e-99)
    )
    theta[m.GAIN] = max(abs(theta[m.GAIN]), matched / 2, blank.problem.bounds()[0][m.GAIN])
    return float(np.square(rows[:, 0] + rows[:, 1:] @ move).sum()), replace(blank, theta=theta)


def check_signs(first: Fit) -> None:
    """Refuse a log that fits far better with an encoder or a motor reversed."""
    problem, model = first.problem, first.problem.model
    driven = np.abs(model.forces).max(axis=1) > 0
    names = ("p1", "p2", "u1", "u2_command" if model.through_lag else "u2")
    fits = {}
    # Reversing everything changes nothing, so each case is tried once, by its shortest name.
    used = [0, 1, *(2 + np.flatnonzero(driven))]
    cases = [*((i,) for i in used), *(((0, 1), (1, 2), (1, 3)) if driven.all() else ())]
    if problem.clamp:
        cases = [(problem.clamp.moving,)]
    for case in cases:
        signs = np.where(np.isin(np.arange(4), case), -1.0, 1.0)
        flipped = replace(model, y=model.y * signs[:2], forces=model.forces * signs[2:, None])
        fits[case] = search(replace(problem, model=flipped), 2, first.theta)
    best = min(fits, key=lambda case: fits[case].variance())
    if fits[best].variance() < first.variance() / 2:
        raise InputError(
            f"The log fits far better with {' and '.join(names[i] for i in best)} reversed. "
            "Positions and forces must all count in the same direction. Correct the wiring, or "
            f"give a negative unit, such as --unit {names[best[0]]}=-1 (or -mm)."
        )
