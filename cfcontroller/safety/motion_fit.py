"""Newton's law for one axis, fitted to the steps in which it slides.

    m a = gain u + share springs + the other passive forces - F sign(v) + constant + K e(t)

One fit so gives the motor's gain, the constant force of a wrong zero, and an encoder's slip e(t).
The mass is taken as configured, so an error in it scales all the rest alike. Further terms take up
what a plausible mistake in the model would leave.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config

SIGMAS = 3.0
CLEARLY_LESS = 0.75  # a ratio of two fits' scatters
STILL = 0.005  # m/s
STRAY_FORCE = 0.3  # newtons of dry friction or dead band that the configuration may lack
_STRAY_DAMPING = 3.0  # N s/m, likewise
_STRAY_DELAY = 0.05  # seconds by which a force may come early or late
_LAG_ERROR = 0.5  # the share by which player2.tau may be off
_PASSIVE_ERROR = 0.3  # likewise for a spring or a damper, over the mass
_QUIET = 0.04  # newtons of noise in m a, after neighbouring steps are averaged
_WIDTHS = range(3, 8)  # steps in half of that average
_SLIP = 0.1  # a share of its counts that an encoder may lose
_FEWEST_ROWS = 16
_LEAST_SCATTER = 0.01  # newtons
_CONSTANT, _GAIN, _SPRINGS = 0, 1, 2  # columns of the terms


class Motion(NamedTuple):
    """A row for each step, and a column for each axis."""

    positions: Array  # as read; NaN where no sound sample came
    forces: Array  # the motors' mean, over the period before
    by_lag: Array  # what they would gain if their lag were twice as long, to first order
    distances: Array  # the way gone so far, forward and backward together


class Slip(NamedTuple):
    """An encoder that loses a steady share of its counts one way."""

    axis: int
    way: int  # 1 for forward, -1 for backward
    since: float  # the share of its way that the cart had gone when that began


class Doubted(NamedTuple):
    """value ± doubt."""

    value: float
    doubt: float


class AxisFit(NamedTuple):
    """What the motion of one axis shows."""

    constant: Doubted  # newtons
    gain: Doubted  # of the motor, if the mass is as configured
    gain_by_springs: Doubted  # the same, if the springs are
    lost: Doubted  # metres in all, by the slip that the fit allowed for
    scatter: float  # newtons that it leaves over


def slips(axes: int) -> list[Slip]:
    """Those that are worth a try."""
    return [Slip(*slip) for slip in product(range(axes), (1, -1), (0.0, 0.25, 0.5, 0.75))]


def position_columns(config: Config) -> list[int]:
    """The entry of y for each axis's position."""
    return [config.measured.index(position) for position in config.plant.positions]


def stiffness(config: Config) -> Array:
    """K: the springs' force on the axes is -K times their positions."""
    plant = config.plant
    passive = sum(plant.passive_elements, np.zeros((len(plant.axes), len(plant.states))))
    return -passive[:, plant.positions]


