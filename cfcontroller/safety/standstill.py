"""Notices a cart whose reading stands still although the forces should move it.

Near rest the forces are too small for the response monitor, and a frozen encoder looks exactly like
a cart that sticks. So this works out how far the cart could have slid unseen. If that is too far,
it asks for a probe, and ends the run if the reading does not answer. Where it may not probe, it
warns.
"""

import math

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.common.findings import Finding
from cfcontroller.model.description import Axis
from cfcontroller.model.friction import DryFriction
from cfcontroller.safety.faults import fault
from cfcontroller.safety.motion_fit import STILL
from cfcontroller.safety.motor_forces import MotorForces
from cfcontroller.safety.probe import Glide, Probing, Pulses, design_pulses
from cfcontroller.step.record import START, Alarm, Probe, Step
from cfcontroller.step.stage import Monitor, Setup

_NOISE_BAND = 5.0  # standard deviations within which a reading stands still
_NOTICEABLE = 0.002  # metres that one cart may have slid unseen
_RUNAWAY = 0.02  # metres that both may have, or a fifth of limits.state if that is less
# Times plant.dry_friction:
_MOST_FRICTION = 2.5  # that may hold a sound cart
_USUAL_FRICTION = 1.5  # that holds one cart with no question asked
_LEAST_FRICTION = 0.7  # that is sure to hold both
_FLICKER = 0.25  # of limits.unexplained, which a reading's noise may feign
_STEPS_TO_PROBE, _STEPS_TO_WARN = 8, 25  # a cart that turns round does not stand for so long
_TRIES_IF_LOSSY = 3  # probes in a row, since the pulses that we believe in may have been lost
_ELSEWHERE = 0.01  # metres from where a force was seen to hold a cart, at which that is forgotten
_SLOPE_PRIOR = 5  # steps' worth of belief in a level track


class _Reading:
    """One cart's position, and whether it stands still."""

    def __init__(self, axis: Axis, column: int, band: float, pulses: Pulses | None) -> None:
        self.axis, self.column, self.band, self.pulses = axis, column, band, pulses
        self.mean = self._last = math.nan  # since it last moved
        self.samples = 0  # in that mean
        self.since = 0  # the step at which it last moved
        self._impulse = 0.0  # the sum of the net force since then
        self.flickers = False
        self.failed_probes = 0  # since it last moved
        self.probing: Probing | None = None

    def has_moved_to(self, y: float) -> bool:
        return not abs(y - self.mean) <= self.band

    def take(self, step: int, y: float, force: float) -> None:
        """A sample, with the net force over the period before it."""
        self.flickers, self._last = y != self._last, y
        if self.has_moved_to(y):
            self.mean, self.samples, self.since, self._impulse = y, 1, step, 0.0
            self.failed_probes = 0
        else:
            self.samples += 1
            self.mean += (y - self.mean) / self.samples
            self._impulse += force

    def __str__(self) -> str:
        force = abs(self._impulse) / max(self.samples - 1, 1)
        return (
            f"From step {self.since}, the reading of {self.axis.name} stood still under "
            f"{force:.2g} N."
        )


class _Body:
    """One cart or both, as they may slide while their readings stand still."""

    def __init__(
        self, readings: list[_Reading], period: float, friction: float, leash: float
    ) -> None:
        """It is held by up to `friction`, and is in doubt once it has slid by `leash`."""
        self.readings, self._period, self._friction = readings, period, friction
        self._leash = leash + 8 * max(reading.band for reading in readings)
        self._held = [-friction, friction]  # the forces that are known not to move it
        self._held_at = math.nan
        self.stand_from(0)

    def stand_from(self, step: int) -> None:
        self.since, self.force = step, 0.0
        self._glide = Glide(sum(reading.axis.mass for reading in self.readings), self._period)
        if abs(self.readings[0].mean - self._held_at) > _ELSEWHERE:
            self._held, self._held_at = [-self._friction, self._friction], math.nan

    def push(self, force: float, excused: float) -> None:
        """For one period. It is held by `excused` newtons more in this one."""
        self.force = force
        low, high = self._held
        self._glide.push(force - (low + high) / 2, (high - low) / 2 + excused)

    @property
    def in_doubt(self) -> bool:
        return abs(self._glide.travel) > self._leash

    def was_held(self) -> None:
        """A probe was answered, so the force before it needs no other."""
        low, high = self._held
        self._held = [min(low, 1.1 * self.force), max(high, 1.1 * self.force)]
        self._held_at = self.readings[0].mean


