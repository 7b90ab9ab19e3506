"""A log on the even time grid of the simulation, and its cutting into segments."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.identify.length import MAX_STEPS, STEP, check_steps, rows_to_a_step
from cfcontroller.identify.log import Log

Indices = NDArray[np.intp]
FIT_STEPS = 24_000  # a longer log is fitted on its liveliest segments
_RESTARTS = 8  # with more, a run would hardly be free-running
_GAP = 4.5  # periods without a row, after which the held force is no longer believed


@dataclass(frozen=True)
class Grid:
    """Samples are the rows whose positions are fitted; nodes are the simulation's instants."""

    log: Log
    step: float
    rows: Indices  # of each sample in the log
    y: Array  # (samples, 2)

    @cached_property
    def t(self) -> Array:
        return self.log.t[self.rows]

    @cached_property
    def node(self) -> Indices:
        return np.asarray(np.rint(self.t / self.step), np.intp)

    @cached_property
    def times(self) -> Array:
        return np.arange(round(self.log.t[-1] / self.step) + 2, dtype=float) * self.step

    @cached_property
    def gaps(self) -> Indices:
        """The rows that follow a gap."""
        return np.flatnonzero(np.diff(self.log.t) > _GAP * self.log.period) + 1

    def mean_force(self, force: Array) -> Array:
        """The mean over each step of a force that holds from row to row."""
        t = np.append(self.log.t, self.times[-1] + self.step)
        impulse = np.append(0.0, np.cumsum(force * np.diff(t)))
        return np.asarray(np.diff(np.interp(self.times, t, impulse)) / self.step)

    def delayed(self, force: Array, delay: float) -> Array:
        """Step means, later by `delay` seconds."""
        if delay == 0:
            return force
        steps = np.arange(len(force), dtype=float)
        return np.asarray(np.interp(steps - delay / self.step, steps, force))


def make_grid(log: Log, *, one_step_per_row: bool = False) -> Grid:
    period, duration = log.period, log.t[-1]
    periods = np.diff(log.t) / period
    even = bool(np.abs(periods - np.rint(periods)).max() < 0.02)
    stride = rows_to_a_step(duration, period)
    split = min(max(math.ceil(period / STEP - 0.01), 1 if even or stride > 1 else 2), 4)
    if even and duration / period > FIT_STEPS * 4:
        split = 1
    if one_step_per_row:
        stride = split = 1
    step = period * stride / split
    check_steps(duration, step)
    rows = np.flatnonzero(np.isfinite(log.p).all(axis=1))
    y = log.p[rows]
    stride = max(1, round(stride * len(rows) / len(log.t)))
    if stride > 3 and len(rows) == len(log.t) and np.abs(periods - 1).max() < 0.02:
        from scipy.signal import savgol_filter

        # A parabola averages the noise of the skipped rows without flattening the peaks.
        y = savgol_filter(y, stride | 1, 2, axis=0)
    return Grid(log, step, rows[::stride], y[::stride])


@dataclass(frozen=True)
class Segments:
    """Stretches that are each simulated from a state of their own, padded to one length."""

    samples: Indices  # (segments, length)
    real: NDArray[np.bool_]  # False in the padding

    def __len__(self) -> int:
        return len(self.samples)


def whole(grid: Grid) -> Segments:
    """Every sample, broken only at the longest gaps, in which the forces are unknown."""
    starts = np.setdiff1d(np.searchsorted(grid.rows, grid.gaps), [0, len(grid.y)])
    longest = starts[np.argsort(grid.t[starts - 1] - grid.t[starts], kind="stable")]
    count = min(_RESTARTS, MAX_STEPS // len(grid.times))
    return _padded(np.split(np.arange(len(grid.y)), np.sort(longest[:count])))


def cut(grid: Grid, length: int, steps: int = FIT_STEPS) -> Segments:
    """Segments of about `length` samples that span no gap, and about `steps` steps in all."""
    pieces = [
        piece
        for run in np.split(np.arange(len(grid.y)), np.searchsorted(grid.rows, grid.gaps))
        for piece in np.array_split(run, max(1, math.ceil(len(run) / length - 0.2)))
        if len(piece) >= 5
    ]
    if sum(map(len, pieces)) < 25:
        raise InputError("The log is nearly all gaps. Log at a steady rate, without pauses.")
    span = np.array([grid.node[piece[-1]] - grid.node[piece[0]] + 1 for piece in pieces])
    if len(pieces) * span.max() > steps:
        order = np.argsort([-grid.y[piece].var(axis=0).sum() for piece in pieces], kind="stable")
        pieces = [pieces[i] for i in sorted(order[: max(4, steps // span.max())])]
    return _padded(pieces)


def _padded(pieces: list[Indices]) -> Segments:
    first, size = np.array([(piece[0], len(piece)) for piece in pieces]).T[:, :, None]
    within = np.arange(size.max())
    return Segments(first + np.minimum(within, size - 1), within < size)
