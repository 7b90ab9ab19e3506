"""The step that live runs, simulation, replay and sweeps all share."""

import numpy as np

from cfcontroller.arrays import Array, Mask
from cfcontroller.control.adaptation import LagAdapter
from cfcontroller.control.batch import Alarm, Estimate, Outcome, Playout, Readings
from cfcontroller.control.estimator import Estimator
from cfcontroller.control.faults import fault
from cfcontroller.control.idle_filter import IdleFilter
from cfcontroller.control.monitors import HUGE, Monitor, StateMonitor, beyond
from cfcontroller.control.phases import Phase, phase_at


class Pipeline:
    """Estimator, monitor, law and limits, for any number of runs at once.

    Give `idle_filter` its samples, `open` the runs, and `advance` them through every step.
    """

    def __init__(self, phases: list[Phase], runs: int = 1, *, live: bool = False) -> None:
        """In a `live` run an alarm is the end, so no law is asked. A simulation goes on."""
        self._live = live
        self.phases = [phase._replace(law=phase.law.for_runs(runs)) for phase in phases]
        self.rig = rig = phases[0].law.rig
        self.idle_filter = IdleFilter(rig)
        self.estimator = Estimator(rig)
        self.state_monitor = StateMonitor(rig)
        self.monitors: list[Monitor] = [self.state_monitor]
        self.limits = rig.limits
        usable = np.all([phase.law.usable_taus() for phase in phases], axis=0)
        adapting = rig.config.settings.control.adapt_lag
        self.adapter = LagAdapter(rig, usable, runs) if adapting else None

    def advance(self, before: Outcome, readings: Readings, to_answer: Mask) -> Outcome:
        """One step. The runs not `to_answer` keep playing their last command."""
        applied = self._applied(before.sent, readings)
        estimate = self.estimator.update(before.estimate, readings, applied)
        if self.adapter:
            estimate = self.adapter.adapt(estimate, readings)
        alarm = self._watch(estimate, readings.arrived)

        asked = to_answer
        if alarm:
            asked = asked & ~(alarm.runs if self._live else beyond(estimate.state, HUGE))
        if not asked.any():
            return Outcome(estimate, before.sent, alarm)
        phase = phase_at(self.phases, readings.step)
        wanted = phase.law.forces(readings.step - phase.begins, estimate, asked)
        command = Playout(self.limits.clip(wanted), readings.step)
        sent = before.sent.replaced(asked, command)
        return Outcome(estimate, sent, alarm or _not_finite(wanted, asked))

    def open(self) -> Outcome:
        """The belief about step 0, and the forces for START, from the idle samples so far."""
        estimate = self.idle_filter.belief()
        every_run = np.ones(len(estimate.state), bool)
        wanted = self.phases[0].law.opening(estimate)
        alarm = self._watch(estimate, every_run) or _not_finite(wanted, every_run)
        return Outcome(estimate, Playout(self.limits.clip(wanted), 0), alarm)

    def _applied(self, sent: Playout, readings: Readings) -> Array:
        """The inputs of the last step: what was commanded, unless the rig reports otherwise."""
        applied = sent.played(max(readings.step - 1, 0))
        if readings.u1 is not None:
            np.copyto(applied[:, self.rig.model.u1], readings.u1, where=readings.arrived[:, None])
        return applied

    def _watch(self, estimate: Estimate, watched: Mask) -> Alarm | None:
        alarms = [alarm for m in self.monitors if (alarm := m.check(estimate, watched))]
        if not alarms:
            return None
        return Alarm(np.any([alarm.runs for alarm in alarms], axis=0), alarms[0].fault)


def _not_finite(forces: Array, asked: Mask) -> Alarm | None:
    """Checked before clipping, which would turn an infinite force into the largest one."""
    if np.isfinite(forces).all():
        return None
    runs = asked & ~np.isfinite(forces).all(axis=(1, 2))
    return Alarm(runs, fault("diverged")) if runs.any() else None
