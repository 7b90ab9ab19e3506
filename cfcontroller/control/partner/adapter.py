"""The stage of control.adapt_partner. docs/partner.md has the method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cfcontroller.common.arrays import HUGE, Array, transform, within
from cfcontroller.common.findings import Finding
from cfcontroller.control.partner.replan import Replanning, Response, planned_steps, replan
from cfcontroller.estimation.partner.bank import Family, Hypotheses
from cfcontroller.estimation.partner.belief import belief, belief_findings
from cfcontroller.estimation.partner.learner import Learner, Signals
from cfcontroller.estimation.partner.memory import Memory, Stored
from cfcontroller.model.outlook import Foreseen
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.record import START, Step
from cfcontroller.step.stage import Setup, Stage

_REPLAN_EVERY = 3  # steps, or as often as the plan's length allows
_TELL_EVERY = 16  # steps between two beliefs in the record


class Adaptation:
    """One run's learner, its best response so far, and the next one that is being worked out."""

    def __init__(self, rig: RigModel, learner: Learner, steps: int) -> None:
        """`steps` is how far ahead it plans."""
        self._rig, self.learner, self._steps = rig, learner, steps
        self.response: Response | None = None  # None: the configured partner, and so plain CF
        self._replanning: Replanning | None = None
        self._begun = -_REPLAN_EVERY
        self.work(0)
        while self._replanning:  # before the run there is time for all of it
            self.work(0)

    def work(self, k: int) -> None:
        """One step's share of the planning. What it finishes holds from step k."""
        if self._replanning is None and k >= self._begun + _REPLAN_EVERY and not self.learner.wary:
            self._begun, leader = k, self.learner.leader
            if leader.family is Family.CONFIGURED:
                self.response = None
            else:
                self._replanning = replan(self._rig, leader, k, self._steps)
        if self._replanning:
            try:
                next(self._replanning)
            except StopIteration as finished:
                self.response, self._replanning = finished.value or self.response, None


class PartnerAdapter(Stage):
    """Puts the best response to the learnt Player 2 in the place of CF's forces.

    All the learning and planning is in `prepare`.
    """

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        return setup.law.learns_partner

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        rig, hypotheses = self.rig, Hypotheses(self.rig)
        memories: Sequence[Stored | None] = setup.law.memories or [None for _ in range(setup.runs)]
        learners = (
            Learner(rig, hypotheses, Memory.of(m, rig.config, hypotheses)) for m in memories
        )
        steps = planned_steps(rig)
        with np.errstate(all="ignore"):
            self._runs = [Adaptation(rig, learner, steps) for learner in learners]

    def prepare(self, last: Step) -> None:
        if last.number == START or not last.phase.scored:
            return
        for run, adaptation in enumerate(self._runs):
            z = last.estimate.state[run, : self.rig.model.size]
            if not within(z, HUGE):  # a simulation goes on with a run that has diverged
                continue
            u2 = last.u2_measured[run] if last.u2_measured is not None else None
            adaptation.learner.update(
                last.k, u2 if last.trusted[run] else None, self._seen(last, run, z)
            )
            if self.rig.in_game(last.k + 1):
                adaptation.work(last.k + 1)
        if self.setup.runs == 1 and not last.k % _TELL_EVERY:
            last.partner = self.belief()

    def _seen(self, step: Step, run: int, z: Array) -> Signals:
        x, gain = self.rig.model.x, self.rig.player2_gain(step.k)
        targets, P = self.rig.targets(step.k, z), step.estimate.covariance
        error = -z[x] if targets is None else targets[1] - z[x]
        return Signals(transform(gain, z), error, gain[:, x], (P if P.ndim == 2 else P[run])[x, x])

    def foreseen(self, step: Step) -> list[Foreseen]:
        """An entry for each run whose partner is not the configured one."""
        return [
            Foreseen(response.outlook, np.array([run]), response.z(estimate, one.learner.history))
            for run, (one, estimate) in enumerate(zip(self._runs, step.estimate.state, strict=True))
            if (response := one.response) and step.phase.scored
        ]

    def answer(self, step: Step) -> None:
        learnt = [one for one in self.foreseen(step) if step.asked[one.runs[0]]]
        if not learnt:
            return
        forces, ahead = step.command.forces.copy(), range(step.k, step.k + self.rig.lookahead)
        for outlook, runs, z in learnt:
            forces[runs] = outlook.clipped_forces(ahead, z, self.rig.limits.acting)
        step.command = step.command._replace(forces=forces)

    def belief(self) -> dict[str, Any]:
        """The first run's, as a summary has it."""
        return belief(self._runs[0].learner, self.rig)

    def memories(self) -> list[Stored]:
        """What each run has learnt so far, for `Law.knowing`."""
        return [one.learner.memory().stored(self.rig.config) for one in self._runs]

    def findings(self) -> list[Finding]:
        return belief_findings(self._runs[0].learner, self.rig)
