"""How hard to push a rig with no feedback, when its model is only a guess.

A dead band and dry friction hide a weak force altogether, and a force that is too strong throws a
light cart off its track. So `excite` and `doctor --move` play short rounds. Each is a little
stronger than the last, for as long as the readings show that there is room.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config

# Distances are shares of limits.state.
_FULLEST = 0.65  # no round is meant to go further
_REPEATABLE = 0.75  # a round that went further is not played again
_HALF_SEEN = 0.35  # likewise, while one cart is seen only through the other
OFF_CENTRE = 0.35  # a cart that rests further out has no room for a knock
_UNDER_WAY = 0.03  # so much travel shows what a further newton does
_STEEPER = 2.0  # the factor by which the travel per newton may grow from one step to the next
_LEAST_ROOM = 0.1  # less is not worth a round
_SMALLEST_STEP = 0.01  # of the amplitude, likewise
_WELL_ABOVE = 5.0  # times the amplitude at which the rig began to move


class Round(NamedTuple):
    """What a round did to the rig. Distances are shares of limits.state."""

    amplitude: float
    travel: float  # the furthest that it went from its start
    offset: float  # how far from zero it ended

    @classmethod
    def seen(cls, amplitude: float, shares: Array) -> "Round":
        """`shares` has a row for each sample: the readings over their limits."""
        travel = np.abs(shares - shares[0]).max()
        return cls(amplitude, float(travel), float(np.abs(shares[-1]).max()))


class Ladder(NamedTuple):
    """The amplitudes that the rounds may take."""

    gentle: float  # one that the model calls safe
    wanted: float  # one to reach, however early the rig moves
    most: float


class Bound(Enum):
    """Why no stronger round follows."""

    FORCE = auto()  # the ladder's top is reached
    ENOUGH = auto()  # the force is well above what first moved the rig
    TRAVEL = auto()  # limits.state leaves no room
    UNSEEN = auto()  # a reading never moved, so its cart may be moving unseen


class Climb:
    """The rounds that have been played, and the choice of the next."""

    def __init__(self, config: Config, ladder: Ladder) -> None:
        self._config, self._ladder = config, ladder
        self.rounds: list[Round] = []
        self.alive = np.zeros(len(config.measured), bool)  # the readings that were seen to move
        self.onset = math.inf  # the amplitude of the first round that moved the whole rig
        self.held = 0.0  # the amplitude of the round before that

    def add(self, played: Round, moved: Mask) -> None:
        """Note a round, and which readings moved in it."""
        self.rounds.append(played)
        self.alive |= moved
        if self._shows_all(moved):
            self.onset = min(self.onset, played.amplitude)
        elif self.onset == math.inf:
            self.held = played.amplitude

    def following(self) -> float | Bound:
        """The next round's amplitude, or why there is none."""
        ladder = self._ladder
        if not self.rounds:
            return ladder.gentle / 4  # safe even for carts that are far lighter than the model's
        seen = self._shows_all(self.alive)
        if not seen and self.rounds[-1].offset > OFF_CENTRE:
            return Bound.TRAVEL
        tops = {
            Bound.FORCE: ladder.most,
            Bound.ENOUGH: max(ladder.wanted, _WELL_ABOVE * self.onset),
            Bound.UNSEEN: math.inf if seen else max(ladder.gentle, self._tethered()),
        }
        bound = min(tops, key=tops.__getitem__)
        last = self.rounds[-1].amplitude
        if last >= tops[bound]:
            return bound
        step = self._step(_FULLEST if seen else _HALF_SEEN)
        if step < _SMALLEST_STEP * last and last + step < tops[bound]:
            return Bound.TRAVEL if seen else Bound.UNSEEN
        return min(last + step, tops[bound])

    def repeatable(self) -> float:
        """The last round's amplitude, or less if that needs more room than is now left."""
        amplitudes, travels, offsets = np.array([Round(0.0, 0.0, 0.0), *self.rounds]).T
        room = max(_REPEATABLE - offsets[-1], _LEAST_ROOM)
        return float(np.interp(room, np.maximum.accumulate(travels), amplitudes))

    def _step(self, fullest: float) -> float:
        """The most force to add, if the travel is to stay within `fullest`."""
        before, last = [Round(0.0, 0.0, 0.0), *self.rounds][-2:]
        room = fullest - last.offset - last.travel
        if room < _LEAST_ROOM:
            return 0.0
        # Only what a step adds can act on a cart that was held, so the model bounds the step.
        step = min(last.amplitude, self._ladder.gentle / 2)
        slope = (last.travel - before.travel) / (last.amplitude - before.amplitude)
        if last.travel > _UNDER_WAY:
            step = max(step, last.amplitude / 3)
            held = [played.amplitude for played in self.rounds if played.travel <= _UNDER_WAY]
            if held and held[-1] < last.amplitude:
                # Just past a dead band, the travel grows far faster than the force.
                excess = last.amplitude - held[-1]
                step = min(step, excess / 2)
                slope = max(slope, last.travel / excess)
        return min(step, room / max(_STEEPER * slope, last.travel / last.amplitude, 1e-12))

    def _shows_all(self, moved: Mask) -> bool:
        """Whether every cart is seen to move. A plant of matrices may have states that cannot."""
        positions = np.isin(self._config.measured, self._config.plant.positions)
        return bool(moved[positions].all() if positions.any() else moved.any())

    def _tethered(self) -> float:
        """The force under which the spring keeps an unseen cart near one that is seen."""
        config = self._config
        if not (config.carts and self.alive.any()):
            return 0.0
        stretch = _HALF_SEEN * config.state_limit[config.plant.positions].min()
        return float(config.carts.spring * stretch) if math.isfinite(stretch) else 0.0


def moved(readings: Array, noise: Array) -> Mask:
    """For each reading, whether it changed by more than its noise explains."""
    return np.asarray(np.nanmax(readings, axis=0) - np.nanmin(readings, axis=0) > 10 * noise)


def largest_amplitude(config: Config, *, both: bool) -> float:
    """The most force that can act. `both`: Player 2 is commanded too."""
    limits = config.input_room.nearest - config.dead_band
    return float(limits.min() if both else limits[: config.game.m1].min())


def check_amplitude(config: Config, amplitude: float | None, *, both: bool) -> None:
    """Refuse an --amplitude that the motors may not give."""
    most = largest_amplitude(config, both=both)
    if amplitude is not None and not 0 < amplitude <= most:
        limit = "limits.force less the dead band" if config.dead_band.any() else "limits.force"
        raise InputError(
            f"--amplitude: expected above 0 and up to {limit} ({config.force_text(most)})"
        )
