"""The part of an unexplained force that plausible errors in the model account for.

If a mass or a spring is off by a constant share, then on each input j

    d_j = a_j inertia_j + sum over the springs and dampers of b_j force_j

A wrong model fits that with small, steady a and b. A reversed wire or a dead motor does not.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, transform, transposed
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import Update

LARGEST_ERROR = 0.36  # a value that is 25% too low is 33% short of the truth
_LARGEST_LAG_ERROR = 0.8  # of the gap between Player 2's command and its force
_ROUNDS = 3
_FORGETTING = 0.98  # of the evidence, in each step


class Moment(NamedTuple):
    """One step of the response monitor's observer, with a row for each run."""

    step: int
    state: Array  # after the step: [x; u2; d]
    applied: Array  # the commanded inputs that led to it
    y: Array  # NaN where no sample came
    update: Update  # the correction that a sample made
    used: Mask  # the runs whose sample made it
    tau_index: Index  # of the lag that led to it


class ModelErrors:
    """Fits a and b to the observer's d by least squares, and keeps them within their bounds.

    The observer's d lags the true one. So each force is first given the same lag: a copy of the
    observer's error is driven by that force as if it were unexplained.
    """

    def __init__(self, assumed: FilterModel, runs: int, noise: Array) -> None:
        """`noise` is the size of d, on each input, that says nothing about the model."""
        self._assumed = assumed
        rig = assumed.rig
        game = rig.config.game
        self._inputs = m = game.m1 + game.m2
        # The forces come in kinds of m each: the motors', the passive ones, then the lag's gap.
        kinds = len(rig.passive_forces) + 2
        self._B = np.zeros((assumed.model.size, kinds * m))
        self._B[assumed.model.x] = np.tile(np.hstack([game.B1, game.B2]), kinds)
        self._bounds = np.repeat([LARGEST_ERROR] * (kinds - 1) + [_LARGEST_LAG_ERROR], m)
        self._weights = 1 / noise**2
        self._runs = runs
        self.restart()

    def restart(self) -> None:
        count = len(self._bounds)
        self._before: Array | None = None
        self._errors = np.zeros((self._runs, *self._B.shape))  # the observer's, for each force
        self._lagged = np.zeros((self._runs, self._inputs, count))
        self._normal = np.zeros((self._runs, count, count))
        self._projected = np.zeros((self._runs, count))

    def add(self, moment: Moment) -> None:
        """Take the step after the last one."""
        model, m = self._assumed.model, self._inputs
        z, before = moment.state, self._before
        self._before = z
        if before is None:
            return
        forces = _forces(self._assumed, moment.step - 1, before, moment.applied, moment.tau_index)
        rig = self._assumed.rig
        if rig.config.settings.sensors.telemetry and not rig.hosted:
            # A partner's force may change at any time between two samples.
            forces[:, -rig.config.game.m2 :] = (z - before)[:, model.u2]
        on_motor = rig.on_motor(moment.tau_index)
        F = self._assumed.transition(moment.step - 1, moment.tau_index if on_motor else 0)
        errors = F @ self._errors + self._B * forces[:, None, :]
        removed = moment.update.gain @ (moment.update.sensors.C @ errors)
        self._errors = errors - moment.used[:, None, None] * removed

        # With a true d of zero, the observer's error in d is minus its estimate.
        lagged = -self._errors[:, model.disturbance]
        d = z[:, model.disturbance]
        by_kind = lagged.reshape(self._runs, m, -1, m)
        lagged[:, :, :m] = by_kind[:, :, :-1].sum(axis=2) + d[:, :, None] * np.eye(m)  # inertia
        self._lagged = lagged
        weighted = transposed(lagged) * self._weights
        self._normal = _FORGETTING * self._normal + weighted @ lagged
        self._projected = _FORGETTING * self._projected + transform(weighted, d)

    def explained(self) -> Array:
        """runs x m: the newest d as the best plausible errors would have it."""
        bounds, identity = self._bounds, np.eye(len(self._bounds))
        normal = self._normal + identity / bounds**2  # with a prior as wide as the bounds
        shares, pinned = np.zeros_like(self._projected), np.zeros(self._projected.shape, bool)
        for _ in range(_ROUNDS):  # a share that passes its bound is held there, and the rest refit
            equations = np.where(pinned[:, :, None], identity, normal)
            known = np.where(pinned, shares, self._projected)
            shares = np.linalg.solve(equations, known[:, :, None])[:, :, 0]
            outside = np.abs(shares) > bounds
            shares = np.clip(shares, -bounds, bounds)
            if not (outside & ~pinned).any():
                break
            pinned |= outside
        return transform(self._lagged, shares)

    def load(self) -> Array:
        """runs x m: the size of the newest forces, as the observer would have seen them."""
        return np.asarray(np.abs(self._lagged[:, :, : -self._inputs]).max(axis=2))


def peak_force(
    assumed: FilterModel, k: int, states: list[Array], applied: Array, tau_index: Index
) -> Array:
    """For each run, the largest single force in any of these states, over its input's scale."""
    forces = [_forces(assumed, max(k, 0), z, applied, tau_index) for z in states]
    newtons = np.resize(assumed.rig.config.scales.input, forces[0].shape[1])
    return np.asarray((np.abs(forces) / newtons).max(axis=(0, 2)))


def _forces(assumed: FilterModel, k: int, before: Array, applied: Array, tau_index: Index) -> Array:
    """Each kind of force over step k."""
    rig, model = assumed.rig, assumed.model
    u2 = before[:, model.u2]
    motors = assumed.acting(before, applied, tau_index)
    passive = [transform(matrix, before[:, model.x]) for matrix in rig.passive_forces]
    gap = np.zeros_like(motors)
    if not rig.config.settings.sensors.telemetry:  # then a wrong tau is a wrong force
        command = applied[:, model.u2_command]
        if not rig.hosted:
            command = rig.player2_command(k, before[:, : rig.model.size])
        gap[:, model.u2_command] = model.driving(before, command) - u2
    return np.hstack([motors, *passive, gap])