class StandstillMonitor(Monitor):
    """All its work is in `prepare`, unless a probe is under way."""

    _motors: MotorForces

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """A replay has none, since it follows the recorded probes."""
        config = setup.rig.config
        watched = set(config.plant.positions) & set(config.measured)
        return (setup.reporting or setup.only_holds) and setup.rig.player2_plays and bool(watched)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.stops_run = setup.monitors_stop
        config = self.rig.config
        axes = [axis for axis in config.plant.axes if axis.position in config.measured]
        self._readings = [self._reading_of(axis) for axis in axes]
        self._parts = DryFriction(config.game, config.dry_friction)
        self._bodies = self._bodies_to_watch()
        self._excused = (
            _FLICKER * config.scales.newtons(config.margin)
            if self.stops_run and config.margin is not None
            else 0.0
        )
        self._momentum: Array | None = None  # of each cart, at the last step
        self._slope_sum, self._slope_steps = 0.0, _SLOPE_PRIOR
        self._unanswered: dict[_Reading, tuple[str, int]] = {}  # what was seen, and at which step
        self._alarm: Alarm | None = None
        self._step = 0
        self._tries = 1
        self._probes = self._first_probe = 0  # how many, and from which step

    def _reading_of(self, axis: Axis) -> _Reading:
        config = self.rig.config
        column, pulses = config.measured.index(axis.position), None
        band = _NOISE_BAND * float(config.noise[column])
        if self.stops_run and config.margin is not None:
            holds = config.margin[axis.input] + _MOST_FRICTION * config.dry_friction[axis.input]
            shows = 2 * band + config.scales.output_response[column]
            pulses = design_pulses(self.rig, axis, float(holds), float(shows))
        # Without a probe to settle it, only a reading that stays exactly the same is suspect.
        return _Reading(axis, column, band if pulses else 0.0, pulses)

    def _bodies_to_watch(self) -> list[_Body]:
        config, readings, bodies = self.rig.config, self._readings, []
        period, friction = config.game.period, config.dry_friction
        for reading in readings:
            share = _USUAL_FRICTION if reading.pulses else _MOST_FRICTION
            # A constant force that is expected can hold a cart against any push.
            if reading.pulses or not config.settings.control.reject_disturbance:
                held = share * float(friction[reading.axis.input])
                bodies.append(_Body([reading], period, held, _NOTICEABLE))
        if len(readings) > 1 and any(reading.pulses for reading in readings):
            # A spring keeps one cart near the other, but a slight force takes both a long way.
            room = float(config.state_room.half_width[config.plant.positions].min())
            held = _LEAST_FRICTION * float(friction.sum())
            bodies.append(_Body(readings, period, held, min(_RUNAWAY, room / 5)))
        return bodies

    def open(self, start: Step) -> None:
        self._motors = MotorForces(self.rig, start)

    def answer(self, step: Step) -> None:
        if self._alarm:
            step.stop(self._alarm)
        elif any(reading.probing for reading in self._readings):
            step.probe = self._probe_for(step)

    def _probe_for(self, step: Step) -> Probe | None:
        entries, pulses = self.rig.lookahead, Probe([], [])
        if step.phase.ends is not None:
            entries = min(entries, step.phase.ends - step.number)
        for reading in self._readings:
            if not (probing := reading.probing):
                continue
            moved = step.arrived[0] and reading.has_moved_to(step.y[0, reading.column])
            if moved and not probing.answered:
                probing.take_back(step.number)
            pulses[reading.axis.input].extend(probing.ahead(step.number)[:entries])
        return pulses if step.asked[0] and any(pulses) else None

    def prepare(self, last: Step) -> None:
        if last.number == START:
            return
        self._step = last.number
        x = last.estimate.state[0, self.rig.model.x]
        net = self._motors.up_to(last) + transform(self._parts.passive_of_x, x)
        forces: list[float] = net.tolist()
        if last.arrived[0]:
            for reading in self._readings:
                reading.take(last.number, last.y.item(reading.column), forces[reading.axis.input])
        else:
            self._tries = _TRIES_IF_LOSSY
        self._learn_slope(x, net)
        for reading in self._readings:
            if reading.probing:
                self._follow_probe(last, reading, reading.probing, forces[reading.axis.input])
        for body in self._bodies:
            self._watch(last, body, forces)

    def _learn_slope(self, x: Array, net: Array) -> None:
        """The mean force that the model misses on both carts together, while both slide."""
        before, self._momentum = self._momentum, transform(self._parts.momentum_of_x, x)
        speeds = x[self.rig.config.plant.speeds]
        moving = all(reading.samples == 1 for reading in self._readings)
        if before is not None and moving and (np.abs(speeds) > STILL).all():
            missing = self._momentum - before - net + self._parts.level * np.sign(speeds)
            self._slope_sum += float(missing.sum())
            self._slope_steps += 1

    def _watch(self, last: Step, body: _Body, forces: list[float]) -> None:
        readings = body.readings
        if any(reading.samples <= 1 for reading in readings):
            body.stand_from(last.number)
            return
        if any(reading.probing for reading in readings):
            return
        force = sum(forces[reading.axis.input] for reading in readings)
        may_probe = any(reading.pulses for reading in readings)
        if may_probe:
            force += self._slope_sum / self._slope_steps * len(readings) / len(forces)
        body.push(force, self._excused * sum(reading.flickers for reading in readings))
        if not (body.in_doubt and last.arrived[0]):
            return
        steps = last.number - body.since
        if may_probe and steps >= _STEPS_TO_PROBE and last.phase.name != "approach":
            # The first motor's probe is the quicker, and is enough if both readings are dead.
            quickest = next(reading for reading in self._readings if reading.pulses)
            for reading in (quickest, readings[0]):
                if reading.since <= last.number - _STEPS_TO_PROBE:
                    self._begin_probe(last, reading, forces[reading.axis.input], body.force)
        elif not may_probe and steps >= _STEPS_TO_WARN:
            self._unanswered.setdefault(readings[0], (str(readings[0]), last.number))

    def _begin_probe(self, last: Step, reading: _Reading, force: float, strain: float) -> None:
        """Its first pulse opposes `strain`, and so brakes a cart that slides unseen."""
        if reading.pulses and not reading.probing:
            self._first_probe = self._first_probe or last.number + 1
            self._probes += 1
            reading.probing = Probing(
                reading.pulses,
                Glide(reading.axis.mass, self.rig.config.game.period),
                first=last.number + 1,
                command=float(last.command.at(last.number)[0, reading.axis.input]),
                force=force,
                way=-math.copysign(1.0, strain),
            )

    def _follow_probe(self, last: Step, reading: _Reading, probing: Probing, force: float) -> None:
        if probing.answered:
            self._unanswered.pop(reading, None)
            for body in self._bodies:
                if body.in_doubt and reading in body.readings:
                    body.was_held()
        else:
            probing.feel(force, seen=bool(last.arrived[0]))
        if not probing.is_over(last.number) or not last.arrived[0]:
            return
        reading.probing = None
        if probing.answered:
            return
        self._unanswered.setdefault(reading, (str(reading), last.number))
        reading.failed_probes += probing.conclusive
        if reading.failed_probes >= self._tries:
            size = self.rig.config.plant.inputs[reading.axis.input].text(probing.pulses.force, 2)
            found = fault("no-answer", who=reading.axis.name, force=size).finding
            self._alarm = self._alarm or Alarm(last.arrived, found)
        elif probing.repeats < 2 * (self._tries - 1):
            probing.repeat(last.number + 1)
            reading.probing = probing

    def doubt(self) -> str | None:
        """A probe that is under way counts, since its pulses would take the place of braking."""
        probing = any(reading.probing for reading in self._readings)
        return "standstill" if probing or self._unanswered else None

    def findings(self) -> list[Finding]:
        seen = dict(self._unanswered)
        for reading in self._readings:  # a run may end before a probe has had its answer
            probing = reading.probing
            if probing and not probing.answered and self._step > probing.first + 1:
                seen.setdefault(reading, (str(reading), self._step))
        if not seen:
            return self._answered_probes()
        texts, steps = zip(*seen.values(), strict=True)
        message = (
            f"{' '.join(texts)} Its encoder may have frozen while the cart moved on, or the cart "
            "is blocked, and the costs may then mean nothing."
        )
        remedy = "If it merely sticks, set plant.dry_friction."
        return [Finding("standstill", message, remedy, step=min(steps))]

    def _answered_probes(self) -> list[Finding]:
        if not self._probes:
            return []
        message = (
            f"A reading stood still under force, so the host sent test pulses: {self._probes} in "
            f"all, from step {self._first_probe}. None showed a fault, and the costs include them."
        )
        remedy = "If that happens often, raise plant.dry_friction."
        return [Finding("probed", message, remedy, "note", step=self._first_probe)]
