"""The monitor that fits the carts' motion, for a wrong zero, lost counts and a wrong motor.

These stay within the response monitor's bound, and yet they make the costs wrong.
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfcontroller.common.arrays import Array, some
from cfcontroller.common.findings import Finding
from cfcontroller.safety.faults import UNSEEN_PARTNER, fault
from cfcontroller.safety.motion_fit import SIGMAS, STILL, Balance, Motion, position_columns
from cfcontroller.safety.motor_forces import MotorForces
from cfcontroller.safety.motor_gain import gain_if_weak, weak_motor, wrong_gain
from cfcontroller.safety.zero import can_tell, drift_in_run, plain_jump, zero_in_run
from cfcontroller.step.record import START, Alarm, Step
from cfcontroller.step.stage import Monitor, Setup

_KEPT = 2000  # steps at the start of a run, and as many at its end
_STRETCH = 60  # steps in which a motor is judged
_STRIDE = 10  # steps between two such fits while the run goes on; the axes take turns
_FEWEST_STEPS = 24
_FROZEN = 6  # steps
_UNREPORTED = 4  # steps without telemetry, after which Player 2's force is a guess
_DEAD = 0.2  # a gain
_IN_EARNEST = 2.5  # times limits.unexplained, which a dead motor must have been asked for


class MotionMonitor(Monitor):
    """Notes each step, and looks now and then for a dead motor. All else waits for `findings`."""

    _motors: MotorForces

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        plant, measured = setup.rig.config.plant, set(setup.rig.config.measured)
        watched = bool(plant.axes) and set(plant.positions) <= measured
        return setup.reporting and setup.rig.player2_plays and watched

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.stops_run = setup.monitors_stop
        config = self.rig.config
        self._axes, telemetry = config.plant.axes, config.settings.sensors.telemetry
        self._columns = np.array(position_columns(config))
        self._inputs = np.array([axis.input for axis in self._axes])
        self._both_known = self.rig.hosted or telemetry  # both motors' forces
        self._least_travel = 2 * SIGMAS * config.noise[self._columns]  # that is no noise
        self._lag_is_assumed = (self._inputs >= config.game.m1) & (not telemetry)
        self._lagged, self._distances = np.zeros((2, len(self._axes)))
        self._counted_to = np.full(len(self._axes), np.nan)  # where `_distances` ends
        self._first = np.full((_KEPT, len(Motion._fields), len(self._axes)), np.nan)
        self._latest: deque[Array] = deque(maxlen=_KEPT)  # rows as those of `_first`
        self._steps = 0
        self._reported_at = 0  # the last step with telemetry
        self._newest: Step | None = None
        self._weak: dict[int, Finding] = {}  # for each axis
        self._alarm: Alarm | None = None
        self._idle: Array | None = None  # the positions before an approach, when nobody holds them

    def open(self, start: Step) -> None:
        self._motors = MotorForces(self.rig, start)
        plant, x = self.rig.config.plant, start.estimate.state[0]
        rests = start.phase.name == "approach" and (np.abs(x[plant.speeds]) <= STILL).all()
        self._idle = x[plant.positions] if rests else None

    def prepare(self, last: Step) -> None:
        if last.number == START:
            return
        self._note(last)
        turn, between = divmod(self._steps, _STRIDE // len(self._axes))
        if self._steps >= _FEWEST_STEPS and not between:
            self._judge_motor(turn % len(self._axes))

    def read(self, step: Step) -> None:
        self._newest = step

    def check(self, step: Step) -> Alarm | None:
        """What `prepare` found in the steps before this one."""
        return self._alarm

    def _note(self, step: Step) -> None:
        positions = np.full(len(self._axes), np.nan)
        if step.follows_glitch:
            self._latest[-1][0] = np.nan
            if self._steps <= _KEPT:
                self._first[self._steps - 1, 0] = np.nan
        if step.arrived[0] and step.glitch is None:
            positions = step.y[0, self._columns]
            travel = np.abs(positions - self._counted_to)
            self._distances += np.where(travel > self._least_travel, travel, 0.0)
            self._counted_to = np.where(travel <= self._least_travel, self._counted_to, positions)
        forces = self._motors.up_to(step)[self._inputs]
        self._lagged += self.rig.config.game.lag.beta * (forces - self._lagged)
        by_lag = self._lag_is_assumed * (self._lagged - forces)
        if step.u2_measured is not None:
            self._reported_at = self._steps
        if self._telemetry_has_stopped():
            forces[self._inputs >= self.rig.config.game.m1] = np.nan
        row = np.array(Motion(positions, forces, by_lag, self._distances))
        if self._steps < _KEPT:
            self._first[self._steps] = row
        self._latest.append(row)
        self._steps += 1

    def _telemetry_has_stopped(self) -> bool:
        relied_on = self._both_known and not self.rig.hosted
        return relied_on and self._steps - self._reported_at > _UNREPORTED

    def _judge_motor(self, i: int) -> None:
        """By the latest stretch, from two beginnings, since it must begin after the failure."""
        config, count = self.rig.config, min(_STRETCH, self._steps)
        motion = _as_motion(np.array([self._latest[row] for row in range(-count, 0)]))
        if motion.distances[-1, i] == motion.distances[0, i]:
            return
        others = [j for j in range(len(self._axes)) if j != i]
        _leave_out_frozen(motion.positions, others)
        balance = Balance(config, motion, i)
        for row in (0, _STRIDE // 2):
            gain = gain_if_weak(balance, range(row, count), others)
            if gain is not None:
                self._found_weak(i, gain, motion.forces[row:, i], self._steps - count + row)

    def _found_weak(self, i: int, gain: float, forces: Array, first: int) -> None:
        config, axis = self.rig.config, self._axes[i]
        unseen = not self._both_known and axis.input >= config.game.m1
        partner = UNSEEN_PARTNER if unseen else ""
        self._weak.setdefault(i, weak_motor(axis.name, first, partner))
        if not (self.stops_run and gain < _DEAD and config.margin is not None):
            return
        # A smaller force may have been lost in a dead band that is not configured.
        if some(np.abs(forces) > _IN_EARNEST * config.margin[axis.input]):
            found = fault("dead-motor", who=axis.name, since=first, or_the_partner=partner)
            self._alarm = Alarm(np.ones(1, bool), found.finding)

    def doubt(self) -> str | None:
        return next((finding.code for finding in self._weak.values()), None)

    def findings(self) -> list[Finding]:
        config, found = self.rig.config, list(self._weak.values())
        balances: list[Balance] = []
        with np.errstate(all="ignore"):
            if self._steps >= _FEWEST_STEPS:
                motion = _as_motion(self._kept())
                balances = [Balance(config, motion, i) for i in range(len(self._axes))]
            fits = [balance.fit() for balance in balances] or [None] * len(self._axes)
            if self._both_known and can_tell(config):
                # A zero that moves would mislead the other checks.
                if all(fits) and (drift := drift_in_run(config, motion, balances)):
                    return [drift]
                found += filter(None, [zero_in_run(config, fits, self._idle)])
            # After a fault, the readings may be anything.
            if balances and not self._weak and not (self._newest and self._newest.alarm):
                found += filter(None, [plain_jump(config, balances) or self._wrong_gain(balances)])
        return found

    def _kept(self) -> Array:
        """The run's first and latest rows. A row of NaN stands for any between them."""
        later = min(max(self._steps - _KEPT, 0), _KEPT)
        gap = [np.full_like(self._first[0], np.nan)] * (self._steps > 2 * _KEPT)
        latest = list(self._latest)[len(self._latest) - later :]
        return np.array([*self._first[: self._steps], *gap, *latest])

    def _wrong_gain(self, balances: list[Balance]) -> Finding | None:
        """Over the whole run, and then over stretches of it, since a gain may change."""
        config, rows = self.rig.config, min(self._steps, 2 * _KEPT + 1)
        stretches = [
            range(first, first + length)
            for length in (2 * _STRETCH, _STRETCH)
            for first in range(0, rows - length // 2, length // 4)
        ]
        for stretch in [range(rows), *stretches]:
            fits = [
                balance.fit(stretch) if self._both_known or axis.input < config.game.m1 else None
                for balance, axis in zip(balances, self._axes, strict=True)
            ]
            left_out = self._steps - rows if stretch.start > _KEPT else 0
            if found := wrong_gain(config, fits, stretch.start + left_out):
                return found
        return None


def _as_motion(rows: Array) -> Motion:
    return Motion(*rows.swapaxes(0, 1))


def _leave_out_frozen(positions: Array, axes: list[int]) -> None:
    """Where one of these readings stays exactly the same, the spring's force may be unknown."""
    same = np.diff(positions[:, axes], axis=0) == 0
    frozen = np.any(sliding_window_view(same, _FROZEN, axis=0).all(axis=2), axis=1)
    positions[:-_FROZEN][frozen] = positions[_FROZEN:][frozen] = np.nan
