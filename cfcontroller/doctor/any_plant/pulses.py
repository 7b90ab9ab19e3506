"""The open-loop pulses about u_op. Each input has a turn, in which the others stay at u_op.

No loop is closed, so no wrong sign can throw the plant. A stable plant has all turns in one run,
since STOP takes it from its operating point. An unstable one has a short turn after each catch.
"""

import math

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.config.schema import MAX_HORIZON
from cfcontroller.control.trial.catch import catch_window
from cfcontroller.game.definition import model_of
from cfcontroller.model.plant import spectral_radius
from cfcontroller.model.ranges import Range
from cfcontroller.plan import room
from cfcontroller.plan.excitation import open_loop_config, open_loop_plan

_BEATS = (0, 1, -1, -1, 1, -1, 1, 1, -1, 0)  # a turn; it leaves a free mass at rest where it began
_SHORTEST_BEAT = 3  # steps
_ROWS = 12  # in a beat, at most; a longer one is fitted through the means of its samples
_ROWS_FOR_A_STATE = 3  # in a turn, since the fit spends one on each state's unknown start
_GROWTH = 3.0  # time constants of an unstable pole that a turn may last
_SHARE = 0.4  # of the limits, by the model
_CLEAR = 100.0  # times its noise, that some reading should move
_NO_LIMITS = {"limits.state": math.inf, "limits.state_min": None, "limits.state_max": None}


class Turns:
    """The plans that pulse each input in turn. `both`: Player 2 is commanded too."""

    def __init__(self, config: Config, amplitude: float | None, *, both: bool) -> None:
        room.require_limits(config, "--move")
        self.config = open_loop_config(config, 1, both=both)
        self.inputs = range(config.game.m1 + config.game.m2 * both)
        most = room.first_amplitude(config, amplitude)
        beat = self._beat(most)
        self.stride = math.ceil(beat / _ROWS)  # steps in a row of the fit
        self.beat = beat - beat % self.stride
        shapes = self._shapes(self.beat)
        runs = shapes if config.unstable else [np.vstack(shapes[::-1])]
        self.amplitude = room.fitting_amplitude(self.config, runs, most, _SHARE)
        self.forces = [room.swings(config, shape, self.amplitude) for shape in shapes]

        # The estimates mean nothing on a miswired rig, so `guard` watches the readings instead.
        changes: dict[str, object] = dict(_NO_LIMITS)
        if config.unstable:
            window = catch_window(config.changed({"trial.begin": "catch"}))
            changes |= {"trial.begin": "catch", "trial.tolerance": window}
        played = self.forces[::-1]  # Player 2's lag weakens it, so it goes before anything rings
        self.plans = [
            open_loop_plan(self.config.changed(changes | {"horizon": len(forces)}), forces)
            for forces in (played if config.unstable else [np.vstack(played)])
        ]

    def _shapes(self, beat: int) -> list[Array]:
        alone = np.eye(len(self.config.op.u))
        return [np.outer(np.repeat(_BEATS, beat), alone[i]) for i in self.inputs]

    def _beat(self, amplitude: float) -> int:
        """In steps: half of a typical time constant, or more against the noise."""
        config = self.config
        longest = MAX_HORIZON // 2 // len(_BEATS) // len(self.inputs)
        if config.unstable:
            growth = max(math.log(spectral_radius(config.game.A)), 1e-9)
            longest = min(longest, max(int(_GROWTH / growth / len(_BEATS)), 1))
        constants = room.time_constants(config.game.A)
        typical = int(np.median(constants) / 2) if constants.size else 0
        unknowns = model_of(config.game, disturbed=True).size
        beat = max(typical, _SHORTEST_BEAT, math.ceil(_ROWS_FOR_A_STATE * unknowns / len(_BEATS)))
        worth_it = min(longest, constants.max(initial=0.0) or longest)
        while 2 * beat <= worth_it and self._is_faint(beat, amplitude):
            beat *= 2
        return min(beat, longest)

    def _is_faint(self, beat: int, amplitude: float) -> bool:
        """Whether some input's turn would hardly show, though there is room for more."""
        config = self.config
        for shape in self._shapes(beat):
            x = room.response(config, room.swings(config, shape, amplitude)).z
            shows = (np.ptp(x @ config.C.T, axis=0) >= _CLEAR * config.noise).any()
            if not shows and np.abs(x / config.state_limit).max() < _SHARE:
                return True
        return False

    def by_input(self, rows: Array) -> list[Array]:
        """Each input's turn, from a row for each step of all the plans."""
        return np.split(rows, len(self.inputs))[::-1]

    def guard(self, at_rest: Array) -> Range:
        """The readings' limits that end a run. `at_rest` is an idle sample."""
        config = self.config
        limits = config.output_range
        if config.unstable:
            return limits
        # STOP is no help at a limit that the plant passes with no input, as a tank runs empty.
        no_input = np.tile(-config.op.u, (len(self.plans[0].excitation), 1))
        stopped = config.op.y + room.response(config, no_input).z[-1] @ config.C.T
        low = np.where(np.minimum(at_rest, stopped) < limits.low, -np.inf, limits.low)
        return Range(low, np.where(np.maximum(at_rest, stopped) > limits.high, np.inf, limits.high))

    def announcement(self) -> str:
        """What is about to happen."""
        config = self.config
        swing = room.swing_text(config, np.vstack(self.forces))
        seconds = f"{len(self.forces[0]) * config.game.period:.3g} s"
        if config.unstable:
            return (
                "This plant is unstable, and will NOT be held, since a wrong sign would throw it. "
                f"After each catch, one input is pulsed for {seconds} with no feedback: {swing}. "
                "STOP then sets the inputs to zero and the plant falls, so be ready to take it. "
                "Ctrl-C stops it."
            )
        return (
            f"Pulsing each input for {seconds} with no feedback: {swing}. STOP then sets the "
            "inputs to zero. Ctrl-C stops it."
        )
