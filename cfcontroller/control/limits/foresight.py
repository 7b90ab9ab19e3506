"""What the two stages that plan within the limits share. docs/limits.md has the method."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import HUGE, Array, Mask, Rows, beyond, some, transform
from cfcontroller.common.findings import Finding
from cfcontroller.control.limits.outlooks import foreseen, planned_outlooks
from cfcontroller.control.limits.program import Program
from cfcontroller.control.limits.window import Window
from cfcontroller.control.partner.adapter import PartnerAdapter
from cfcontroller.model.outlook import Foreseen, Outlook
from cfcontroller.model.ranges import Range
from cfcontroller.step.record import START, Phase, Step
from cfcontroller.step.stage import Setup, Stage

_REMEMBERED = 0.9  # of a miss, in each step
_WIDEST_MARGIN = 0.25  # of a state's room, for the model's misses
_NO_EFFECT = 1e-9  # of the largest effect on that state


class Draft(NamedTuple):
    """A stage's own part of a problem. The window's w is [given; v], and v costs |v|^2."""

    window: Window
    given: int  # how many entries of w are known
    states: Array  # rows x n x width: the predicted states that must keep within their limits
    ahead: Rows  # for each of those rows, how many steps after the next one it is for
    usable: Array  # and the share of the room that it may take
    slack: Array  # rows x n: passing a limit by this much costs 1
    force_share: Array  # for each step, the share of its range that u1 may take


@dataclass(frozen=True, eq=False)
class Problem:
    """low + margin <= rows [z; 1; given; v] <= high - margin. Forces are hard, and states soft."""

    u: Array  # the window's
    rows: Array
    bounds: Range
    margin_of_miss: Array  # rows x n
    widest_margin: Array
    known: int  # the length of [z; 1; given]
    slack: Array  # see `Program`

    @cached_property
    def program(self) -> Program:
        return Program(self.rows[:, self.known :], self.slack)


class Solved(NamedTuple):
    """Each has a row for each run."""

    u: Array  # runs x steps x (m1 + m2): both commands along the window
    binding: Mask  # v = 0 would have passed a limit
    failed: Mask


class Foresight(Stage):
    """Predicts a window of steps, and finds the least v that keeps them within the limits.

    A subclass says what v means in `_draft`, and what to make of the answer in `_forces`.
    The window's matrices need no sample, so they are made in `prepare`.
    """

    key: str  # the setting that turns it on
    misses: int  # in how many steps in a row the model may miss
    _adapter: PartnerAdapter | None = None

    def __init__(self, setup: Setup, steps: int) -> None:
        """`steps` is the longest window."""
        super().__init__(setup)
        self.steps = steps
        self._planned = planned_outlooks(self.rig)
        config, model = self.rig.config, self.rig.model
        self.room, self.range1 = config.state_room, self.rig.limits.acting.part(model.u1)
        # Entry m: how far x may be off, for each unit by which the model misses in m steps running.
        powers = [np.linalg.matrix_power(config.game.A, i) for i in range(self.misses)]
        self._spread = np.cumsum(np.abs([0 * powers[0], *powers]), axis=0)
        # How far the model missed each state lately. Before any step, friction is the best guess.
        friction = config.scales.moved_by(config.dry_friction) if config.carts else 0.0
        self._miss = np.zeros((setup.runs, config.game.n)) + friction
        self._before: list[Foreseen] = []  # the last step's, if it was in the game
        self._saturated = np.full((setup.runs, steps, config.game.m2), np.nan)
        self._problems: dict[tuple[Outlook, int, bytes], Problem] = {}
        self._failures = self._first_failure = 0

    def _draft(self, outlook: Outlook, k: int, saturated: Array) -> Draft:
        raise NotImplementedError

    def _given(self, forces: Array) -> Array:
        """For each run's look-ahead so far, the known entries of w."""
        return forces[:, 0, :0]

    def _forces(self, forces: Array, solved: Solved) -> Array:
        """The look-ahead for the steps that are left, from the one so far."""
        raise NotImplementedError

    def _window_start(self, phase: Phase, k: int) -> int | None:
        """The game's step that a phase's step k counts as. None if this stage has no part in it."""
        return k if phase.scored and self.rig.in_game(k) else None

    def _alike_from(self, outlook: Outlook) -> int | None:
        """The step from which every window is the same, if there is one."""
        return None if outlook.horizon else outlook.steady_from

    def join(self, stages: list[Stage]) -> None:
        self._adapter = next((one for one in stages if isinstance(one, PartnerAdapter)), None)

    def expect(self, planned: list[Outlook]) -> None:
        """Predict with these outlooks from the next step on."""
        self._planned = planned

    def _foreseen(self, step: Step) -> list[Foreseen]:
        return foreseen(self._planned, step, self._adapter.foreseen(step) if self._adapter else [])

    def open(self, start: Step) -> None:
        self._saturated[:] = np.nan
        self.answer(start)

    def prepare(self, last: Step) -> None:
        """Make the problems that the next step will probably have, and forget all others."""
        k = self._window_start(last.phase, last.k + 1 if last.number != START else 0)
        earlier, self._problems = self._problems, {}
        k = k or 0  # before the game, its first step is the next that needs one
        for group in self._foreseen(last):
            for rows, saturated in self._by_saturation(group.runs):
                key = self._key(group.outlook, k, saturated)
                self._problems[key] = earlier.get(key) or self._problem(group.outlook, k, saturated)
                if len(rows) == 1:  # a live run must not wait for these matrices
                    _ = self._problems[key].program

    def answer(self, step: Step) -> None:
        if (k := self._window_start(step.phase, step.k)) is None:
            return
        self._note_miss(step)
        groups = self._foreseen(step)
        self._before = groups if step.phase.scored and step.number != START else []
        if not some(step.asked):
            return
        forces = step.command.forces.copy()
        left = self.rig.steps_left(k) if step.phase.scored else self.rig.lookahead
        # A window knows Player 2's commands in the game, and not those that park it.
        own = self.rig.commanded if step.phase.scored else self.rig.model.u1
        # A later stage refuses numbers that have diverged.
        sound = step.asked & ~beyond(forces.reshape(len(forces), -1), HUGE)
        for outlook, members, z in groups:
            usable = sound[members] & ~beyond(z, HUGE)
            members, z = members[usable], z[usable]
            for rows, saturated in self._by_saturation(members):
                runs, key = members[rows], self._key(outlook, k, saturated)
                problem = self._problems.get(key) or self._problem(outlook, k, saturated)
                solved = self._solve(problem, z[rows], self._given(forces[runs]), runs)
                planned = self._forces(forces[runs, :left], solved)
                forces[runs, :left, own] = planned[..., own]
                self._expect_saturation(runs, solved.u)
                if some(solved.failed) and step.phase.scored:
                    failed, ahead = rows[solved.failed], range(k, k + self.rig.lookahead)
                    clipped = outlook.clipped_forces(ahead, z[failed], self.rig.limits.acting)
                    forces[members[failed]] = clipped
                    self._note_failure(step, members[failed])
        step.command = step.command._replace(forces=forces)

    def findings(self) -> list[Finding]:
        if not self._failures:
            return []
        first = self._first_failure
        message = (
            f"The solver for {self.key} found no answer in {self._failures} of the steps, first at "
            f"the run's step {first}. Player 1 then played {self.rig.design or 'CF'}, clipped, "
            "with no regard for limits.state."
        )
        remedy = "The limits may be out of reach. Start nearer the target, or widen them."
        return [Finding("solver-failed", message, remedy, step=first)]

    def _note_failure(self, step: Step, runs: Rows) -> None:
        if step.unsolved is None:
            step.unsolved = np.zeros(self.setup.runs, bool)
        step.unsolved[runs] = True
        if step.number == START:  # which is offered again and again
            return
        if not self._failures:
            self._first_failure = step.number
        self._failures += 1

    def _note_miss(self, step: Step) -> None:
        """Compare the estimate with what the model made of the last one."""
        x = self.rig.model.x
        for outlook, runs, z in self._before:
            u = transform(outlook.gains_at(range(step.k - 1, step.k))[0], z)
            u[:, self.rig.commanded] = step.applied[runs]
            missed = np.abs(step.estimate.state[runs, x] - outlook.model.predict(z, u)[:, x])
            self._miss[runs] = np.fmax(_REMEMBERED * self._miss[runs], missed)

    def _solve(self, problem: Problem, z: Array, given: Array, runs: Rows) -> Solved:
        w = np.zeros((len(z), problem.rows.shape[1]))
        w[:, : problem.known] = np.hstack([z, np.ones((len(z), 1)), given])
        unforced = transform(problem.rows, w)
        margin = transform(problem.margin_of_miss, self._miss[runs])
        margin = np.minimum(margin, problem.widest_margin)
        low, high = problem.bounds.low + margin - unforced, problem.bounds.high - margin - unforced
        # A given force is always allowed, even where a share of its range is kept in reserve.
        own = slice(min(given.shape[1], len(problem.u) * len(self.range1.low)))
        low[:, own], high[:, own] = np.minimum(low[:, own], 0), np.maximum(high[:, own], 0)
        binding = np.asarray(((low > 0) | (high < 0)).any(axis=1))
        failed = np.zeros(len(z), bool)
        for run in binding.nonzero()[0]:
            v = problem.program.solve(low[run], high[run])
            failed[run] = v is None
            w[run, problem.known :] = 0.0 if v is None else v
        steps, inputs, width = problem.u.shape
        u = transform(problem.u.reshape(-1, width), w).reshape(len(z), steps, inputs)
        return Solved(u, binding, failed)

    def _key(self, outlook: Outlook, k: int, saturated: Array) -> tuple[Outlook, int, bytes]:
        alike = self._alike_from(outlook)
        return outlook, k if alike is None else min(k, alike), saturated.tobytes()

    def _problem(self, outlook: Outlook, k: int, saturated: Array) -> Problem:
        draft = self._draft(outlook, k, saturated)
        window, states, model = draft.window, draft.states, outlook.model
        known = model.size + 1 + draft.given
        width = window.u.shape[-1]

        # A state that has no limit, or that Player 1 cannot move by then, gets no row.
        effect = np.abs(states[..., known:]).max(axis=-1)
        limited = np.isfinite(self.room.low) | np.isfinite(self.room.high)
        kept = limited & (effect > _NO_EFFECT * effect.max(axis=0))
        row, state = kept.nonzero()
        room = self.room.within(HUGE).part(state)
        ahead, usable = draft.ahead[row], draft.usable[row]

        misses = np.minimum(ahead + 2, self.misses)  # a command may land a step late
        # Each state has a slack for each stretch of steps, and each stretch is twice the last.
        stretch = np.log2(ahead + 1).astype(int)
        _, own_slack = np.unique(stretch * len(limited) + state, return_inverse=True)
        shared = np.eye(own_slack.max(initial=-1) + 1)[own_slack]

        forces = window.u[:, model.u1].reshape(-1, width)
        low = np.append(np.outer(draft.force_share, self.range1.low), usable * room.low)
        high = np.append(np.outer(draft.force_share, self.range1.high), usable * room.high)
        return Problem(
            u=window.u,
            rows=np.vstack([forces, states[kept]]),
            bounds=Range(low, high),
            margin_of_miss=np.pad(self._spread[misses, state], [(len(forces), 0), (0, 0)]),
            widest_margin=np.pad(_WIDEST_MARGIN * room.nearest, (len(forces), 0)),
            known=known,
            slack=np.pad(shared * draft.slack[kept][:, None], [(len(forces), 0), (0, 0)]),
        )

    def _by_saturation(self, runs: Rows) -> list[tuple[Rows, Array]]:
        """Places in `runs`, grouped by where Player 2 is expected to be clipped."""
        saturated, groups = self._saturated[runs], defaultdict(list)
        for row, own in enumerate(saturated):
            groups[own.tobytes()].append(row)
        return [(np.array(rows), saturated[rows[0]]) for rows in groups.values()]

    def _expect_saturation(self, runs: Rows, u: Array) -> None:
        """The next window takes Player 2's command as clipped wherever it is in this one."""
        if not self.rig.hosted:
            return
        inputs = self.rig.model.u2_command
        asked = u[:, 1:, inputs]
        sent = self.rig.limits.acting.part(inputs).clip(asked)
        self._saturated[runs] = np.nan
        self._saturated[runs, : asked.shape[1]] = np.where(sent != asked, sent, np.nan)
