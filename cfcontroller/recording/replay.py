"""Runs the controller again on what a recording says it was given."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from cfcontroller.common import law_names
from cfcontroller.common.arrays import Array, Numbers, floats
from cfcontroller.common.errors import InputError, LawError, RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record
from cfcontroller.config import Config
from cfcontroller.control.choice import choose_law
from cfcontroller.control.run_controller import RunController
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.estimation.partner.memory import Stored, fits
from cfcontroller.plan import Plan
from cfcontroller.recording.memory import FORGOTTEN, checked_memory
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.step.law import Law
from cfcontroller.step.record import Command, NewGains, Probe, Step
from cfcontroller.step.stage import Setup

_TOLERANCE = 1e-6  # newtons, or what stands for them
_LONGEST_JUMP = 100_000  # steps; no run has a longer gap, and bridging one would take minutes


@dataclass
class Comparison:
    steps: int = 0  # commands compared, apart from START's
    max_difference: float = 0.0
    first_mismatch: int | None = None
    stopped: str | None = None  # why the controller gave up, if it did


class Replay:
    """Compares each recorded command with the controller's.

    With another plan or law it is a what-if: it shows what that controller would have commanded.
    """

    def __init__(
        self, recording: Recording, plan: Plan | None, law: str | None, tolerance: float | None
    ) -> None:
        """A `tolerance` is in each input's own unit. By default it follows the input's range."""
        if plan and _shape(plan) != _shape(recording.plan):
            raise InputError(
                f"{plan.config.source} does not fit {recording.path}: the period, the measurements "
                "and the numbers of inputs must be the same."
            )
        config = recording.plan.config
        if plan:
            _refuse_other_units(plan.config, config, recording.path)
        self._recording = recording
        self._scales = config.scales.input
        self.tolerance = _TOLERANCE * self._scales  # for each of [u1; u2]
        if tolerance is not None:
            self.tolerance = np.full_like(self._scales, tolerance)
        self.furthest = config.plant.inputs[0]  # the input that `max_difference` belongs to
        self._furthest_share = 0.0  # that difference over its input's scale
        # A recorded belief holds departures from the recording's own operating point.
        self._takes_belief = not plan or all(map(np.array_equal, plan.config.op, config.op))
        # With another plan, its own targets hold.
        self._follows_targets = recording.plan.config.game.targets_movable and not plan
        if plan or law:
            self.law = choose_law(plan or recording.plan, law)
            self.what_if = bool(plan) or not _is_the_recorded(self.law, recording.header)
        else:
            self.law = _recorded_law(recording)
            self.what_if = False
        steps = recording.header["steps"]
        if not isinstance(steps, int) or steps < 0:
            raise InputError(f"{recording.path} has no sound length. Use the original recording.")
        self._setup = Setup(self.law, steps=steps or None, whole_trial=True)
        self._controller = RunController(self._setup)
        self.result = Comparison()
        self._forgot = False  # what the recorded run knew of Player 2
        self._m1 = self.law.rig.config.game.m1
        self.u1_ahead: Numbers | None = None  # the controller's, for the tick just given out

    def findings(self) -> list[Finding]:
        """What a reader of the comparison should know."""
        if self._forgot:
            return [FORGOTTEN]
        recorded = self._recording.header.get("law_sha256")
        if self.what_if or not recorded or recorded == self.law.source_hash:
            return []
        message = f"the file of {self.law.name} has changed since this run."
        return [Finding("law-changed", message, "Replay it with the file as it was then.")]

    def records(self, progress: Progress | None = None) -> Iterator[Record]:
        """The recording's messages, each after the controller has had it."""
        step = 0
        with self._recording.checked():
            for topic, message in self._recording.messages(progress):
                self.u1_ahead = None
                if self.result.stopped:
                    continue  # the rest of the file must still pass its checks
                try:
                    if topic == "tick" and message["y"]:
                        step = message["step"]
                        self._tick(message)
                    elif topic == "idle":
                        self._idle(message)
                    elif topic == "memory" and message["when"] == "before":
                        self._remember(checked_memory(self._recording, message))
                except LawError:
                    raise
                except RigFault as fault:
                    self.result.stopped = f"step {step}: {fault}"
                    self._mismatch(step)
                yield topic, message

    def _remember(self, memory: Stored) -> None:
        """Begin with what the recorded run knew of Player 2. It comes before any sample."""
        self._forgot = self.law.learns_partner and not fits(memory, self.law.rig.config)
        self._controller = RunController(self._setup._replace(law=self.law.knowing(memory)))

    def _idle(self, note: dict[str, Any]) -> None:
        self._controller.settle(note["y"])
        belief = None
        held = self._takes_belief and "belief" in note
        if held and len(note["belief"]) == self.law.rig.model.size:
            z = np.array([note["belief"]], float)
            belief = Estimate(z, np.array(note["covariance"], float).reshape(z.size, z.size))
        if note["u1_ahead"]:
            self._compare(self._controller.open(belief), note)

    def _tick(self, tick: dict[str, Any]) -> None:
        controller = self._controller
        if not controller.opened:  # the recorder dropped the idle samples
            controller.settle(tick["y"])
            controller.open()
        if tick["step"] - controller.last.number > _LONGEST_JUMP:
            raise ValueError(f"the step jumps to {tick['step']}")
        telemetry, applied = tick["telemetry"] or None, tick["u1_reported"] or None
        asked = bool(tick["u1_ahead"])
        step = controller.sample(tick["step"], tick["y"], telemetry, applied, asked=asked)
        step.earlier = tick.get("earlier")
        if self._follows_targets:
            targets = np.array([tick["target1"], tick["target2"]], float)
            step.targets = (targets - self.law.rig.config.op.x).ravel().tolist()
        if "u1_probe" in tick and not self.what_if:
            step.probe = Probe(floats(tick["u1_probe"]), floats(tick["u2_probe"]))
        if "new_gains" in tick and not self.what_if:
            step.new_gains = _new_gains(tick["new_gains"])
        controller.advance(step)
        if asked:
            self.u1_ahead = self._compare(step, tick)
            self.result.steps += 1

    def _compare(self, step: Step, recorded: dict[str, Any]) -> Numbers:
        """Returns our u1_ahead. From here on, the step has what the rig was really sent."""
        u1_ahead, u2_ahead = step.command.as_message(self.law.rig)
        u1, u2 = recorded["u1_ahead"], recorded["u2_ahead"]
        ours, theirs = u1_ahead + (u2_ahead or []), u1 + u2
        if ours == theirs:
            return u1_ahead
        m1, m2 = self._m1, len(self._scales) - self._m1
        inputs = [i % m1 for i in range(len(u1))] + [m1 + i % m2 for i in range(len(u2))]
        if self.what_if:
            ours, theirs, inputs = u1_ahead[:m1], u1[:m1], inputs[:m1]
        if len(ours) == len(theirs):
            gaps = np.abs(np.subtract(ours, theirs))
        else:
            gaps, inputs = np.array([math.inf]), [0]
        self._note_furthest(gaps, inputs)
        if (gaps > self.tolerance[inputs]).any():
            self._mismatch(max(step.number, 0))
        if bool(u2) == bool(u2_ahead):
            step.command = Command.from_message(step.command.step, u1, u2, self.law.rig)
        return u1_ahead

    def _note_furthest(self, gaps: Array, inputs: list[int]) -> None:
        """`inputs` has each gap's entry of [u1; u2]. Their units may differ."""
        shares = gaps / self._scales[inputs]
        worst = int(np.argmax(shares))
        if shares[worst] > self._furthest_share:
            self._furthest_share, self.result.max_difference = shares[worst], float(gaps[worst])
            self.furthest = self._recording.plan.config.plant.inputs[inputs[worst]]

    def _mismatch(self, step: int) -> None:
        if self.result.first_mismatch is None:
            self.result.first_mismatch = step


