"""A finished run's states, from all of its samples.

The estimator knows only the past, and leans on the model. If that is wrong, so are its speeds, and
so would the costs be. No force depends on anything here.
"""

import math
from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Tick
from cfcontroller.estimation.smoother import Evidence, Smoother, Tuning
from cfcontroller.evaluation.motors import short_peak_findings
from cfcontroller.evaluation.partner import partner_findings
from cfcontroller.game.costs import costs_by_step
from cfcontroller.model.actuators import LagWeights, delayed, lag_response
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel

_MOST_STEPS = 4000  # about a second's work for the two carts
_MOST_WORK = 2e7  # steps times the cube of the smoother's size
_NOISE_STEPS = 300  # enough to judge the noise by, where nothing needs smoothing
_FEWEST_SAMPLES = 10
_WIDE = 100.0  # periods of a newton
_SPIKE = 4.0  # times what a newton does to a reading in a period
_DRIFTS = np.array([0.1, 0.5, 2.5, 12.0, 60.0])  # times sensors.disturbance


class Smoothed(NamedTuple):
    """The first steps of a run as all its samples show them, with a row for each. Absolute."""

    x: Array
    u2: Array
    cost_change: Array  # what each step adds to the ticks' J1, J2, ISE1 and ISE2
    game: range  # the rig's steps from the game's step 0 to its last state, as far as known
    w: Array  # B2 (u2 - u2*)
    noise: Array | None  # the standard deviation that the samples show, if they are enough


class _Kept(NamedTuple):
    """The ticks so far, with a row for each, as departures from the operating point."""

    y: Array
    x: Array
    u1: Array
    u2: Array
    command: Array  # Player 2's
    nash: Array  # u2*
    reported: Array  # 1 where its telemetry came
    targets: Array  # both in a row, if the game has any


