"""What is to be fitted to a log: the model, its free parameters, and their sizes and bounds."""

from dataclasses import dataclass

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.identify import model as m
from cfcontroller.identify.clamp import Clamp, find_clamp
from cfcontroller.identify.grid import Grid, cut
from cfcontroller.identify.log import Log


@dataclass(frozen=True)
class Problem:
    model: m.Model
    free: list[int]
    length: int  # samples in the shortest segment that shows more than noise
    seconds: float  # its duration
    motion: float  # metres that a cart strays from a straight line in that time
    linear: bool  # the best linear stand-in is wanted, even for a rig that is not linear
    clamp: Clamp | None
    latest: float = 0.05  # s; the longest delay that is tried, or two periods
    motor_terms: tuple[int, ...] = ()  # dead bands and skews that may be freed, and are not yet

    @property
    def state_scale(self) -> Array:
        return np.repeat([self.motion, 10 * self.motion / self.seconds], 2)

    def scale(self, theta: Array) -> Array:
        """A change in each parameter that would matter."""
        rate, size = 1 / self.seconds, np.abs(theta)
        scale = np.ones(m.SIZE)
        scale[m.GAIN] = size[m.GAIN]
        scale[[m.SPRING, m.WALL1, m.WALL2]] = rate**2 + size[[m.SPRING, m.WALL1, m.WALL2]].max()
        scale[[m.DAMPER, m.VISCOUS1, m.VISCOUS2]] = rate + size[m.DAMPER]
        force = np.abs(self.model.forces).max()
        scale[m.DRY1 : m.STICTION] = self.motion * rate**2 + size[m.GAIN] * force
        scale[[m.STICTION, m.CREEP]] = 0.1
        scale[[m.DELAY1, m.DELAY2]] = self.seconds / 10
        scale[m.SMEAR1] = (self.seconds / 10) ** 2 + size[m.SMEAR1]
        scale[m.U2_START] = force
        scale[m.BANDS], scale[m.SKEWS] = 0.1 * force, 0.1
        return scale

    def bounds(self) -> tuple[Array, Array]:
        grid = self.model.grid
        low, high = np.zeros(m.SIZE), np.full(m.SIZE, np.inf)
        low[[m.BIAS1, m.BIAS2, m.U2_START]] = -np.inf
        low[m.GAIN] = 1e-4 * self.motion / self.seconds**2 / np.abs(self.model.forces).max()
        low[m.RATIO], high[m.RATIO] = -3, 3
        high[[m.SPRING, m.WALL1, m.WALL2]] = (np.pi / grid.step) ** 2
        high[[m.DAMPER, m.VISCOUS1, m.VISCOUS2]] = 20 / grid.step
        high[m.STICTION] = 2
        low[m.CREEP], high[m.CREEP] = np.log(self.state_scale[2] * np.array([0.003, 0.3]))
        low[[m.DELAY1, m.DELAY2]] = -max(grid.log.period, grid.step)
        high[[m.DELAY1, m.DELAY2]] = max(2 * grid.log.period, self.latest)
        high[m.SMEAR1] = self.latest**2
        low[m.LOG_TAU], high[m.LOG_TAU] = np.log([grid.step / 10, grid.t[-1] * 10])
        high[m.BANDS] = 0.9 * np.abs(self.model.forces).max(axis=1)
        low[m.SKEWS], high[m.SKEWS] = -0.6, 0.6
        return low, high

    def first_states(self) -> Array:
        """A rough state at each sample, from which the search starts."""
        grid, y = self.model.grid, self.model.y
        ahead = np.minimum(np.arange(len(y)) + max(1, self.length // 16), len(y) - 1)
        behind = np.maximum(np.arange(len(y)) - max(1, self.length // 16), 0)
        return np.hstack([y, (y[ahead] - y[behind]) / (grid.t[ahead] - grid.t[behind])[:, None]])


def make_problem(grid: Grid, u2: Array, *, through_lag: bool, linear: bool, euler: bool) -> Problem:
    forces = np.array([grid.mean_force(grid.log.u1), grid.mean_force(u2)])
    varies = np.array([_varies(grid.log.u1), _varies(u2)])
    if clamp := find_clamp(grid.y, forces):
        forces[clamp.held], varies[clamp.held] = 0, False
        through_lag = through_lag and clamp.moving == 1
    free = list(range(m.DRY1))
    if not (linear or euler):
        free += [m.DRY1, m.DRY2, m.STICTION, m.CREEP]
        free += [delay for delay, used in zip((m.DELAY1, m.DELAY2), varies, strict=True) if used]
    if through_lag:
        free += [m.LOG_TAU, m.U2_START]
    # A force that never changes cannot be told from an offset, so then there is taken to be none.
    if varies.any():
        free += [m.BIAS1, m.BIAS2]
    origin = grid.y.mean(axis=0) if varies.any() else grid.y[0]
    y = grid.y - origin
    if clamp:
        y[:, clamp.held] = 0
        free = [i for i in free if i not in clamp.hidden]
    model = m.Model(grid, y, forces, through_lag, euler)
    noise = np.diff(grid.y, 4, axis=0).std() / np.sqrt(70)
    length = 12 if grid.log.period > 0.012 else 20
    while (motion := _bend(grid, length)) < 20 * noise and length * 24 < len(grid.y):
        if length * float(np.median(np.diff(grid.t))) > 0.25:
            break  # longer segments would hide a resonance from the first search
        length = length * 3 // 2
    seconds = length * float(np.median(np.diff(grid.t)))
    motion = max(motion, 1e-6 * float(model.y.std()), 1e-12)
    motors = () if linear or euler else _motor_terms(grid.log, varies)
    return Problem(model, sorted(free), length, seconds, motion, linear, clamp, motor_terms=motors)


def _motor_terms(log: Log, varies: Mask) -> tuple[int, ...]:
    """A force that was measured beside its command is past the motor's dead band already."""
    second = [m.BAND2, m.SKEW2] if log.u2 is None or log.u2_command is None else [m.SKEW2]
    return (*([m.BAND1, m.SKEW1] if varies[0] else []), *(second if varies[1] else []))


def _varies(force: Array) -> bool:
    """False for a constant, even one that is measured with a little white noise."""
    deviation, level = force.std(), abs(force.mean())
    white = np.diff(force).std() > 1.3 * deviation
    return bool(deviation > 1e-9 * level and not (white and deviation < 0.1 * level))


def _bend(grid: Grid, length: int) -> float:
    segments = cut(grid, length)
    t, y = grid.t[segments.samples][..., None], grid.y[segments.samples]
    t, y = t - t.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    slope = (t * y).sum(axis=1, keepdims=True) / (t * t).sum(axis=1, keepdims=True)
    return float((y - slope * t).std())