def _new_gains(stored: dict[str, Any]) -> NewGains:
    if (steps := int(stored["steps"])) < 1:
        raise ValueError(f"a handover takes {steps} steps")
    return NewGains(str(stored["weights"]), steps, floats(stored["gains"]), floats(stored["nash"]))


def _recorded_law(recording: Recording) -> Law:
    name = str(recording.header.get("law"))
    if law_names.is_own(name):
        raise InputError(
            f"{recording.path} was run with the law {name[:200]}, and code that a recording names "
            "is never run. If you trust it, give it yourself: --law FILE.py:NAME."
        )
    return choose_law(recording.plan, name)


def _is_the_recorded(law: Law, header: dict[str, Any]) -> bool:
    """Whether a user's law is the one that made the recording, wherever its file is now."""
    if not law_names.is_own(law.name):
        return False
    file, _, function = law.name.rpartition(":")
    recorded_file, _, recorded_function = str(header.get("law")).rpartition(":")
    same_name = PurePath(file).name == PurePath(recorded_file).name
    same_text = law.source_hash == header.get("law_sha256")
    return function == recorded_function and (same_name or same_text)


def _refuse_other_units(ours: Config, recorded: Config, path: PurePath) -> None:
    """The samples would be misread, or the two commands could not be compared."""
    pairs = zip(
        ours.plant.outputs + ours.plant.inputs,
        recorded.plant.outputs + recorded.plant.inputs,
        strict=True,
    )
    for one, other in pairs:
        if one.unit and other.unit and one.unit != other.unit:
            raise InputError(
                f"{ours.source} does not fit {path}: it has {one.name} in {one.unit}, and the "
                f"recording in {other.unit}. Use a configuration in the recording's units."
            )


def _shape(plan: Plan) -> tuple[object, ...]:
    game = plan.config.game
    return game.period, plan.config.C.tolist(), game.m1, game.m2