class Balance:
    """The forces on axis i, with a row for each step in which it slides."""

    def __init__(self, config: Config, motion: Motion, i: int) -> None:
        plant, period = config.plant, config.game.period
        axis = plant.axes[i]
        travel = np.diff(motion.positions, axis=0)  # in each period
        x = np.zeros((len(travel) - 1, len(plant.states)))  # at each sample between two periods
        x[:, plant.positions] = positions = motion.positions[1:-1]
        x[:, plant.speeds] = speeds = (travel[:-1] + travel[1:]) / (2 * period)
        inertia = axis.mass * np.diff(travel[:, i]) / period**2
        motor = (motion.forces[1:-1, i] + motion.forces[2:, i]) / 2
        passive = [x @ element[i] for element in plant.passive_elements]
        self._stiffness = stiffness(config)[i]
        way = np.abs(travel[:-1, i]) + np.abs(travel[1:, i])  # in the two periods about a sample
        friction, heading = (
            config.dry_friction[axis.input],
            2 * period * speeds[:, i] / (way + 1e-300),
        )
        missing = inertia - motor - sum(passive) + friction * heading
        self._unaveraged, self._metres_per_newton = missing, period**2 / axis.mass
        # Each but the first is scaled so that its coefficient is up to about 1.
        terms = [
            np.ones_like(missing),
            motor,
            -_PASSIVE_ERROR * positions @ self._stiffness,
            *self._each_alone(config, passive),
            (friction + STRAY_FORCE) * heading,
            STRAY_FORCE * np.sign(motor),
            *(_STRAY_DAMPING * speeds.T),
            _STRAY_DELAY * np.diff(motion.forces[1:, i]) / period,
            _LAG_ERROR * motion.by_lag[1:-1, i],
        ]
        table = np.column_stack([missing, *terms, positions, motion.distances[1:-1]])
        noise = config.noise[position_columns(config)[i]]
        self._weights = weights = _triangle(axis.mass * noise / period**2)
        rows = sliding_window_view(table, len(weights), axis=0) @ weights

        moves = way > 2 * (SIGMAS * noise + STILL * period / 10)
        # Noise hides a slow turn, so a wide average may have a few steps that show no motion.
        slides = sliding_window_view(moves, len(weights)).sum(axis=1) >= (len(weights) + 5) / 2
        self._steps = np.flatnonzero(slides & np.isfinite(rows).all(axis=1))
        missing, self._terms, self._positions, self._distances = np.hsplit(
            rows[self._steps], np.cumsum([1, len(terms), len(plant.axes)])
        )
        self._missing = missing[:, 0]

    @staticmethod
    def _each_alone(config: Config, passive: list[Array]) -> list[Array]:
        """The terms for a wrong damper, and for a wrong spring if there are others beside it."""
        plant = config.plant
        springs = [bool(element[:, plant.positions].any()) for element in plant.passive_elements]
        return [
            _PASSIVE_ERROR * force
            for force, spring in zip(passive, springs, strict=True)
            if not spring or sum(springs) > 1
        ]

    def likeliest_jump(self) -> tuple[int, float]:
        """The row from which the reading may have slipped at once, and by how many metres.

        That looks like a blow one way, and a blow back in the next step.
        """
        blows = np.nan_to_num(-np.diff(self._unaveraged) / 2)
        row = int(np.abs(blows).argmax())
        return row + 2, float(blows[row]) * self._metres_per_newton

    def is_plain_jump(self, row: int) -> bool:
        """Whether the two blows of a jump at this row stand clear of all usual ones."""
        blows = np.pad(self._unaveraged, 1)
        before, there, back, after = blows[row - 2 : row + 2]
        usual = np.quantile(np.abs(np.nan_to_num(blows)), 0.9)
        least = np.max([2 * abs(before), 2 * abs(after), 5 * usual])
        return bool(there * back < 0 and min(abs(there), abs(back)) > least)

    def fit(
        self, steps: range | None = None, slip: Slip | None = None, leeway: float = 1.0
    ) -> AxisFit | None:
        """To these rows of the motion, or to all. None unless the axis slid for long enough.

        `leeway` scales the mistakes that are plausible in friction, damping, delay and lag.
        """
        rows = slice(None)
        if steps:
            rows = slice(*np.searchsorted(self._steps, [steps.start, steps.stop]))
        terms, missing = self._terms[rows], self._missing[rows]
        if len(missing) < _FEWEST_ROWS:
            return None
        prior = np.ones(terms.shape[1])
        prior[_CONSTANT], prior[_SPRINGS + 1 :] = 0.0, 1 / leeway**2
        if slip:
            gone = (self._distances + slip.way * self._positions)[rows, slip.axis] / 2
            gone = np.maximum(gone, gone[0] + slip.since * np.ptp(gone))
            if not self._stiffness[slip.axis] or not np.ptp(gone):
                return None
            error = -slip.way * (gone - gone.mean()) / np.ptp(gone)  # for each metre lost in all
            terms = np.column_stack([terms, self._stiffness[slip.axis] * error])
            prior = np.append(prior, 1 / (_SLIP * np.ptp(gone)) ** 2)
        solved = _least_squares(terms, missing, prior, len(self._weights))
        if solved is None:
            return None
        theta, covariance, scatter = solved
        doubts = SIGMAS * np.sqrt(np.abs(covariance.diagonal()))
        gain, springs = 1 + theta[_GAIN], max(1 + _PASSIVE_ERROR * theta[_SPRINGS], 0.1)
        slope = np.zeros(len(theta))  # of gain / springs
        slope[_GAIN], slope[_SPRINGS] = 1 / springs, -_PASSIVE_ERROR * gain / springs**2
        # What the fit leaves over need not average out, so it counts in full.
        left_over = scatter / max(math.sqrt(np.mean(terms[:, _GAIN] ** 2)), _LEAST_SCATTER)
        lost = Doubted(0.0, np.inf)
        if slip:
            lost = Doubted(theta[-1], float(doubts[-1] + scatter / abs(self._stiffness[slip.axis])))
        return AxisFit(
            Doubted(theta[_CONSTANT] / springs, (doubts[_CONSTANT] + scatter) / springs),
            Doubted(gain, doubts[_GAIN] + left_over),
            Doubted(
                gain / springs, SIGMAS * math.sqrt(abs(slope @ covariance @ slope)) + left_over
            ),
            lost,
            scatter,
        )


def _triangle(noise: float) -> Array:
    """The weights of neighbouring steps. `noise` is m / period² times that of a reading."""
    width = next((w for w in _WIDTHS if np.sqrt(6) * noise / w**2 <= _QUIET), _WIDTHS[-1])
    return np.convolve(np.ones(width), np.ones(width)) / width**2


class _Solved(NamedTuple):
    coefficients: Array
    covariance: Array
    scatter: float


def _least_squares(terms: Array, observed: Array, prior: Array, shared: int) -> _Solved | None:
    """`prior` is 1 / s² for a coefficient that is believed to be 0 ± s, and 0 for a free one.

    Each step is `shared` by so many rows.
    """
    normal, projected, scatter = terms.T @ terms, terms.T @ observed, _LEAST_SCATTER
    for _ in range(3):  # the scatter weighs the data against the prior, and comes of the fit
        weight = 1 / (scatter**2 * shared)
        try:
            covariance = np.asarray(np.linalg.inv(weight * normal + np.diag(prior)), float)
        except np.linalg.LinAlgError:
            return None
        coefficients = weight * covariance @ projected
        left = observed - terms @ coefficients
        fitted = len(prior) - covariance.diagonal() @ prior  # how many the data had to settle
        scatter = max(float(np.sqrt(left @ left / max(len(left) - fitted, 1))), _LEAST_SCATTER)
    return _Solved(coefficients, covariance, scatter) if np.isfinite(coefficients).all() else None
