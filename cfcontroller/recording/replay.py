"""Runs the controller again on what a recording says it was given."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import sub
from typing import Any

from cfcontroller.control.core import Command, Core
from cfcontroller.errors import InputError, RigFault
from cfcontroller.plan import Plan
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.topics import Record


@dataclass
class Comparison:
    steps: int = 0  # commands compared, apart from START's
    max_difference: float = 0.0
    first_mismatch: int | None = None
    stopped: str | None = None  # why the controller gave up, if it did


class Replay:
    def __init__(
        self, recording: Recording, plan: Plan | None, law: str | None, tolerance: float
    ) -> None:
        """With another plan or law, it shows what that controller would have commanded."""
        own = recording.plan
        if plan and _shape(plan) != _shape(own):
            raise InputError(
                f"{plan.config.source} does not fit {recording.path}: the period, the measurements "
                "and the numbers of inputs must be the same."
            )
        self._recording, self._tolerance = recording, tolerance
        recorded = None if plan else recording.header.get("law")
        self.core = Core(plan or own, law or recorded)
        self.what_if = bool(plan or law)
        self.result = Comparison()
        self.command: Command | None = None  # for the tick just given out

    def records(self, progress: Progress | None = None) -> Iterator[Record]:
        core, step = self.core, 0
        with self._recording.checked():
            for topic, message in self._recording.messages(progress):
                self.command = None
                try:
                    if self.result.stopped:
                        continue  # the rest of the file must still pass its checks
                    if topic == "tick" and message["y"]:
                        step = message["step"]
                        self._tick(step, message)
                    elif topic == "idle":
                        core.settle(message["y"])
                        if message["u1_ahead"]:
                            self._compare(core.open(), message)
                except RigFault as fault:
                    self.result.stopped = f"step {step}: {fault}"
                    self._mismatch(step)
                yield topic, message

    def _tick(self, step: int, tick: dict[str, Any]) -> None:
        core = self.core
        if not core.z:  # the recorder dropped the idle samples
            core.settle(tick["y"])
            core.open()
        if step - core.k > 100_000:
            raise ValueError(f"the step jumps to {step}")
        core.observe(step, tick["y"], tick["telemetry"] or None, tick["u1_reported"] or None)
        if tick["u1_ahead"]:
            self.command = core.command()
            self._compare(self.command, tick)
            self.result.steps += 1

    def _compare(self, command: Command, recorded: dict[str, Any]) -> None:
        u1, u2 = recorded["u1_ahead"], recorded["u2_ahead"]
        ours, theirs = command.u1_ahead + (command.u2_ahead or []), u1 + u2
        if ours == theirs:
            return
        if self.what_if:
            ours, theirs = command.u1, u1[: len(command.u1)]
        gap = max(map(abs, map(sub, ours, theirs))) if len(ours) == len(theirs) else math.inf
        self.result.max_difference = max(self.result.max_difference, gap)
        if gap > self._tolerance:
            self._mismatch(command.step)
        if bool(u2) == bool(command.u2_ahead):  # the rig was given the recorded forces, not ours
            self.core.sent = command._replace(u1_ahead=u1, u2_ahead=u2 or None)

    def _mismatch(self, step: int) -> None:
        if self.result.first_mismatch is None:
            self.result.first_mismatch = step


def _shape(plan: Plan) -> tuple[object, ...]:
    game = plan.config.game
    return game.period, plan.config.measured, game.m1, game.m2
