"""A finished run's states, from all of its samples.

The estimator knows only the past, and leans on the model. If that is wrong, so are its speeds, and
so would the costs be. No force depends on anything here.
"""

import math
from array import array
from typing import NamedTuple

import numpy as np

from cfcontroller.arrays import Array, transform
from cfcontroller.control.motor_audit import short_peak_warnings, weak_motor_warnings
from cfcontroller.control.rig_model import RigModel
from cfcontroller.control.sensing import unit_response
from cfcontroller.game.costs import cost_forms
from cfcontroller.game.smoother import Evidence, Smoother
from cfcontroller.plan import Plan
from cfcontroller.topics import Tick

_MOST_STEPS = 4000  # about a second's work for the two carts
_MOST_WORK = 2e7  # steps times the cube of the smoother's size
_NOISE_STEPS = 300  # enough to judge the noise by, where nothing needs smoothing
_FEWEST_SAMPLES = 10
_DRIFTS = np.array([0.1, 0.5, 2.5, 12.0, 60.0])  # times sensors.disturbance


class Smoothed(NamedTuple):
    """The first steps of a run in hindsight, with a row for each."""

    x: Array
    u2: Array
    cost_change: Array  # what each step adds to the ticks' J1, J2, ISE1 and ISE2
    game: range  # the rig's steps from the game's step 0 to its last state, as far as known
    noise: Array | None  # the standard deviation that the samples show, if they are enough


class _Kept(NamedTuple):
    """The ticks so far, with a row for each."""

    y: Array
    x: Array
    u1: Array
    u2: Array
    command: Array  # Player 2's
    reported: Array  # 1 where its telemetry came


