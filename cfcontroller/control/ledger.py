"""The account of a run: one tick for every step, and the costs. None of it is urgent.

It reads only the steps that it is given, in their order, so when it runs changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from cfcontroller.arrays import Array, Numbers
from cfcontroller.control.lag_watch import LagWatch
from cfcontroller.control.rig_model import RigModel
from cfcontroller.control.step import Step
from cfcontroller.game.costs import NAMES, cost_forms
from cfcontroller.topics import Emit, Tick


class Timing(NamedTuple):
    """When a step's sample came, and how the loop kept up with it."""

    timestamp: float
    missed: bool
    reaction_us: float = 0.0
    offset_us: float = 0.0


class Ledger:
    """A step is closed when the next one tells which force the rig really applied."""

    def __init__(self, rig: RigModel, run: int, emit: Emit) -> None:
        self._rig = rig
        self._run = run
        self._emit = emit
        self._game = game = rig.config.game
        self._names = rig.config.state_names
        self._running_cost = cost_forms(game)
        self._terminal_cost = cost_forms(game, terminal=True)
        self._costs = np.zeros(len(NAMES))
        self._m2 = game.m2
        self._z_of_v = np.eye(rig.model.size, rig.model.size + game.m1)
        self._gain: Array | None = None
        self._open: tuple[Step, Timing] | None = None
        self._was_scored = False
        self._estimated = not rig.config.exact_sensors
        self._peak_force = 0.0
        self._clipped = 0
        self.lag = LagWatch(rig)
        self.misses = 0
        self.lost = 0

    def add(self, step: Step, timing: Timing) -> None:
        """Enter the next step. Lost steps are entered too."""
        if self._open:
            before, timing_before = self._open
            u1 = step.sample.u1 if step.sample else None
            if not u1:  # with no word from the rig, take it that it played our answer
                u1 = before.answer.played(before.number)[self._rig.model.u1]
            self._close(before, timing_before, u1, whole=True)
            if timing.timestamp < timing_before.timestamp:  # a lost step's time is a guess
                timing = timing._replace(timestamp=timing_before.timestamp)
        self._open = (step, timing)
        if step.sample is None:
            self.lost += 1
        if step.sample is None or step.sample.u2 is None:
            self._estimated = True

    def finish(self) -> dict[str, Any]:
        """Close the last step, which no full period of force followed, and give the totals."""
        steps = 0
        if self._open:
            last, timing = self._open
            self._open = None
            self._close(last, timing, [0.0] * self._game.m1, whole=False)
            steps = last.number
        return {
            "steps": steps,
            **dict(zip(NAMES, self._costs.tolist(), strict=True)),
            "costs_estimated": self._estimated,
            "peak_force": self._peak_force,
            "clipped": self._clipped,
        }

    def _close(self, step: Step, timing: Timing, u1: Numbers, *, whole: bool) -> None:
        """`whole`: the forces acted for a whole period."""
        v = np.array(step.state + u1)
        if step.phase.scored and whole:
            self._costs += self._running_cost.dot(v).dot(v)
        elif self._was_scored and not step.phase.scored:
            self._costs += self._terminal_cost.dot(v).dot(v)
        self._was_scored = step.phase.scored
        self._peak_force = max(self._peak_force, *map(abs, u1))
        self._clipped += step.answered and step.answer.clipped
        self.misses += timing.missed

        m2 = self._m2
        deviation = self._deviation_gain(step.number).dot(v).tolist()
        u2_nash, w = deviation[:m2], deviation[m2:]
        self.lag.add(step, u2_nash)
        self._emit(("tick", self._tick(step, timing, u1, u2_nash, w)))

    def _deviation_gain(self, k: int) -> Array:
        """The matrix from v = [x; u2; u1] to [u2*; w], with w = B2 (u2 - u2*)."""
        if self._rig.horizon is not None or self._gain is None:
            nash = self._rig.nash_gain(k) @ self._z_of_v
            w = self._game.B2 @ (self._z_of_v[self._rig.model.u2] - nash)
            self._gain = np.vstack([nash, w])
        return self._gain

    def _tick(self, step: Step, timing: Timing, u1: Numbers, u2_nash: Numbers, w: Numbers) -> Tick:
        model, sample, answer = self._rig.model, step.sample, step.answer
        J1, J2, _, _ = self._costs.tolist()
        u2_command = answer.played(step.number)[model.u2_command] if answer.u2_ahead else u2_nash
        return {
            "run": self._run,
            "step": step.number,
            "t": step.number * self._game.period,
            "timestamp": timing.timestamp,
            "y": sample.y if sample else [],
            "telemetry": (sample.u2 or []) if sample else [],
            "u1_reported": (sample.u1 or []) if sample else [],
            "u1_ahead": answer.u1_ahead if step.answered else [],
            "u2_ahead": (answer.u2_ahead or []) if step.answered else [],
            "clipped": step.answered and answer.clipped,
            "x": dict(zip(self._names, step.state, strict=False)),
            "u1": u1,
            "u2": step.state[model.u2],
            "u2_nash": u2_nash,
            "u2_command": u2_command,
            "w": w,
            "tau": self.lag.tau,
            "J1": J1,
            "J2": J2,
            "missed": timing.missed,
            "misses": self.misses,
            "reaction_us": timing.reaction_us,
            "offset_us": timing.offset_us,
        }
