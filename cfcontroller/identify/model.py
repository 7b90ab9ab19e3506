"""The fitted model, simulated for many parameter sets and many segments at once.

Forces and coefficients are divided by the geometric mean of the masses. How the carts swing
then does not depend on how hard they are pushed, which keeps the search well conditioned.
States are [p1, p2, v1, v2].

A short lag acts just like a delay. So for Player 1, DELAY1 is their sum, and SMEAR1 the square of
the lag's time constant, which is what tells them apart.

A motor passes f = sign(u) max(|u| - band, 0) of its command u, and gives f + skew |f|. The band is
in newtons. Both come before the motor's delay and lag.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify.drives import as_keys
from cfcontroller.identify.grid import Grid, Segments
from cfcontroller.identify.lag import lagged, smeared
from cfcontroller.model.actuators import through_dead_band
from cfcontroller.model.plant import Carts, Plant, discretize

SIZE = 23
GAIN, RATIO, SPRING, DAMPER, WALL1, WALL2, VISCOUS1, VISCOUS2, DRY1, DRY2 = range(10)
BIAS1, BIAS2, STICTION, CREEP, DELAY1, DELAY2, LOG_TAU, U2_START, SMEAR1 = range(10, 19)
BAND1, BAND2, SKEW1, SKEW2 = range(19, SIZE)
BANDS, SKEWS = [BAND1, BAND2], [SKEW1, SKEW2]
LATENESS = [DELAY1, DELAY2, SMEAR1]
_ORDER = [0, 2, 1, 3]  # from the product's [p1, v1, p2, v2]
_OPENING = 0.1  # s at the start of a log, in which a force's zero is looked for
_LARGEST_OFFSET = 0.05  # of the largest force


def physical(theta: Array) -> Array:
    """The same vector with the two masses first, each lag's time constant, and SI units."""
    values = theta.copy()
    values[:2] = np.exp([-theta[RATIO], theta[RATIO]])
    values[:STICTION] /= theta[GAIN]
    values[LOG_TAU] = np.exp(theta[LOG_TAU])
    values[SMEAR1] = np.sqrt(theta[SMEAR1])
    return values


