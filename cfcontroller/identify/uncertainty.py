"""The covariance of least-squares estimates whose residuals are correlated in time."""

import numpy as np
from scipy.optimize import minimize

from cfcontroller.common.arrays import Array

BLOCKS = 16
# Student's t for 95% at six degrees of freedom: a few lively blocks carry most of a log.
COVERAGE = 2.45
# Time steps and force noise bias a fit by about this share, and no residual shows it.
FLOOR = 0.003
# A dead band under this share of the largest force, or a skew under it, may be such a bias.
FAINT = 0.01
_KEEP = 3.5  # standard deviations; of ten absent terms, one would often pass two


def covariance(J: Array, residual: Array, scale: Array, blocks: list[int] | None = None) -> Array:
    """The block sandwich of Bell and McCaffrey, and no less than white noise would give.

    Rows are in time order and scaled to unit noise; `blocks` are the rows that start a block.
    A direction that the data does not see gets a standard deviation of ten times `scale`.
    """
    J = J * scale
    size = np.linalg.norm(J, axis=0) + 1e-100
    _, strength, directions = np.linalg.svd(np.linalg.qr(J / size, mode="r"), full_matrices=False)
    strength[strength < 1e-5] = 0  # below this, finite differences invent information
    root = np.vstack([strength[:, None] * directions * size, 0.1 * np.eye(len(scale))])
    whiten = np.linalg.inv(np.linalg.qr(root, mode="r"))
    seen = directions[strength > 0]
    Q = (J / size) @ (seen.T @ seen * size) @ whiten
    meat = np.zeros((len(scale), len(scale)))
    for rows in np.array_split(np.arange(len(Q)), BLOCKS if blocks is None else blocks):
        # The fit has absorbed part of each block's error; its leverage says how much.
        leverage, axes = np.linalg.eigh(Q[rows].T @ Q[rows])
        score = axes @ (
            axes.T @ Q[rows].T @ residual[rows] / np.sqrt(np.maximum(1 - leverage, 0.01))
        )
        meat += np.outer(score, score)
    variance, axes = np.linalg.eigh(meat)
    factor = scale[:, None] * (whiten @ axes) * np.sqrt(np.maximum(variance, 1.0))
    return np.asarray(factor @ factor.T)


def half_widths(slopes: Array, cov: Array, room: Array) -> Array:
    """How far each row of `slopes` @ change reaches, if no parameter falls by over its `room`.

    Some changes that the data allows need a negative friction; those widen no interval.
    """
    size = np.sqrt(np.diag(cov)) + 1e-100
    variance, axes = np.linalg.eigh(cov / np.outer(size, size))
    root = COVERAGE * axes * np.sqrt(np.maximum(variance, 1e-16))
    walls, slack = root[room < COVERAGE * size], (room / size)[room < COVERAGE * size]
    inside = [{"type": "ineq", "fun": lambda z: 1 - z @ z, "jac": lambda z: -2 * z}]
    inside += [{"type": "ineq", "fun": lambda z: walls @ z + slack, "jac": lambda z: walls}]

    def share(aim: Array) -> float:
        best = minimize(
            lambda z: (aim @ z, aim),
            0 * aim,
            jac=True,
            constraints=inside,
            method="SLSQP",
            tol=1e-12,
        )
        return float(-best.fun) if best.success else 1.0

    aims = (slopes * size) @ root
    widths = np.linalg.norm(aims, axis=1)
    for i in np.flatnonzero(widths > 1e-50) if len(walls) else ():
        widths[i] *= max(share(aims[i] / widths[i]), share(-aims[i] / widths[i]))
    return np.asarray(widths)


def negligible(values: Array, cov: Array, candidates: list[int]) -> list[int]:
    """Which candidates the data cannot tell from zero.

    They go one at a time: of two wall springs, neither may be certain while their sum is.
    """
    left, dropped = list(candidates), []
    while left:
        scores = np.abs(values[left]) / np.sqrt(np.maximum(np.diag(cov)[left], 1e-200))
        if scores.min() > _KEEP:
            break
        dropped.append(i := left.pop(int(scores.argmin())))
        pull = cov[i] / max(cov[i, i], 1e-200)
        values, cov = values - pull * values[i], cov - np.outer(pull, cov[i])
    return dropped
