"""The record of one step. The stages fill it in, and the bookkeeping reads it.

Every array has one row for each run. A sweep has thousands of runs, and a live rig has one.
States, measurements and forces are departures from the operating point. Messages are absolute.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, Numbers, every, some
from cfcontroller.common.findings import Finding
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law

START = -1  # the number of the step whose command travels in the START message


class Command(NamedTuple):
    """Forces for one step and the next few. A rig plays them in turn until a newer one comes."""

    forces: Array  # runs x look-ahead x the inputs that the host commands
    step: Index  # the step that the first entry is for

    def at(self, k: int) -> Array:
        """runs x inputs: the forces at step k. Past the look-ahead, the last entry is held."""
        runs, length, _ = self.forces.shape
        if isinstance(self.step, int):
            return self.forces[:, min(k - self.step, length - 1)]
        forces: Array = self.forces[np.arange(runs), np.minimum(k - self.step, length - 1)]
        return forces

    def replaced(self, where: Mask, newer: "Command") -> "Command":
        """The newer command for some runs, and this one for the rest."""
        if every(where):
            return newer
        if not some(where):
            return self
        forces = np.where(where[:, None, None], newer.forces, self.forces)
        return Command(forces, np.where(where, newer.step, self.step))

    @classmethod
    def from_message(
        cls, step: Index, u1_ahead: Numbers, u2_ahead: Numbers, rig: RigModel
    ) -> "Command":
        """A single run's command. `u2_ahead` is empty if the rig runs Player 2."""
        forces = np.array(u1_ahead, float).reshape(1, -1, rig.model.u1.stop)
        if u2_ahead:
            u2 = np.array(u2_ahead, float).reshape(1, forces.shape[1], -1)
            forces = np.concatenate((forces, u2), axis=2)
        return cls(forces - rig.limits.u_op, step)

    def as_message(self, rig: RigModel) -> tuple[Numbers, Numbers | None]:
        """A single run's u1_ahead and u2_ahead. The latter is None if the rig runs Player 2."""
        forces, m1 = rig.limits.absolute(self.forces[0]), rig.model.u1.stop
        if forces.shape[1] == m1:
            return forces.ravel().tolist(), None
        return forces[:, :m1].ravel().tolist(), forces[:, m1:].ravel().tolist()


class Probe(NamedTuple):
    """Test pulses for a single run. They take the place of the look-ahead's first entries."""

    u1: Numbers  # empty if the law keeps that motor
    u2: Numbers


class NewGains(NamedTuple):
    """What a single run is to play from now on, since its weights have changed."""

    weights: str  # the change, as text
    steps: int  # that the handover takes
    gains: Numbers  # (m1 + m2) x size, row by row: both players' commands from z
    nash: Numbers  # m2 x size: u2* from z


class Phase(NamedTuple):
    """A stretch of a run with its own law: the steps from `begins` up to `ends`."""

    name: str  # hold, approach, game, park, brake or end
    law: Law
    begins: int  # the rig's step at which the law's own k is 0
    ends: int | None  # the step at which the next phase is chosen; None for never

    @property
    def scored(self) -> bool:
        """Whether the costs count it."""
        return self.name == "game"


class Alarm(NamedTuple):
    """The runs that a monitor objects to, and what it found in the first of them."""

    runs: Mask
    finding: Finding


@dataclass(eq=False)
class Step:
    """All that the controller knew and did in one period."""

    # What came from the rig. The rows of samples that did not arrive mean nothing.
    number: int
    arrived: Mask
    asked: Mask  # the runs that are to get a command; of a backlog, only the newest sample is
    y: Array  # runs x ny, after any calibration
    telemetry: Array | None = None  # runs x m2: Player 2's force
    u1_reported: Array | None = None  # runs x m1: what the rig says it applied in the last period
    earlier: Numbers | None = None  # the message's own `earlier`, if the rig tells it
    carried_on: bool = False  # for START: the plant is under control already
    targets: Numbers | None = None  # the operator has moved them to here
    new_gains: NewGains | None = None  # the operator has changed the weights
    probe: Probe | None = None  # a monitor asks for it; in a replay, the recording does

    # What the pipeline starts each step with, in the forces that act in the game.
    applied: Array = field(init=False)  # runs x commanded inputs, over the last period
    u2_measured: Array | None = None  # from the telemetry
    trusted: Mask = field(init=False)  # the samples that the estimator may use
    tau_index: Index = 0  # which of the plan's time constants is in use

    # What the stages make of it, in their order.
    glitch: Mask | None = None  # the samples that no force could have made, if there are any
    follows_glitch: bool = False  # this sample shows that the last one was such
    estimate: Estimate = field(init=False)  # of z, and of any disturbance after that
    phase: Phase = field(init=False)
    nash_gain: Array | None = None  # from z to u2*, if it is no longer the plan's
    command: Command = field(init=False)  # the last one, until a law is asked for this step's
    protection: Array | None = None  # runs x m1: what limits.protect added to this step's u1
    unsolved: Mask | None = None  # the runs for which a solver failed, if there are any
    motors: Array | None = None  # sent in place of its last inputs, if their motors are not ideal
    tau: float | None = None  # Player 2's time constant as telemetry suggests it, once it does
    partner: dict[str, Any] | None = None  # now and then, what has been learnt of Player 2
    alarm: Alarm | None = None  # the runs that must end
    trip: Finding | None = None  # a state limit's fault, in place of an alarm, if the run may brake

    @property
    def k(self) -> int:
        """The step as its phase's law counts it. START's command is for step 0."""
        return max(self.number, 0) - self.phase.begins

    @property
    def sent(self) -> Command:
        """What goes to the rig."""
        if self.motors is None:
            return self.command
        rest = self.command.forces[..., : -self.motors.shape[-1]]
        return self.command._replace(forces=np.concatenate((rest, self.motors), axis=-1))

    def stop(self, alarm: Alarm) -> None:
        """Have these runs end too. The first cause stands."""
        first = self.alarm
        self.alarm = Alarm(first.runs | alarm.runs, first.finding) if first else alarm
