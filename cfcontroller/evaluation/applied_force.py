"""Player 1's force as it really acted, and whether that was the one commanded."""

import math
from operator import sub
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.model.actuators import through_dead_band
from cfcontroller.step.earlier import earlier_force
from cfcontroller.step.record import Command, Step

_SAME = 1e-4  # of the force limit; well above a float32's rounding
_NEGLIGIBLE = 0.005  # of the run's peak force: counted, and not worth a warning
_FEWEST_LEVELS, _MOST_LEVELS = 8, 64  # different forces that show a motor drive's resolution


class Acted(NamedTuple):
    """The force over one period: `earlier` for a `share` of it, and then `last`."""

    last: Numbers
    earlier: Numbers | None = None
    share: float = 0.0

    def through(self, dead_band: Array) -> "Acted":
        """The forces that a motor with this dead band makes of these commands."""
        last, earlier = (
            given and through_dead_band(np.array(given), dead_band).tolist()
            for given in (self.last, self.earlier)
        )
        return Acted(last or [], earlier, self.share)

    def mean(self) -> Numbers:
        if self.earlier is None:
            return self.last
        both = zip(self.earlier, self.last, strict=True)
        return [self.share * earlier + (1 - self.share) * last for earlier, last in both]


class _Resolution:
    """The step between the forces that the rig can give, as with PWM. Zero while none shows."""

    def __init__(self, tolerance: float) -> None:
        self.step = 0.0
        self._tolerance = tolerance
        self._levels = {0.0}

    def note(self, reported: Numbers) -> None:
        if len(self._levels) >= _MOST_LEVELS or self._levels.issuperset(map(abs, reported)):
            return
        self._levels.update(map(abs, reported))
        levels = np.array(sorted(self._levels))
        step = np.diff(levels).min()
        with np.errstate(all="ignore"):
            on_grid = np.abs(levels - step * np.round(levels / step)).max() <= self._tolerance
        self.step = float(step) if on_grid and len(levels) >= _FEWEST_LEVELS else 0.0


class ForceAudit:
    """Compares what the rig reports with what the host asked for. Its forces are absolute."""

    def __init__(self, config: Config, wire_delay: float) -> None:
        """`wire_delay`: the seconds that a sample and its answer are known to be under way."""
        self._wire_share = min(wire_delay / config.game.period, 1.0)
        self.sent: Command | None = None  # what the rig held in the step last asked about
        self._m1 = config.game.m1
        self._u_op, self._text = config.op.u[: self._m1], config.force_text
        self._config = config
        self._limit = config.force_limits.player1
        self._tolerance = _SAME * self._limit
        self._resolution = _Resolution(self._tolerance)
        self.mismatches = 0
        self._peak = 0.0
        self._worst = 0.0
        self._capped = 0  # mismatches that look like a limit, with
        self._cap = math.inf  # the least size that the force had in them

    def acted(self, step: Step, following: Step) -> Acted:
        """What the motor was given until the next step. If the rig does not say, our command."""
        held = self.sent
        self.sent = step.sent if step.asked[0] else held or step.command
        commanded = self._u1(self.sent, step.number)
        acted = Acted(commanded)
        if following.u1_reported is not None:
            acted = self._reported(following.u1_reported, following)
            self._resolution.note(acted.last)
            if self._differs(commanded, acted.last):
                self._mismatch(commanded, acted.last)
        if self._wire_share and acted.earlier is None and held and step.asked[0]:
            # This rig does not tell, but it played the last look-ahead until the command came.
            earlier = self._u1(held, step.number)
            if not self._differs(commanded, acted.last):
                acted = Acted(acted.last, earlier, self._wire_share)
        self._peak = max(self._peak, *map(abs, acted.last + (acted.earlier or [])))
        return acted

    def _u1(self, command: Command, k: int) -> Numbers:
        u1: Numbers = (command.at(k)[0, : self._m1] + self._u_op).tolist()
        return u1

    def _reported(self, u1: Array, following: Step) -> Acted:
        last = (u1[0] + self._u_op).tolist()
        earlier = earlier_force(following, self._config)
        return Acted(last, earlier.u1.tolist(), earlier.share) if earlier else Acted(last)

    @property
    def _rounding(self) -> float:
        return self._tolerance + self._resolution.step

    def _differs(self, commanded: Numbers, reported: Numbers) -> bool:
        return bool(max(map(abs, map(sub, commanded, reported))) > self._rounding)

    def _mismatch(self, commanded: Numbers, reported: Numbers) -> None:
        pairs = zip(commanded, reported, strict=True)
        wanted, got = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        self.mismatches += 1
        self._worst = max(self._worst, abs(wanted - got))
        if abs(got) < abs(wanted) and got * wanted >= 0:
            self._capped += 1
            self._cap = min(self._cap, abs(got))

    def findings(self) -> list[Finding]:
        if not self.mismatches or self._worst <= max(_NEGLIGIBLE * self._peak, self._rounding):
            return []
        at_its_limit = self._capped == self.mismatches and self._cap > self._peak - self._tolerance
        if at_its_limit:
            cause = f"The rig seems to limit it to {self._text(self._peak, 4)}."
            remedy = "Lower limits.force to that, or raise the rig's limit."
        else:
            cause = "Commands were probably lost or late, or the rig limits the force or its rate."
            remedy = "Check the link with `cfcontroller doctor`."
        steps = "one step" if self.mismatches == 1 else f"{self.mismatches} steps"
        message = (
            f"The force that the rig reports differs from the command in {steps}, "
            f"by up to {self._text(self._worst, 3)}. {cause}"
        )
        return [Finding("force-mismatch", message, remedy)]
