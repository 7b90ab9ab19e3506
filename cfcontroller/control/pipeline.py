"""The controller: one list of stages. Live runs, simulation, sweeps and replay all run it."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from cfcontroller.common.arrays import Array, every
from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.control.handover import Handover
from cfcontroller.control.limits.constrained import Constrained
from cfcontroller.control.limits.protect import Protect
from cfcontroller.control.partner.adapter import PartnerAdapter
from cfcontroller.control.stages.adapt_lag import LagAdapter
from cfcontroller.control.stages.dead_band import DeadBand
from cfcontroller.control.stages.estimator import Estimator
from cfcontroller.control.stages.force_limit import ForceLimit
from cfcontroller.control.stages.late_command import LateCommand
from cfcontroller.control.stages.play_law import PlayLaw
from cfcontroller.control.stages.play_probe import PlayProbe
from cfcontroller.control.stages.software_lag import SoftwareLag
from cfcontroller.control.trial.braking import Braking
from cfcontroller.control.trial.phases import Trial
from cfcontroller.estimation.idle_filter import IdleFilter
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.safety.frozen import NoiseMonitor
from cfcontroller.safety.lag import LagMonitor
from cfcontroller.safety.motion import MotionMonitor
from cfcontroller.safety.response import ResponseMonitor
from cfcontroller.safety.standstill import StandstillMonitor
from cfcontroller.safety.state_limits import StateMonitor
from cfcontroller.step.record import START, Command, Step
from cfcontroller.step.stage import Monitor, Setup, Stage

STAGES: list[type[Stage]] = [
    ResponseMonitor,  # does the rig move as the forces say? It marks the samples to distrust
    Estimator,  # from the sample to z
    Trial,  # which phase is this, and so which law?
    Handover,  # from the game's gains to those of new weights
    LagAdapter,  # which of the plan's time constants?
    StateMonitor,  # is z within limits.state?
    LagMonitor,  # is Player 2's lag as configured?
    StandstillMonitor,  # does a reading stand still under force? It may ask for a probe
    NoiseMonitor,  # has a reading lost its noise?
    MotionMonitor,  # does the motion show a wrong zero, lost counts or a wrong motor?
    Braking,  # after a trip: brake, or STOP? It follows the monitors
    PlayLaw,  # from z to forces
    PartnerAdapter,  # CF's forces against the Player 2 that has been learnt
    Constrained,  # CF's best within the limits
    PlayProbe,  # test pulses, in place of the law's force
    Protect,  # the least change that keeps x within limits.state
    ForceLimit,  # within limits.force
    SoftwareLag,  # from Player 2's command to its quicker motor's
    DeadBand,  # from a force to the command that gives it
    LateCommand,  # which forces acted before the last command came?
]

_Kind = TypeVar("_Kind", bound=Stage)


class Pipeline:
    """The stages that a setup wants, for any number of runs at once.

    Give `idle_filter` its samples, `open` the runs, and have it `answer` every step in turn.
    Call it with numpy's warnings off: the stages refuse what is not finite.
    """

    last: Step  # from `open` on

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._stages = [kind(setup) for kind in STAGES if kind.wanted(setup)]
        self._readers = [stage for stage in self._stages if type(stage).read is not Stage.read]
        for stage in self._stages:
            stage.join(self._stages)
        self.trial = self.stage(Trial)
        self.braking = self.stage(Braking) if Braking.wanted(setup) else None
        self.adapter = self.stage(PartnerAdapter) if PartnerAdapter.wanted(setup) else None
        self.handover = self.stage(Handover) if Handover.wanted(setup) else None
        self.idle_filter = IdleFilter(setup.rig, self.trial.begin)
        self._u1 = setup.rig.model.u1
        self._commanded: Array | None = None  # for the period after `last`, once it is prepared

    def stage(self, kind: type[_Kind]) -> _Kind:
        """The stage of that class."""
        return next(stage for stage in self._stages if isinstance(stage, kind))

    def open(self, belief: Estimate | None = None) -> Step:
        """START's command, from the idle samples so far. It may be called again after more.

        A run that takes over from another has that one's `belief` instead.
        """
        rig, every_run = self._setup.rig, np.ones(self._setup.runs, bool)
        no_y = np.zeros((len(every_run), rig.config.ny))
        start = Step(START, arrived=~every_run, asked=every_run, y=no_y)
        start.command = Command(rig.no_forces(len(every_run)), 0)
        start.applied = start.command.at(0)
        start.trusted = every_run
        start.estimate, start.carried_on = belief or self.idle_filter.belief(), bool(belief)
        for stage in self._stages:
            stage.open(start)
            self._end_at_alarm(start)
        self.last, self._commanded = start, None
        return start

    def prepare(self) -> Array:
        """Do all of the next step that needs no sample. Returns the forces now commanded.

        A live loop calls it between samples. Otherwise `answer` does, and no result differs.
        """
        if self._commanded is None:
            last = self.last
            for stage in self._stages:
                stage.prepare(last)
            self._commanded = last.command.at(max(last.number, 0))
        return self._commanded

    def answer(self, step: Step) -> None:
        """Fill in the step after `last`. Outside a simulation, an alarm raises RigFault."""
        last = self.last
        step.applied = self._applied(self.prepare(), step)
        step.u2_measured = step.telemetry
        step.trusted = step.arrived
        step.tau_index, step.command = last.tau_index, last.command
        for stage in self._readers:
            stage.read(step)
        for stage in self._stages:
            stage.answer(step)
            if step.alarm:
                self._end_at_alarm(step)
        step.command = last.command.replaced(step.asked, step.command)
        self.last, self._commanded = step, None

    def findings(self) -> list[Finding]:
        """What the stages have found, up to and with the last step."""
        self.prepare()
        return [finding for stage in self._stages for finding in stage.findings()]

    def warnings(self) -> list[Finding]:
        """The part of `findings` that is quick enough to ask for between two samples."""
        monitors = (stage for stage in self._stages if isinstance(stage, Monitor))
        found = [finding for monitor in monitors if (finding := monitor.so_far())]
        return found + (self.handover.findings() if self.handover else [])

    def _applied(self, commanded: Array, step: Step) -> Array:
        """The inputs of the last period: what was commanded, unless the rig reports otherwise."""
        if step.u1_reported is None:
            return commanded
        applied = commanded.copy()
        applied[:, self._u1] = step.u1_reported
        if every(step.arrived):
            return applied
        return np.where(step.arrived[:, None], applied, commanded)

    def _end_at_alarm(self, step: Step) -> None:
        if not step.alarm or self._setup.simulated:
            return
        found = step.alarm.finding
        if self.braking and found.code == "state-limit" and not self.braking.ended:
            step.trip, step.alarm = step.trip or found, None  # it is for Braking to raise
            return
        if self.braking:
            self.braking.note_trip(step)
        error = RigFault(found.code, found.message, found.remedy)
        error.finding = replace(error.finding, step=max(step.number, 0))
        raise error
