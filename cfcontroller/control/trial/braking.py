"""The stage that decides whether a run brakes after a state limit has tripped, and for how long."""

from dataclasses import replace
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Mask
from cfcontroller.common.findings import Finding
from cfcontroller.control.trial.brake import Brake
from cfcontroller.control.trial.phases import Trial
from cfcontroller.safety.soundness import Soundness
from cfcontroller.step.record import Alarm, Phase, Step
from cfcontroller.step.stage import Monitor, Setup, Stage

_CHECK = "The plant coasted from there, so check it for damage."


class Braking(Stage):
    """Takes a step's `trip`, and holds its alarm back for as long as braking is safe and helps."""

    _trial: Trial
    _monitors: list[Monitor]

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """Only on a rig, or in its replay. An excitation run has no model to trust."""
        on_a_rig = (setup.whole_trial or setup.only_holds) and not setup.simulated
        return setup.rig.config.brakes and on_a_rig and setup.rig.player2_plays

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._law = Brake(self.rig.outside_game)
        self._soundness = Soundness(self.rig)
        self._unobserved = False  # the evidence lacks the last step
        self._glitched = False
        self._motors: Mask = np.zeros(self.rig.limits.count, bool)  # those that brake
        self._begins: int | None = None
        self._ends = 0  # at the latest
        self._steps = 0
        self._ending: str | None = None  # why it ended, or never began
        self._at_rest = False
        self.trip: Finding | None = None  # the fault that the run will end with

    @property
    def ended(self) -> bool:
        return self._ending is not None

    def join(self, stages: list[Stage]) -> None:
        self._trial = next(stage for stage in stages if isinstance(stage, Trial))
        self._monitors = [stage for stage in stages if isinstance(stage, Monitor)]

    def open(self, start: Step) -> None:
        self._soundness.open(start.estimate)
        if start.trip:
            self.note_trip(start)
            self._stop(start, "the run had not begun")

    def prepare(self, last: Step) -> None:
        if self._unobserved:  # until a trip, no command waits for the evidence
            self._soundness.observe(last)
        self._soundness.prepare(last)
        self._glitched |= _is_glitch(last)

    def answer(self, step: Step) -> None:
        self.note_trip(step)
        self._unobserved = not self.trip
        if not self.trip:
            return
        self._soundness.observe(step)
        z = step.estimate.state[0, : self.rig.model.size]
        if doubt := self._doubt(step):
            self._stop(step, doubt)
        elif self._begins is None:
            if step.asked[0]:  # of a backlog, the newest sample decides
                self._begin(step)
        elif self._soundness.contradicts(self._motors):
            self._stop(step, "the motion contradicted the braking force")
        elif step.arrived[0] and self._law.is_done(z):
            self._at_rest = True
            self._stop(step, "the plant was nearly at rest")
        elif step.number >= self._ends:
            self._stop(step, "its time was up")
        if self._begins is not None and not step.alarm:
            self._steps = step.number + 1 - self._begins

    def note_trip(self, step: Step) -> None:
        """The first one stands."""
        if step.trip and not self.trip:
            self.trip = replace(step.trip, step=max(step.number, 0))

    def end(self, reason: str) -> None:
        """The run ends after its trip. The first reason stands."""
        self._ending = self._ending or reason

    def facts(self) -> dict[str, Any]:
        """Keys for the summary of a run that a trip has ended."""
        return {"braked_steps": self._steps} if self._ending else {}

    def outcome(self) -> list[Finding]:
        """What came of that trip."""
        if not (self.trip and self._ending):
            return []
        step, config = self.trip.step, self.rig.config
        if not self._steps:
            message = f"The host did not brake, since {self._ending}."
            return [Finding("not-braked", message, _CHECK if step else "", step=step)]
        used = config.plant.inputs[: len(self._motors)]
        names = " and ".join(u.name for u, on in zip(used, self._motors, strict=True) if on)
        seconds = self._steps * config.game.period
        message = f"The host braked with {names} for {seconds:.3g} s, until {self._ending}."
        return [Finding("braked", message, "" if self._at_rest else _CHECK, step=step)]

    def _doubt(self, step: Step) -> str | None:
        """Why the sensors cannot be trusted, if any check has said so."""
        if self._glitched or _is_glitch(step):
            return "a sample of this run was impossible"
        for monitor in self._monitors:
            if code := monitor.doubt():
                return f"a check had warned `{code}`"
        return None

    def _begin(self, step: Step) -> None:
        motors = self._soundness.proven()
        z = step.estimate.state[0, : self.rig.model.size]
        if self.rig.lookahead < 2:
            self._stop(step, "with control.lookahead = 1 the rig would hold a braking force")
        elif not motors.any():
            self._stop(step, "the recent motion did not show that the motors and sensors work")
        elif steps := self._law.plan(step.number, z, motors):
            self._motors, self._begins, self._ends = motors, step.number, step.number + steps
            self._trial.break_off(step, Phase("brake", self._law, step.number, None))
        else:
            self._stop(step, "by the model, switching the motors off was no worse")

    def _stop(self, step: Step, reason: str) -> None:
        assert self.trip
        self.end(reason)
        step.stop(Alarm(np.ones(1, bool), self.trip))


def _is_glitch(step: Step) -> bool:
    return step.glitch is not None or step.follows_glitch
