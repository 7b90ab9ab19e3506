"""The stage that hands an endless game over to new gains, while it runs."""

from copy import copy

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.common.findings import Finding
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.control.laws.rejecting import Rejecting
from cfcontroller.control.limits.outlooks import outlook_with
from cfcontroller.control.limits.protect import Protect
from cfcontroller.control.trial.phases import Trial
from cfcontroller.step.law import Law
from cfcontroller.step.record import NewGains, Step
from cfcontroller.step.stage import Setup, Stage

_MOST_LISTED = 5  # changes, in the finding


class Blend(Law):
    """u = (1 - s) old(z) + s new(z), where s goes from 0 to 1 as 3 t^2 - 2 t^3."""

    def __init__(self, old: Law, new: Law, begins: int, steps: int) -> None:
        super().__init__(new.name, new.rig)
        self.reads_disturbance = new.reads_disturbance
        self.old, self.new = old, new
        self._begins, self._steps = begins, steps

    def share(self, k: Array | int) -> Array:
        """s at the game's step k."""
        t = np.clip((k - self._begins) / self._steps, 0.0, 1.0)
        return np.asarray(t * t * (3 - 2 * t))

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        old, new = (law.forces(k, z, tau_index, asked) for law in (self.old, self.new))
        return np.asarray(
            old + self.share(k + np.arange(self.rig.lookahead, dtype=float))[:, None] * (new - old)
        )


class Handover(Stage):
    """Takes a step's `new_gains`. That step is still the old law's, and the blend follows it."""

    _law: Law  # the game's, outside a blend
    _protect: Protect | None = None

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """Only on a rig, or in its replay."""
        return setup.whole_trial and not setup.simulated and setup.rig.horizon is None

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._blend: Blend | None = None
        self._nash = [self.rig.nash_gain(self.rig.steady_step)] * 2  # the old gain, and the new
        self._for_protect: LinearLaw | None = None  # until it is told
        self._changes: list[tuple[int, str]] = []  # the rig's step, and the weights
        self._free_from = 0

    def join(self, stages: list[Stage]) -> None:
        self._law = next(stage for stage in stages if isinstance(stage, Trial)).game_law
        self._protect = next((stage for stage in stages if isinstance(stage, Protect)), None)

    def is_free(self, step: int) -> bool:
        """Whether this step of the rig may bring new gains."""
        return step >= self._free_from

    def prepare(self, last: Step) -> None:
        if last.new_gains:
            self._begin(last.new_gains, last.k)
        if self._for_protect and self._blend and self._blend.share(last.k) >= 0.5:
            if self._protect:  # it predicts Player 2 with whichever gains are nearer the truth
                self._protect.expect([outlook_with(self.rig, self._for_protect)])
            self._for_protect = None

    def answer(self, step: Step) -> None:
        if step.new_gains:
            self._changes.append((step.number, step.new_gains.weights))
            self._free_from = step.number + step.new_gains.steps + 1
        if not (self._blend and step.phase.scored):
            return
        share, (old, new) = self._blend.share(step.k), self._nash
        step.phase = step.phase._replace(law=self._blend if share < 1 else self._law)
        step.nash_gain = old + share * (new - old)

    def _begin(self, given: NewGains, k: int) -> None:
        rig, size = copy(self.rig), self.rig.model.size
        gains = np.reshape(given.gains, (1, -1, size))
        rig.player2_gains = gains[:, rig.model.u2_command]
        self._for_protect = linear = LinearLaw(self._law.name, rig, gains[:, rig.model.u1])
        new = Rejecting(linear) if self._law.reads_disturbance else linear
        self._blend, self._law = Blend(self._law, new, k, given.steps), new
        self._nash = [self._nash[1], np.reshape(given.nash, (-1, size))]

    def findings(self) -> list[Finding]:
        if not self._changes:
            return []
        listed = [f"{weights} from step {step}" for step, weights in self._changes[:_MOST_LISTED]]
        if more := len(self._changes) - len(listed):
            listed.append(f"and {more} more")
        message = (
            f"The weights changed during the run: {'; '.join(listed)}. J1 and J2 use the weights "
            "that it began with, throughout."
        )
        remedy = "Do not compare its costs with other runs'."
        return [Finding("weights-changed", message, remedy, step=self._changes[0][0])]
