"""The account of a run: one tick for every step, and the costs. None of it is urgent.

A step is closed when the next sample tells which force the rig really applied.
"""

from typing import Any, NamedTuple

import numpy as np

from cfcontroller.control.core import Command, Core, Numbers
from cfcontroller.game.costs import NAMES, cost_forms
from cfcontroller.plan import Plan
from cfcontroller.topics import Emit, Tick


class Entry(NamedTuple):
    step: int
    z: Numbers
    timestamp: float
    tau: float
    y: Numbers = []  # empty if the sample never came  # noqa: RUF012
    u2: Numbers | None = None
    u1: Numbers | None = None
    command: Command | None = None
    missed: bool = True
    reaction_us: float = 0.0
    offset_us: float = 0.0


class Ledger:
    def __init__(self, plan: Plan, core: Core, run: int, emit: Emit) -> None:
        config, self._core, self._run, self._emit = plan.config, core, run, emit
        self._game, self._names = config.game, config.state_names
        self._forms = cost_forms(config.game), cost_forms(config.game, terminal=True)
        self._costs = np.zeros(len(NAMES))
        self._open: Entry | None = None
        self._held, self._first = core.sent, core.z
        self._estimated = not config.exact_sensors
        self.misses = self.lost = self.clipped = 0
        self._peak = 0.0

    def opened(self) -> None:
        """The core has made new forces for START."""
        self._held, self._first = self._core.sent, self._core.z

    def add(self, entry: Entry) -> None:
        """Enter a sample, and the model's prediction for any step lost before it."""
        self.predict_to(entry.step - 1, entry.timestamp - self._game.period)
        if self._open:
            self._close(self._open, entry.u1 or self._held.played(self._open.step))
        self._estimated |= entry.u2 is None
        self._enter(entry)

    def predict_to(self, step: int, timestamp: float) -> None:
        while (k := self._open.step + 1 if self._open else 0) <= step:
            z, when = self._first, timestamp - (step - k) * self._game.period
            if last := self._open:
                forces = self._held.played(last.step)
                self._close(last, forces)
                z = self._core.predicted(np.array(last.z), last.step, forces).tolist()
                when = max(when, last.timestamp)
            self.lost += 1
            self._estimated = True
            self._enter(Entry(k, z, when, last.tau if last else self._game.tau))

    def _enter(self, entry: Entry) -> None:
        self._open = entry
        self.misses += entry.missed
        if entry.command:
            self._held = entry.command
            self.clipped += entry.command.clipped

    def _close(self, entry: Entry, applied: Numbers, *, charged: bool = True) -> None:
        game, z, command = self._game, entry.z, entry.command
        u1, u2 = applied[: game.m1], z[game.n :]
        if charged:
            v = np.array(z + u1)
            self._costs += self._forms[entry.step == game.horizon].dot(v).dot(v)
        self._peak = max(self._peak, *map(abs, u1))
        nash = self._core.table.at(entry.step)[game.m1 :].dot(z)
        u2_nash, (J1, J2, _, _) = nash.tolist(), self._costs.tolist()
        tick: Tick = {
            "run": self._run,
            "step": entry.step,
            "t": entry.step * game.period,
            "timestamp": entry.timestamp,
            "y": entry.y,
            "telemetry": entry.u2 or [],
            "u1_reported": entry.u1 or [],
            "u1_ahead": command.u1_ahead if command else [],
            "u2_ahead": (command.u2_ahead or []) if command else [],
            "clipped": command.clipped if command else False,
            "x": dict(zip(self._names, z, strict=False)),
            "u1": u1,
            "u2": u2,
            "u2_nash": u2_nash,
            "u2_command": self._held.played(entry.step)[game.m1 :] or u2_nash,
            "w": game.B2.dot(u2 - nash).tolist(),
            "tau": entry.tau,
            "J1": J1,
            "J2": J2,
            "missed": entry.missed,
            "misses": self.misses,
            "reaction_us": entry.reaction_us,
            "offset_us": entry.offset_us,
        }
        self._emit(("tick", tick))

    def finish(self) -> dict[str, Any]:
        """Close the last step, which no full period of force followed, and give the totals."""
        last, self._open = self._open, None
        if last:
            self._close(last, [0.0] * self._game.m1, charged=last.step == self._game.horizon)
        return {
            "steps": last.step if last else 0,
            **dict(zip(NAMES, self._costs.tolist(), strict=True)),
            "costs_estimated": self._estimated,
            "peak_force": self._peak,
            "clipped": self.clipped,
        }
