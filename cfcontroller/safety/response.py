"""Checks the rig's response against the command, which catches bad wiring and failed parts.

An observer of its own estimates d, the force on each input that the model does not explain. The
alarm is raised when, for three samples in a row,

    |d - what errors in the model explain| > margin + 2.5 dry friction + noise + load / 10

docs/safety.md has the reason for each term.
"""

import math
from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array, Mask, some
from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.safety.faults import JUMP_CAUSES, UNSEEN_PARTNER, fault
from cfcontroller.safety.force_observer import IMPOSSIBLE, ForceObserver, Innovation
from cfcontroller.safety.frozen import StallWatch
from cfcontroller.safety.model_errors import ModelErrors
from cfcontroller.step.record import Alarm, Step
from cfcontroller.step.stage import Monitor, Setup

_IN_A_ROW = 3
_LONG_STILL = 8  # steps
_LOAD_SHARE = 0.1
_FRICTIONS = 2.5  # on a cart that is lighter than the model, friction also looks larger
_NOISE_DEVIATIONS = 3.0
# A probe jerks a cart that sticks to and fro, so d swings between both signs of its friction.
_WHILE_PROBED = 2.0  # times the bound
_SETTLING = 16  # steps after a probe's last pulse


class ResponseMonitor(Monitor):
    """Distrusts a sample that no force could have made, and objects to a lasting contradiction.

    An alarm takes several samples in a row. So unless this sample looks impossible or could be the
    last of such a row, its `check` cannot change the command, and waits until that has gone.
    """

    _innovation: Innovation  # of the newest step
    _one_short: bool  # whether the next sample could raise an alarm without looking impossible

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """With no limits.unexplained it only warns. An excitation run has no model to trust."""
        margin = setup.rig.config.margin
        return setup.rig.player2_plays and (
            setup.reporting if margin is None else bool(np.isfinite(margin).all())
        )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        config, runs = self.rig.config, setup.runs
        self.stops_run = setup.monitors_stop
        self._margin = margin = config.scales.input if config.margin is None else config.margin
        self._observer = observer = ForceObserver(self.rig, runs, margin)

        # What d may be even while nothing moves.
        self._least_bound = margin + _NOISE_DEVIATIONS * observer.noise_in_d()
        if config.plant.axes:
            self._least_bound += _FRICTIONS * config.dry_friction
        if config.settings.control.reject_disturbance:  # a constant force is to be expected
            self._least_bound += margin
        self._errors = ModelErrors(observer.assumed, runs, self._least_bound / 2)
        self._unfitted = 0  # how many of the observer's steps the fit has not seen
        largest_change = np.full(config.ny, np.inf)
        if config.plant.axes:
            braking = 2 * config.scales.read_by(self._least_bound)
            largest_change = braking + math.sqrt(12) * config.noise  # an encoder's step more
        self._stalls = StallWatch(largest_change, runs)
        self._excesses = np.zeros(runs, int)  # samples in a row
        self._after_a_glitch = np.zeros(runs, bool)
        self._checked: Step | None = None
        self._probed_until = np.full(len(margin), -1)  # a step, for each input
        unseen = not self.rig.hosted and not config.settings.sensors.telemetry
        self._or_the_partner = UNSEEN_PARTNER if unseen else ""

    def open(self, start: Step) -> None:
        self._observer.open(start.estimate)
        self._checked = start

    def prepare(self, last: Step) -> None:
        if last is not self._checked and self.stops_run:
            self.check(last)
        elif last is not self._checked:
            super().prepare(last)
        for motor, pulses in enumerate(last.probe or ()):
            if pulses:
                self._probed_until[motor] = last.number + _SETTLING
        if not self.warning:  # one warning says it all, so the watch ends there
            self._observer.prepare(last)
            self._one_short = some(self._excesses >= _IN_A_ROW - 1) or self._stalls.one_short

    def answer(self, step: Step) -> None:
        if self.stops_run:
            self._innovation = self._observer.innovation(step)
            if self._one_short or not self._innovation.possible:
                super().answer(step)

    def findings(self) -> list[Finding]:
        if not (found := self.warning):
            return []
        went_on = (
            "The run went on, since limits.unexplained is not set, and its costs may mean nothing."
        )
        message, remedy = f"At step {found.step}: {found.message}", f"{found.remedy} {went_on}"
        return [replace(found, message=message, remedy=remedy)]

    def check(self, step: Step) -> Alarm | None:
        self._checked, observer = step, self._observer
        innovation = self._innovation if self.stops_run else observer.innovation(step)
        glitch = observer.observe(step, innovation, self._after_a_glitch)
        self._unfitted += 1
        if some(glitch):
            step.glitch = glitch
            if self.stops_run:
                step.trusted = step.arrived & ~glitch
        jumped = glitch & self._after_a_glitch
        self._after_a_glitch = glitch | (self._after_a_glitch & ~step.arrived)

        excess = self._excess(observer.d)
        if some(probed := step.number <= self._probed_until):  # which only a single run can be
            # A reading that the pulses have not moved may be frozen, and gets no such allowance.
            excess[0, probed & ~self._standing(0, _LONG_STILL, 0.0)] /= _WHILE_PROBED
        in_a_row = (self._excesses + 1) * (excess > 1).any(axis=1) if some(excess > 1) else 0
        self._excesses = np.where(step.arrived & ~glitch, in_a_row, self._excesses)
        contradicted = self._excesses >= _IN_A_ROW
        frozen = self._stalls.frozen(observer.recent_readings(4), innovation.value)
        if not (some(jumped) or some(frozen) or some(contradicted)):
            return None

        alarmed = jumped | frozen.any(axis=1) | contradicted
        run = int(alarmed.argmax())
        if jumped[run]:
            jumps = ~(np.abs(innovation.normalised[run]) <= IMPOSSIBLE)
            return Alarm(alarmed, self._jump(jumps))
        if frozen[run].any():
            return Alarm(alarmed, fault("frozen", who=self._owners(frozen[run])).finding)
        return Alarm(alarmed, self._unexplained(run, observer.d[run], excess[run]).finding)

    def _excess(self, d: Array) -> Array:
        """Each entry of d as a share of its bound."""
        excess = np.abs(d) / self._least_bound
        if some(excess > 1) or len(d) > 1:  # of many runs, some always are
            self._fit()
            bound = self._least_bound + _LOAD_SHARE * self._errors.load()
            excess = np.minimum(excess, np.abs(d - self._errors.explained()) / bound)
        return np.asarray(excess)

    def _fit(self) -> None:
        """Bring the fit up to date. A rig that matches its model never needs it."""
        recent = list(self._observer.recent)
        if self._unfitted > len(recent):
            self._errors.restart()
        for moment in recent[-self._unfitted :]:
            self._errors.add(moment)
        self._unfitted = 0

    def _owners(self, measurements: Mask) -> str:
        """The carts, or else the states, that some of the measurements belong to."""
        return self.rig.config.plant.owners_of_outputs(np.flatnonzero(measurements).tolist())

    def _jump(self, measurements: Mask) -> Finding:
        causes = (JUMP_CAUSES if self.rig.config.plant.axes else _ANY_PLANT) + self._or_the_partner
        return fault("jump", who=self._owners(measurements), causes=causes).finding

    def _unexplained(self, run: int, d: Array, excess: Array) -> RigFault:
        config = self.rig.config
        worst, size = int(excess.argmax()), np.abs(d) / config.scales.input
        # A wrong reading of one cart shows on the other too, through the spring.
        suspect = (excess > min(1, excess[worst] / 2)) | (size > size[worst] / 2)
        force = config.plant.inputs[worst].text(abs(d[worst]), 2)
        causes = _ANY_PLANT
        if config.plant.axes:
            slack = config.scales.read_by(self._margin) + 5 * config.noise
            still = self._standing(run, _IN_A_ROW + 1, slack)
            causes = _STANDS_STILL if still[worst] else _MOVES_WRONGLY
            if not still[worst]:  # the other cart may be moving unseen, and pulling on this one
                suspect |= self._standing(run, _LONG_STILL, 0.0)
        who = config.plant.owners_of_inputs(np.flatnonzero(suspect).tolist())
        partner = self._or_the_partner if suspect[config.game.m1 :].any() else ""
        return fault("unexplained", who=who, force=force, causes=causes + partner)

    def _standing(self, run: int, steps: int, slack: Array | float) -> Mask:
        """For each input, whether its axis's readings stayed within `slack` for so many steps."""
        config = self.rig.config
        still = np.ptp([y[run] for y in self._observer.recent_readings(steps)], axis=0) <= slack
        standing = np.zeros(len(self._margin), bool)
        for axis in config.plant.axes:
            own = [config.plant.axis_of(state) is axis for state in config.measured]
            standing[axis.input] = any(own) and still[own].all()
        return standing


_STANDS_STILL = (
    "A reading stands still, so the encoder is probably frozen, the cart blocked, or the motor dead"
)
_MOVES_WRONGLY = (
    "An encoder may be reversed, frozen or swapped with the other, a motor reversed or dead, a "
    "cart blocked, or the track tilted (see control.reject_disturbance)"
)
_ANY_PLANT = "A sensor may be reversed, swapped or frozen, or an actuator reversed, dead or blocked"
