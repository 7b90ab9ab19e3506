"""The stage of limits.protect: a predictive safety filter after any law."""

import numpy as np

from cfcontroller.common.arrays import Array, some
from cfcontroller.common.findings import Finding
from cfcontroller.control.limits.foresight import Draft, Foresight, Solved
from cfcontroller.control.limits.reach import (
    coasting_matrices,
    coasts,
    crossing_steps,
    window_steps,
)
from cfcontroller.control.limits.window import checked_steps, predict
from cfcontroller.model.outlook import Outlook
from cfcontroller.step.record import START, Phase, Step
from cfcontroller.step.stage import Setup

FIRST_MARGIN, LAST_MARGIN = 0.05, 0.25  # of each state's room: one step on, and a crossing later
_LATER_FORCE = 0.5  # of its range. The rest is kept for the model's errors
_STRONGEST = 1000  # newtons; a larger limit stands for none
_LATER_MOVES = 30  # after the look-ahead. Each holds its force for longer than the one before
# What a change costs in this step's force, in the next one's, in the rest of the look-ahead, and
# what a force costs after that. So a force is hardly changed while a later one would do.
# The next step's counts nearly in full, since on a slow link it is the one that acts.
_NOW, _NEXT, _AHEAD, _LATER = 1.0, 0.3, 1e-4, 3e-6
# The cost of passing a limit by its whole size: within a crossing from now, and later.
_STIFFNESS, _LATER_STIFFNESS = 1e4, 1e2
_NO_CHANGE = 3e-3  # of a full force; a change to a later step leaks about a third of this