class Hindsight:
    """Keeps a run's first ticks, at eight bytes a number, and smooths them when it is over."""

    def __init__(self, rig: RigModel) -> None:
        self._rig = rig
        config, game = rig.config, rig.config.game
        self.needed = not config.exact_state  # else x was measured, and stays as it is
        self.room = min(_MOST_STEPS, max(int(_MOST_WORK / (game.n + game.m1 + game.m2) ** 3), 20))
        self._no_sample = [math.nan] * len(config.measured)
        self._widths = [len(config.measured), game.n, game.m1, game.m2, game.m2, 1]
        self._numbers = array("d")
        self._steps = 0
        self._game = range(0)

    @classmethod
    def of(cls, plan: Plan) -> "Hindsight":
        return cls(RigModel.of(plan))

    def add(self, tick: Tick) -> None:
        """Take the next tick. Once there is no `room`, or a step is missing, it takes no more."""
        if tick["step"] != self._steps:
            self.room = 0
        if not self.room:
            return
        y = self._no_sample if tick.get("glitch") else tick["y"] or self._no_sample
        row = [*y, *tick["x"].values(), *tick["u1"], *tick["u2"], *tick["u2_command"]]
        row.append(bool(tick["telemetry"]))
        if len(row) != sum(self._widths):
            raise ValueError(f"step {tick['step']} has the wrong sizes")
        self._numbers.extend(row)
        if tick.get("phase", "game") == "game":  # and the step after it holds its last state
            self._game = range(self._game.start if self._game else self._steps, self._steps + 2)
        self._steps += 1
        self.room -= 1

    def smoothed(self, last_step: int) -> Smoothed:
        """`last_step` is the run's, which no period followed."""
        config = self._rig.config
        y, x, u1, u2, command, reported = self._kept()
        game = range(self._game.start, min(self._game.stop, len(x)))
        unchanged = Smoothed(x, u2, np.zeros((len(x), 4)), game, None)
        if np.isfinite(y).all(axis=1).sum() < _FEWEST_SAMPLES:
            return unchanged

        reported = reported * config.settings.sensors.telemetry
        response = unit_response(config.game) * 10 * config.settings.sensors.disturbance
        start_deviation = response + config.noise.max()
        forces = np.hstack([u1, self._lagged(u2, command, reported)])
        y = y if self.needed else y[:_NOISE_STEPS]
        evidence = Evidence(list(config.measured), y, forces, x[0], start_deviation)
        smoother = Smoother(config.game, evidence)
        try:
            with np.errstate(all="ignore"):
                drifts = _DRIFTS * config.settings.sensors.disturbance
                tuning = smoother.tune(self._noises(response[list(config.measured)]), drifts)
                better_x = smoother.states(tuning) if self.needed else x
        except np.linalg.LinAlgError:  # a sensor that no force reaches, with no noise to speak of
            return unchanged
        if not np.isfinite(better_x).all():
            return unchanged
        if not self.needed:
            return unchanged._replace(noise=tuning.noise)

        if not self._rig.hosted:
            z = np.hstack([better_x, u2])
            command = np.array([self._rig.nash_gain(k) @ z[k] for k in range(len(z))])
        better_u2 = self._lagged(u2, command, reported)
        change = self._costs(better_x, better_u2, last_step) - self._costs(x, u2, last_step)
        return Smoothed(better_x, better_u2, change, game, tuning.noise)

    def motor_warnings(self, smoothed: Smoothed) -> list[str]:
        """About motors that did less than they were told."""
        config, kept = self._rig.config, self._kept()
        if not self._rig.player2_plays:  # an excitation run has no model to trust
            return []
        return weak_motor_warnings(config, smoothed.x, np.hstack([kept.u1, smoothed.u2]))

    def player2_limit_warnings(self) -> list[str]:
        """Only where the host commands Player 2 and hears what it applies."""
        config, kept = self._rig.config, self._kept()
        if not (self._rig.hosted and config.settings.sensors.telemetry and kept.reported.any()):
            return []
        by_commands = self._lagged(kept.u2, kept.command, 0 * kept.reported)
        return short_peak_warnings(config, kept.u2, by_commands)

    def _kept(self) -> _Kept:
        rows = np.array(self._numbers).reshape(-1, sum(self._widths))
        return _Kept(*np.hsplit(rows, np.cumsum(self._widths)[:-1]))

    def _noises(self, response: Array) -> Array:
        """Candidates a factor of two apart, around the configured noise if there is any."""
        configured = self._rig.config.noise
        response = np.maximum(response, 1e-9)
        shape = configured if configured.all() else np.maximum(configured, response)
        top = max(math.ceil(math.log2(16 * (response / shape).min())), 3)
        return np.outer(2.0 ** np.arange(-5, min(top, 14) + 1), shape)

    def _lagged(self, u2: Array, command: Array, reported: Array) -> Array:
        """u2 by the lag alone where no telemetry came: its estimate takes up the model's errors."""
        model, lagged = self._rig.model, u2.copy()
        F, G = model.F[model.u2, model.u2], model.G[model.u2, model.u2_command]
        for k in np.flatnonzero(reported[1:, 0] == 0):
            lagged[k + 1] = transform(F, lagged[k]) + transform(G, command[k])
        return lagged

    def _costs(self, x: Array, u2: Array, last_step: int) -> Array:
        """Each step's share of the four costs, apart from u1's."""
        game, size = self._rig.config.game, self._rig.model.size
        z = np.hstack([x, u2])
        first, last = self._game.start, min(self._game.stop - 1, last_step)
        costs = np.zeros((len(z), 4))
        if self._game:
            played, running = z[first:last], cost_forms(game)[:, :size, :size]
            costs[first:last] = np.einsum("ki,cij,kj->kc", played, running, played)
        if last < len(z) and last - first == game.horizon:
            costs[last] = cost_forms(game, terminal=True)[:, :size, :size] @ z[last] @ z[last]
        return costs


def deviations(plan: Plan, smoothed: Smoothed) -> Array:
    """w = B2 (u2 - u2*) at each smoothed step."""
    rig, z = RigModel.of(plan), np.hstack([smoothed.x, smoothed.u2])
    nash = np.zeros_like(smoothed.u2)
    for step in smoothed.game if rig.hosted else range(len(z)):
        nash[step] = rig.nash_gain(step - smoothed.game.start) @ z[step]
    return transform(plan.config.game.B2, smoothed.u2 - nash)
