"""A run as a row of phases. Each has its own law and its own k; the estimator carries on.

hold (at an operating point) -> approach (up to three times) -> game -> park -> end

A state limit that trips may break any of them off, for a last phase: brake.
"""

from collections import deque

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.laws.off import Off
from cfcontroller.control.laws.rejecting import Rejecting
from cfcontroller.control.trial import start
from cfcontroller.control.trial.approach import Approach
from cfcontroller.control.trial.hold import Hold
from cfcontroller.control.trial.jog import Jog
from cfcontroller.control.trial.park import Park
from cfcontroller.control.trial.route import gentlest_route
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.step.law import Law
from cfcontroller.step.record import Phase, Step
from cfcontroller.step.stage import Setup, Stage

APPROACHES = 3  # in one run
_AT_REST = 16  # steps in which x must stay within the tolerance
_LONGEST_PARK = 700  # steps


class Trial(Stage):
    """The stage that decides which phase each step is in. By default a run is just the game.

    Only that can serve many runs at once, since the other phases end by what one run does.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        rig, law = setup.rig, setup.law.for_runs(setup.runs)
        law.usable_taus()  # refuses a law that would run for ever and be unstable
        rejecting = rig.config.settings.control.reject_disturbance and rig.player2_plays
        self.game_law = Rejecting(law) if rejecting else law
        self.game_steps = min(filter(None, (setup.steps, rig.horizon)), default=None)
        self.begin = begin = rig.config.begin if setup.whole_trial else "now"
        park = setup.whole_trial and rig.config.parks
        driven = begin in ("approach", "catch")
        has_start = rig.player2_plays  # an excitation run has no x0
        self.route = gentlest_route(rig) if driven and has_start else None
        self._parks = park
        # The pulses of `doctor --move` are caught, and then left to themselves.
        only_caught = begin == "catch" and not (park or self.route)
        holds_first = setup.only_holds or (driven and rig.config.holds and not only_caught)
        # Designed now: between two ticks there is no time for it.
        self._regulator: Law | None = None
        if park or self.route or holds_first:
            kind = Hold if rig.config.holds else Park
            self._regulator = kind(rig.outside_game, self.game_steps or 0)
        self._approach = Approach(self.route, self.game_law) if self.route else None
        self._recent: deque[Array] = deque(maxlen=_AT_REST)
        self.approaches = 0
        self.game_step: int | None = None  # the rig's step at the game's step 0
        self.last_step: int | None = None  # the one that is answered with STOP, once it is known
        self.miss: str | None = None  # how the last approach missed, if the game was given up
        self.parked: bool | None = None
        if self._regulator and holds_first:
            self.phase = Phase("hold", self._regulator, 0, None)
        elif self.route:
            self.phase = self._first_approach(0)
        else:
            self.phase = self._game(0)

    def open(self, start: Step) -> None:
        if isinstance(self.phase.law, Approach):
            self.phase.law.begin(start.estimate)
        self._put_in_phase(start, self.phase)

    def answer(self, step: Step) -> None:
        if isinstance(self.phase.law, Approach):
            self.phase.law.learn(step)
        elif isinstance(self.phase.law, Jog):
            self.phase.law.see(step)
        elif self.phase.name == "park":
            self._watch_for_rest(step.number, step.estimate)
        elif self.phase.name == "hold" and not self.setup.only_holds:
            self._go_on_once_steady(step)
        self._put_in_phase(step, self._phase_at(step.number))

    def break_off(self, step: Step, phase: Phase) -> None:
        """Go into a phase that only a fault ends, from this step on."""
        self.phase, self.last_step = phase, None
        self._put_in_phase(step, phase)

    def _go_on_once_steady(self, step: Step) -> None:
        if not (self._at_rest(step.estimate) or step.number >= _LONGEST_PARK):
            return
        if self._approach:
            self._approach.begin(step.estimate)
            self.phase = self._first_approach(step.number)
        else:
            self._recent.clear()
            self.phase = self._game(step.number)

    def _first_approach(self, step: int) -> Phase:
        assert self._approach and self.route
        self.approaches = 1
        self._recent.clear()
        return Phase("approach", self._approach, step, step + self.route.steps)

    def _put_in_phase(self, step: Step, phase: Phase) -> None:
        step.phase = phase
        if self.rig.motor_index and not phase.scored:
            step.tau_index = self.rig.motor_index
        elif self.rig.on_motor(step.tau_index):  # the game begins
            step.tau_index = 0

    def _phase_at(self, step: int) -> Phase:
        phase = self.phase
        if phase.ends is not None and step >= phase.ends:
            self.phase = self._after(phase, step)
        elif isinstance(phase.law, Approach) and phase.law.is_astray(step - phase.begins):
            self.miss = "the plant strayed far from its path"
            self.phase = self._wind_down(phase, step)
        return self.phase

    def _after(self, phase: Phase, step: int) -> Phase:
        if isinstance(phase.law, Approach) and self.route:
            error = phase.law.error()
            if (np.abs(error) <= self.route.tolerance).all():
                return self._game(step)
            if self.approaches < APPROACHES:
                self.approaches += 1
                phase.law.set_out()
                return phase._replace(begins=step, ends=step + self.route.steps)
            self.miss = start.describe(self.rig, error)
        return self._wind_down(phase, step)

    def _wind_down(self, phase: Phase, step: int) -> Phase:
        if phase.name != "park" and self._regulator and (self._parks or self.miss):
            self.parked = False
            self.last_step = step + _LONGEST_PARK
            return Phase("park", self._regulator, step, self.last_step)
        self.last_step = step
        return Phase("end", Off(self.rig), step, None)

    def _game(self, step: int) -> Phase:
        self.game_step = step
        ends = None if self.game_steps is None else step + self.game_steps
        if not self._parks:
            self.last_step = ends
        return Phase("game", self.game_law, step, ends)

    def _at_rest(self, estimate: Estimate) -> bool:
        self._recent.append(estimate.state[0, self.rig.model.x])
        if len(self._recent) < _AT_REST:
            return False
        return bool((np.ptp(self._recent, axis=0) <= 0.9 * start.tolerance(self.rig.config)).all())

    def _watch_for_rest(self, step: int, estimate: Estimate) -> None:
        if not self.parked and self._at_rest(estimate):
            self.parked = True
            self.last_step = min(step + 1, self.last_step or step)
            self.phase = self.phase._replace(ends=self.last_step)