class Protect(Foresight):
    """Changes the law's look-ahead as little as leaves Player 1 a way to keep within the limits.

    minimise  the sum of weight[j] (u1[j] - the law's u1[j])^2,  with Player 2 playing as planned
    """

    key = "limits.protect"
    misses = 6

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """An excitation run has no model to trust."""
        rig = setup.rig
        return bool(rig.config.settings.limits.protect) and rig.player2_plays

    def __init__(self, setup: Setup) -> None:
        rig, config = setup.rig, setup.rig.config
        self._crossing = crossing_steps(rig)
        super().__init__(setup, window_steps(rig, self._crossing))
        newton = config.scales.input[rig.model.u1]
        self._full_force = np.minimum(self.range1.half_width, _STRONGEST * newton)
        self._no_change = _NO_CHANGE * np.minimum(self._full_force, 20 * newton)
        self._added = self._moves()
        self._end = min(filter(None, (setup.steps, rig.horizon)), default=None)  # of the game
        # A plant that is parked, or that falls anyway, is taken to stay in Player 1's hands.
        self._coasting = None if config.parks or not coasts(config) else coasting_matrices(config)
        self._changes = np.zeros((setup.runs, rig.lookahead, config.game.m1))  # of the last command
        self._acted = 0  # steps
        self._first = self._first_k = 0  # as the run and as the game count it
        self._largest = np.zeros(config.game.m1)

    def _moves(self) -> Array:
        """steps x m1 x w: u1 from the law's look-ahead and the moves v."""
        ahead = self.rig.lookahead
        spacing = np.linspace(0, 1, _LATER_MOVES + 1)[1:] ** 1.5
        later = np.unique(np.ceil(spacing * (self.steps - ahead)))
        ends = np.append(np.arange(1, ahead + 1), ahead + later)
        move = np.searchsorted(ends, np.arange(self.steps), side="right")  # of each step
        weights = np.append(
            [_NOW, _NEXT, *[_AHEAD] * ahead][:ahead], _LATER * np.diff(ends)[ahead - 1 :]
        )
        of_law, of_moves = np.eye(self.steps, ahead), np.eye(len(ends))[move] / np.sqrt(weights)
        m1 = len(self._full_force)
        both = np.kron(of_law, np.eye(m1)), np.kron(of_moves, np.diag(self._full_force))
        return np.hstack(both).reshape(self.steps, m1, -1)

    def _window_start(self, phase: Phase, k: int) -> int | None:
        if phase.name == "park":
            return self._end
        coasting = self._coasting is not None and k == self._end
        return k if phase.scored and not coasting else None

    def _alike_from(self, outlook: Outlook) -> int | None:
        return None if self._end else super()._alike_from(outlook)

    def _draft(self, outlook: Outlook, k: int, saturated: Array) -> Draft:
        left = min(self.steps, self._end - k) if self._end else self.steps  # of the game
        count = self.steps if self._coasting is None else left
        gains = outlook.gains_at(range(k, k + count))
        gains[:, outlook.model.u1] = gains[left:] = 0.0
        window = predict(outlook.model, gains, self._added[:count], saturated[:count])
        checked = checked_steps(count)
        states, ahead = window.x[checked], checked
        if self._coasting is not None and k + count == self._end:
            states = np.concatenate([states, self._coasting @ window.x[-1]])
            ahead = np.append(ahead, np.full(len(self._coasting), self.steps))
        margin = np.interp(np.sqrt(ahead / self._crossing), [0, 1], [FIRST_MARGIN, LAST_MARGIN])
        stiffness = np.where(ahead < self._crossing, _STIFFNESS, _LATER_STIFFNESS)
        slack = np.outer(stiffness**-0.5, self.rig.config.state_limit)
        force_share = np.interp(np.arange(count), [0, self._crossing / 2], [1.0, _LATER_FORCE])
        given = self.rig.lookahead * len(self._full_force)
        return Draft(
            window, given, states, ahead, usable=1 - margin, slack=slack, force_share=force_share
        )

    def _given(self, forces: Array) -> Array:
        return self.range1.clip(forces[..., self.rig.model.u1]).reshape(len(forces), -1)

    def _forces(self, forces: Array, solved: Solved) -> Array:
        u1, count = self.rig.model.u1, min(forces.shape[1], solved.u.shape[1])
        safe = forces.copy()
        safe[:, :count] = solved.u[:, :count, self.rig.commanded]
        changed = np.abs(safe[..., u1] - self.range1.clip(forces[..., u1])) > self._no_change
        safe[..., u1] = np.where(changed, safe[..., u1], forces[..., u1])
        safe[:, 0, u1.stop :] = forces[:, 0, u1.stop :]
        return np.where(changed.any(axis=(1, 2), keepdims=True), safe, forces)

    def answer(self, step: Step) -> None:
        if self._window_start(step.phase, step.k) is None:
            return
        u1, wished = self.rig.model.u1, step.command.forces
        super().answer(step)
        clip = self.range1.clip
        changes = np.nan_to_num(clip(step.command.forces[..., u1]) - clip(wished[..., u1]))
        changes[np.abs(changes) <= self._no_change] = 0.0
        # With no new command, the rig plays the next entry of the last one.
        held = np.concatenate((self._changes[:, 1:], self._changes[:, -1:]), axis=1)
        self._changes = np.where(step.asked[:, None, None], changes, held)
        step.protection = self._changes[:, 0]
        if step.number != START and some(step.protection != 0):
            if not self._acted:
                self._first, self._first_k = step.number, step.k
            self._acted += 1
            self._largest = np.maximum(self._largest, np.abs(step.protection).max(axis=0))

    def findings(self) -> list[Finding]:
        if not self._acted:
            return super().findings()
        worst = int(np.argmax(self._largest / self._full_force))
        changed = self.rig.config.plant.inputs[worst]
        message = (
            f"limits.protect changed {changed.name} in {self._acted} of the steps, by up to "
            f"{changed.text(self._largest[worst], 3)}, first at the run's step {self._first}."
            " So the costs are not those of the law alone."
        )
        remedy = "Check the law's signs and gains. Keep x0 and the targets well inside the limits."
        if self._coasting is not None and self._end and self._first_k + self.steps >= self._end:
            remedy += " It may have had the coasting after STOP in view, which trial.park avoids."
        return [Finding("protected", message, remedy, step=self._first), *super().findings()]
