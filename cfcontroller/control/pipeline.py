"""The step that live runs, simulation, replay and sweeps all share."""

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.control.stages.adapt_lag import LagAdapter
from cfcontroller.control.trial.phases import Trial
from cfcontroller.estimation.filter_model import controllers_sensing
from cfcontroller.estimation.idle_filter import IdleFilter
from cfcontroller.estimation.observer import Estimator
from cfcontroller.safety.faults import fault
from cfcontroller.safety.response import ResponseMonitor
from cfcontroller.safety.state_limits import HUGE, StateMonitor, beyond
from cfcontroller.step.batch import Alarm, Estimate, Outcome, Playout, Readings, Verdict


class Pipeline:
    """Monitors, estimator, law and limits, for any number of runs at once.

    Give `idle_filter` its samples, `open` the runs, and `advance` them through every step.
    """

    def __init__(self, trial: Trial, runs: int = 1, *, live: bool = False) -> None:
        """In a `live` run an alarm is the end, so no law is asked. A simulation goes on."""
        self._live = live
        self.trial = trial
        trial.use_fresh_law(runs)
        self.rig = rig = trial.rig
        self.idle_filter = IdleFilter(rig, trial.begin)
        self.estimator = Estimator(controllers_sensing(rig))
        self.state_monitor = StateMonitor(rig.config, self.estimator.sensing.model)
        watching = ResponseMonitor.wanted(rig, live=live)
        self.response_monitor = ResponseMonitor(rig, runs) if watching else None
        self.limits = rig.limits
        usable = trial.game_law.usable_taus()
        at_nash = rig.config.settings.player2.start == "nash" and trial.phase.scored
        self._starts_at_another_command = at_nash and rig.hosted and rig.design is not None
        adapting = rig.config.settings.control.adapt_lag
        self.adapter = LagAdapter(rig, usable, runs) if adapting else None

    def advance(self, before: Outcome, readings: Readings, to_answer: Mask) -> Outcome:
        """One step. The runs not `to_answer` keep playing their last command."""
        applied = self._applied(before.sent, readings)
        verdict = self._check_response(before, readings, applied)
        believed = readings._replace(arrived=verdict.trusted)

        inputs = self.estimator.sensing.inputs(before.estimate.state, applied)
        estimate = self.estimator.update(before.estimate, believed, inputs)
        estimate = self.trial.phase.law.refine(estimate, believed, applied)
        phase = self.trial.advance(readings.step, estimate)
        k = readings.step - phase.begins
        if self.adapter and phase.scored:
            estimate = self.adapter.adapt(estimate, believed._replace(step=k))
        alarm = _either(verdict.alarm, self.state_monitor.check(estimate, believed.arrived))

        asked = to_answer & ~self._silenced(estimate, alarm)
        if not asked.any():
            return Outcome(estimate, before.sent, verdict, alarm)
        wanted = phase.law.forces(k, phase.law.shown(estimate), asked)
        sent = before.sent.replaced(asked, Playout(self.limits.clip(wanted), readings.step))
        return Outcome(estimate, sent, verdict, _either(alarm, _not_finite(wanted, asked)))

    def open(self) -> Outcome:
        """The belief about step 0, and the forces for START, from the idle samples so far."""
        belief = self.idle_filter.belief()
        estimate = self.estimator.sensing.first_estimate(belief)
        every_run = np.ones(len(estimate.state), bool)
        observer = self.response_monitor.open(belief) if self.response_monitor else None
        law = self.trial.open(estimate).law
        wanted = law.opening(law.shown(estimate))
        if self._starts_at_another_command:  # a simulated actuator takes its force from START
            wanted[:, 0, self.rig.model.u2_command] = estimate.state[:, self.rig.model.u2]
        alarm = self.state_monitor.check(estimate, every_run) or _not_finite(wanted, every_run)
        sent = Playout(self.limits.clip(wanted), 0)
        return Outcome(estimate, sent, Verdict(observer, every_run, ~every_run), alarm)

    def _applied(self, sent: Playout, readings: Readings) -> Array:
        """The inputs of the last step: what was commanded, unless the rig reports otherwise."""
        applied = sent.played(max(readings.step - 1, 0))
        if readings.u1 is not None:
            np.copyto(applied[:, self.rig.model.u1], readings.u1, where=readings.arrived[:, None])
        return applied

    def _check_response(self, before: Outcome, readings: Readings, applied: Array) -> Verdict:
        monitor, observer = self.response_monitor, before.verdict.observer
        if monitor is None or observer is None:
            return Verdict(None, readings.arrived, np.zeros_like(readings.arrived))
        seen = monitor.observe(observer, before.estimate.tau_index, readings, applied)
        alarm = monitor.check(seen, readings, applied)
        verdict = Verdict(
            seen.estimate, readings.arrived, seen.impossible, follows_glitch=seen.follows_glitch
        )
        if monitor.enforced:
            return verdict._replace(trusted=readings.arrived & ~seen.impossible, alarm=alarm)
        if alarm:  # one warning says it all, so the watch ends here
            return verdict._replace(observer=None, warning=alarm.fault)
        return verdict

    def _silenced(self, estimate: Estimate, alarm: Alarm | None) -> Mask:
        """The runs whose law must not be asked."""
        if alarm is None:
            return np.zeros(len(estimate.state), bool)
        return alarm.runs if self._live else beyond(estimate.state, HUGE)


def _either(first: Alarm | None, second: Alarm | None) -> Alarm | None:
    if first and second:
        return Alarm(first.runs | second.runs, first.fault)
    return first or second


def _not_finite(forces: Array, asked: Mask) -> Alarm | None:
    """Checked before clipping, which would turn an infinite force into the largest one."""
    if np.isfinite(forces).all():
        return None
    runs = asked & ~np.isfinite(forces).all(axis=(1, 2))
    return Alarm(runs, fault("diverged")) if runs.any() else None