@dataclass(frozen=True)
class Model:
    grid: Grid
    y: Array  # positions from an origin; a constant force on each cart absorbs any other
    forces: Array  # (2, steps)
    through_lag: bool  # the second force is a command
    euler: bool
    may_lag: bool = False  # Player 1's drive was found to be late

    def simulate(self, thetas: Array, starts: Array, segments: Segments) -> Array:
        """States (segments, length, sets, 4) at the samples, from starts (sets, segments, 4)."""
        grid = self.grid
        node = grid.node[segments.samples]
        at = node - node[:, :1]
        steps = np.minimum(np.arange(at.max())[:, None] + node[:, 0], self.forces.shape[1] - 1)
        A, B = self._sampled(thetas)
        x = np.empty((len(steps) + 1, len(thetas), 4, len(segments)))
        x[0] = starts.swapaxes(1, 2)
        inputs: dict[bytes, Array] = {}
        for i, theta in enumerate(thetas):
            if (key := theta[DELAY1:].tobytes()) not in inputs:
                inputs[key] = self.applied(theta)[:, steps].reshape(2, -1)
            drive = (B[i] * theta[GAIN]) @ inputs[key] + B[i] @ theta[[BIAS1, BIAS2], None]
            x[1:, i] = drive.reshape(4, *steps.shape).swapaxes(0, 1)
        if thetas[:, [DRY1, DRY2]].any():
            _run_with_dry_friction(x, A, B, thetas)
        else:
            for k in range(len(steps)):
                x[k + 1] += A @ x[k]
        states = x[at, :, :, np.arange(len(segments))[:, None]]
        late = grid.t[segments.samples] - node * grid.step
        if np.abs(late).max() > 1e-6 * grid.step:
            states[..., :2] += late[:, :, None, None] * states[..., 2:]
        return np.asarray(states)

    @cached_property
    def zeros(self) -> Array:
        """(2, 1): what each force reads at rest. A measured one is seldom exactly zero then."""
        return self._if_at_rest(np.median(self._opening, axis=1))[:, None]

    @property
    def force_noise(self) -> Array:
        """(2,): the standard deviation of each logged force at rest; 0 if the log hides it."""
        return self._if_at_rest(self._opening.std(axis=1)) * (not self.grid.log.as_sent)

    @property
    def _opening(self) -> Array:
        return self.forces[:, : max(1, round(_OPENING / self.grid.step))]

    def _if_at_rest(self, newtons: Array) -> Array:
        """Zero in place of a figure of the opening that is too large for a motor at rest."""
        small = np.abs(newtons) < _LARGEST_OFFSET * np.abs(self.forces).max(axis=1)
        return np.asarray(newtons * small)

    def felt(self, theta: Array) -> Array:
        """The two forces past each motor's dead band and skew."""
        if not theta[BANDS + SKEWS].any():
            return self.forces
        passed = through_dead_band(self.forces - self.zeros, theta[BANDS, None])
        return np.asarray(self.zeros + passed + theta[SKEWS, None] * np.abs(passed))

    def applied(self, theta: Array) -> Array:
        """The two motors' forces over each step."""
        u1, u2 = self.felt(theta)
        if self.through_lag:
            ends = lagged(u2, self.grid.step, np.exp(theta[LOG_TAU]), theta[U2_START])
            steps = np.exp(theta[LOG_TAU]) / self.grid.step
            u2 = ends[:-1] if self.euler else u2 - np.diff(ends) * steps
        if self.may_lag:
            u1 = smeared(u1, self.grid.step, theta[DELAY1], np.sqrt(theta[SMEAR1]))
        else:
            u1 = self.grid.delayed(u1, theta[DELAY1])
        return np.array([u1, self.grid.delayed(u2, theta[DELAY2])])

    def as_configured(self, theta: Array) -> Array:
        """theta without what a configuration cannot hold: breakaway, skew and some delays."""
        plain = self.timed_as_configured(theta)
        plain[[STICTION, *SKEWS]] = 0
        return plain

    def timed_as_configured(self, theta: Array) -> Array:
        """theta with each drive as late as its nearest keys make it."""
        plain, period = theta.copy(), self.grid.log.period
        tau1, tau2 = float(np.sqrt(theta[SMEAR1])), float(np.exp(theta[LOG_TAU]))
        slides = theta[[DRY1, DRY2]].any()
        drive1 = as_keys(theta[DELAY1] - tau1, tau1, period, maybe_euler=not slides)
        plain[[DELAY1, SMEAR1]] = drive1.dead_time + drive1.tau, drive1.tau**2
        if self.through_lag:
            drive2 = as_keys(theta[DELAY2], tau2, period, maybe_euler=False)
            plain[DELAY2] = drive2.dead_time + drive2.tau - tau2
        elif theta[DELAY2] > -period / 4:  # a continuous lag's force runs ahead of its samples
            plain[DELAY2] = 0
        return plain

    def _sampled(self, thetas: Array) -> tuple[Array, Array]:
        ratio, k, c, k1, k2, c1, c2 = thetas[:, RATIO:DRY1].T
        carts = Carts((np.exp(-ratio), np.exp(ratio)), k, c, (k1, k2), (c1, c2)).plant()
        ordered = Plant(carts.A[:, _ORDER][..., _ORDER], carts.B1[:, _ORDER], carts.B2[:, _ORDER])
        plant = discretize(ordered, self.grid.step, "euler" if self.euler else "zoh")
        return np.ascontiguousarray(plant.A), np.concatenate([plant.B1, plant.B2], axis=-1)


def _run_with_dry_friction(x: Array, A: Array, B: Array, thetas: Array) -> None:
    """Step in place; x[1:] arrives holding each step's response to the motors.

    Friction opposes a cart until it stops, which may be part-way through a step. From then
    on it cancels the other forces as far as it can. So the result is continuous in theta.
    """
    ones = np.ones_like(x[0, :, 2:])
    own = B[:, [2, 3], [0, 1], None] * ones  # speed gained in a step, per unit of force
    cross = B[:, [2, 3], [1, 0], None] / own
    sliding = thetas[:, [DRY1, DRY2], None] * ones
    extra = thetas[:, STICTION, None, None] * sliding
    fade = -np.exp(-thetas[:, CREEP, None, None]) * own
    sticky = extra.any()
    limit, static, friction = sliding, sliding + extra, 0 * ones
    for k in range(len(x) - 1):
        after = x[k + 1]
        after += A @ x[k]
        to_stop = x[k, :, 2:] / own
        push = after[:, 2:] / own - to_stop - cross * friction[:, ::-1]
        speed, direction = np.abs(to_stop), np.sign(to_stop)
        if sticky:
            limit = sliding + extra * np.exp(fade * speed)
        moving = speed / np.maximum(limit - direction * push, speed + 1e-200)
        holding = np.minimum(np.maximum(push, -static), static)
        friction = holding + moving * (direction * limit - holding)
        after -= B @ friction