class RunSmoother:
    """Keeps a run's first ticks, at eight bytes a number, and smooths them when it is over."""

    def __init__(self, rig: RigModel) -> None:
        self._rig = rig
        config, game = rig.config, rig.config.game
        self.needed = not config.exact_state  # else x was measured, and stays as it is
        self.room = min(_MOST_STEPS, max(int(_MOST_WORK / (game.n + game.m1 + game.m2) ** 3), 20))
        self._no_sample = [math.nan] * config.ny
        self._widths = [config.ny, game.n, game.m1, game.m2, game.m2, game.m2, 1]
        self._widths.append(2 * game.n if game.targets else 0)
        self._numbers = array("d")
        self._steps = 0
        self._game = range(0)

    @classmethod
    def of(cls, plan: Plan) -> "RunSmoother":
        """For a recording. A Player 2 on the rig plays as the configured law has it."""
        config = plan.config
        on_the_rig = None if config.host_runs_player2 else config.settings.control.law
        return cls(RigModel.of(plan, on_the_rig))

    def add(self, tick: Tick) -> None:
        """Take the next tick. Once there is no `room`, or a step is missing, it takes no more."""
        if tick["step"] != self._steps:
            self.room = 0
        if not self.room:
            return
        y = self._no_sample if tick.get("glitch") else tick["y"] or self._no_sample
        row = [*y, *tick["x"].values(), *tick["u1"], *tick["u2"], *tick["u2_command"]]
        row += [*tick["u2_nash"], bool(tick["telemetry"])]
        row += tick.get("target1", []) + tick.get("target2", [])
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
        kept = self._kept()
        x, u2 = kept.x, kept.u2
        game = range(self._game.start, min(self._game.stop, len(x)))
        w = transform(config.game.B2, u2 - kept.nash)
        x_op, u2_op = config.op.x, config.op.u[config.game.m1 :]
        unchanged = Smoothed(x + x_op, u2 + u2_op, np.zeros((len(x), 4)), game, w, None)
        if np.isfinite(kept.y).all(axis=1).sum() < _FEWEST_SAMPLES:
            return unchanged

        command, reported = kept.command, kept.reported * config.settings.sensors.telemetry
        scales, disturbance = config.scales, config.disturbance
        noisiest = (config.noise / scales.output).max()
        start_deviation = scales.moved_by(10 * disturbance) + noisiest * scales.state
        if scales.own:  # the idle samples may have told little about states that are not measured
            start_deviation += _WIDE * scales.response
        drift_shape = np.append(scales.own * scales.moved_by(disturbance), disturbance)
        forces = self._mean_forces(kept, self._lagged(u2, command, reported))
        y = kept.y if self.needed else kept.y[:_NOISE_STEPS]
        evidence = Evidence(config.C, y, forces, x[0], start_deviation, drift_shape)
        try:
            with np.errstate(all="ignore"):
                if self.needed:
                    evidence = self._without_spikes(evidence)
                smoother = Smoother(config.game, evidence)
                tuning = smoother.tune(self._noises(scales.read_by(10 * disturbance)), _DRIFTS)
                better_x = smoother.states(tuning) if self.needed else x
        except np.linalg.LinAlgError:  # a sensor that no force reaches, with no noise to speak of
            return unchanged
        if not np.isfinite(better_x).all():
            return unchanged
        if not self.needed:
            return unchanged._replace(noise=tuning.noise)

        rig, better_by = self._rig, better_x - x
        if not rig.hosted:
            command = command + self._effect(rig.player2_gain, better_by, range(len(x)))
        better_u2 = self._lagged(u2, command, reported)
        nash = kept.nash + self._effect(
            rig.nash_gain, better_by, game if rig.hosted else range(len(x))
        )
        w = transform(config.game.B2, better_u2 - nash)
        change = self._costs(better_x, better_u2, kept.targets, last_step)
        change -= self._costs(x, u2, kept.targets, last_step)
        return Smoothed(better_x + x_op, better_u2 + u2_op, change, game, w, tuning.noise)

    def _without_spikes(self, evidence: Evidence) -> Evidence:
        """Leaves out lone samples that are off, though too little for the response monitor.

        The smoother would follow them, and the speeds that this takes would cost much.
        """
        config, y = self._rig.config, evidence.y
        slack = np.maximum(config.scales.read_by(config.scales.input), config.noise)
        stiff = Tuning(slack, np.full(len(y), _DRIFTS[2]))
        residuals = y - transform(config.C, Smoother(config.game, evidence).states(stiff))
        peaks = np.nan_to_num(-np.diff(residuals, 2, axis=0) / 2)  # above the neighbours' mean
        usual = np.maximum(config.noise, 2 * np.median(np.abs(peaks), axis=0))
        spike = np.abs(peaks[1:-1]) > np.maximum(_SPIKE * slack, 2 * _SPIKE * usual)
        for neighbour in (peaks[:-2], peaks[2:]):  # which then lies half as far the other way
            spike &= np.abs(neighbour / peaks[1:-1] + 0.5) < 0.2
        return evidence._replace(y=np.where(np.pad(spike, [(2, 2), (0, 0)]), np.nan, y))

    def _effect(self, gain: Callable[[int], Array], change_in_x: Array, steps: range) -> Array:
        """What a change in x does to Player 2's command. Its k = 0 is the first of `steps`."""
        effect = np.zeros((len(change_in_x), self._rig.config.game.m2))
        for k, step in enumerate(steps):
            effect[step] = gain(k)[:, self._rig.model.x] @ change_in_x[step]
        return effect

    def player2_limit_findings(self) -> list[Finding]:
        """Only where the host commands Player 2 and hears what it applies."""
        config, kept = self._rig.config, self._kept()
        if not (self._rig.hosted and config.settings.sensors.telemetry and kept.reported.any()):
            return []
        by_commands = self._lagged(kept.u2, kept.command, 0 * kept.reported)
        return short_peak_findings(config, kept.u2, by_commands)

    def partner_findings(self) -> list[Finding]:
        """Only where the rig runs Player 2, and the host hears what it applies."""
        config, kept = self._rig.config, self._kept()
        if self._rig.hosted or not (config.settings.sensors.telemetry and kept.reported.any()):
            return []
        return partner_findings(config, kept.u2, self._drive2(kept.command))

    def _kept(self) -> _Kept:
        rows = np.array(self._numbers).reshape(-1, sum(self._widths))
        op, u1, u2 = self._rig.config.op, self._rig.model.u1, self._rig.model.u2_command
        at_op = np.concatenate([op.y, op.x, op.u[u1], *[op.u[u2]] * 3, [0.0], op.x, op.x])
        return _Kept(*np.hsplit(rows - at_op[: rows.shape[1]], np.cumsum(self._widths)[:-1]))

    def _noises(self, response: Array) -> Array:
        """Candidates a factor of two apart, around the configured noise if there is any."""
        configured = self._rig.config.noise
        response = np.maximum(response, 1e-9 * self._rig.config.scales.output)
        shape = configured if configured.all() else np.maximum(configured, response)
        top = max(math.ceil(math.log2(16 * (response / shape).min())), 3)
        return np.outer(2.0 ** np.arange(-5, min(top, 14) + 1), shape)

    def _mean_forces(self, kept: _Kept, u2: Array) -> Array:
        """[u1, u2] as they acted over each period, from the commands and u2 at each sample."""
        drives = self._rig.config.game.drives
        u1 = delayed(kept.u1, drives.delay1)
        if drives.lag1:
            u1 = drives.lag1.mean(lag_response(drives.lag1, u1, np.zeros_like(u1)), u1)
        return np.hstack([u1, self._lag2().mean(u2, self._drive2(kept.command))])

    def _lagged(self, u2: Array, command: Array, reported: Array) -> Array:
        """u2 by the lag alone where no telemetry came: its estimate takes up the model's errors."""
        return lag_response(self._lag2(), self._drive2(command), u2, known=reported[:, 0] != 0)

    def _drive2(self, command: Array) -> Array:
        """What enters Player 2's lag at each step."""
        drives = self._rig.config.game.drives
        return np.asarray(drives.gain2 * delayed(command, drives.delay2) + drives.bias2)

    def _lag2(self) -> LagWeights:
        """Player 2's lag, with a row for each step."""
        index = np.full((self._steps, 1), self._rig.motor_index)
        index[self._game.start : max(self._game.stop - 1, 0)] = 0
        return LagWeights(*(weights[index] for weights in self._rig.lags))

    def _costs(self, x: Array, u2: Array, targets: Array, last_step: int) -> Array:
        """Each step's share of the four costs, apart from u1's."""
        game = self._rig.config.game
        first, last = self._game.start, min(self._game.stop - 1, last_step, len(x) - 1)
        costs = np.zeros((len(x), 4))
        if self._game and first <= last:
            played, no_force = slice(first, last + 1), np.zeros((last - first, game.m1))
            wanted = targets[played].reshape(-1, 2, game.n) if game.targets else None
            costs[played] = costs_by_step(game, x[played], no_force, u2[played], wanted)
        return costs
