"""The controller's pipeline against the true plants of any number of scenarios."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfcontroller.analysis.scenario import Scenarios
from cfcontroller.analysis.true_partner import TruePartner
from cfcontroller.common.arrays import HUGE, Array, Mask, beyond, transform
from cfcontroller.common.findings import Finding
from cfcontroller.control.partner.adapter import PartnerAdapter
from cfcontroller.control.pipeline import Pipeline
from cfcontroller.game.costs import cost_forms, step_costs
from cfcontroller.model.actuators import across_dead_band, through_dead_band
from cfcontroller.safety.state_limits import state_bounds
from cfcontroller.step.law import Law
from cfcontroller.step.record import Command, Step
from cfcontroller.step.stage import Setup


class Truth(NamedTuple):
    """What really happens in one step, with a row for each run."""

    x: Array
    u1: Array  # zero at the last step, which no period follows
    u2: Array
    stopped: Mask  # a live run would have ended by now
    diverged: Mask  # its numbers mean nothing any more
    step: Step | None = None  # the controller's record of it, if it answered
    findings: tuple[Finding, ...] = ()  # the controller's, at the last step
    adapter: PartnerAdapter | None = None  # of a law that learns, at the last step


class Outcomes(NamedTuple):
    """Each has a row for each run."""

    costs: Array  # J1 and J2
    stopped: Mask  # a live run would have ended early
    protected: Mask  # limits.protect changed a force
    unsolved: Mask  # a solver failed


class _CommandLink:
    """Carries each run's commands to its rig, late by whole periods, and loses some."""

    def __init__(self, opening: Command, delay: NDArray[np.intp]) -> None:
        self.held = opening  # what the rigs are playing
        self._delay = delay
        self._slots = int(delay.max()) + 1
        self._forces = np.zeros((self._slots, *opening.forces.shape))
        self._will_arrive = np.zeros((self._slots, len(delay)), bool)

    def carry(self, k: int, sent: Command, will_arrive: Mask) -> None:
        """Send step k's commands, and deliver those that are due."""
        if self._slots == 1:
            self.held = self.held.replaced(will_arrive, Command(sent.forces, k))
            return
        self._forces[k % self._slots] = sent.forces
        self._will_arrive[k % self._slots] = will_arrive
        sent_at = k - self._delay
        due = (sent_at % self._slots, np.arange(len(sent_at)))
        self.held = self.held.replaced(self._will_arrive[due], Command(self._forces[due], sent_at))


def play(law: Law, scenarios: Scenarios) -> Iterator[Truth]:
    """Steps 0 to N. Use it with numpy's warnings off: a run may diverge.

    A run goes on past what would stop a live one, since a cost cut short would look good.
    """
    rig, config, true = law.rig, law.rig.config, scenarios.model
    bounds, timeout, u_op = state_bounds(config), config.timeout_periods, config.op.u
    runs, friction = scenarios.runs, scenarios.friction()

    pipeline = Pipeline(Setup(law, runs, simulated=True, ideal_motor2=scenarios.ideal_motor2))
    for error in scenarios.idle_noise.swapaxes(0, 1):
        pipeline.idle_filter.add(transform(config.C, scenarios.x0) + error)
    step = pipeline.open()
    link = _CommandLink(step.sent, scenarios.delay)

    has_dead_band = config.dead_band.any() or scenarios.dead_band.any()
    believed = true.as_state_of(rig.model)
    own_law = None if rig.design else scenarios.game.plays
    human = TruePartner(rig, scenarios.partner) if scenarios.partner.manners else None

    def player2(k: int, z: Array, gain: Array) -> Array:
        """The command of a Player 2 on the rig: by the planned `gain`, or by its own law."""
        if own_law is None or not rig.in_game(k):
            return transform(gain @ believed, z)
        wanted = scenarios.game.targets.at(k)[1] if scenarios.game.targets else 0.0
        return transform(own_law, wanted - z[:, true.x])

    def commands(k: int, z: Array) -> Array:
        """What the motors are given. A Player 2 on the rig adds its configured dead band itself."""
        if rig.hosted:
            return link.held.at(k)
        own = human.command(k, z @ believed.T) if human else player2(k, z, rig.player2_gain(k))
        if has_dead_band:
            at_op = u_op[true.u2_command]
            own = across_dead_band(own + at_op, config.dead_band[true.u2_command]) - at_op
        return np.hstack([link.held.at(k), own])

    def acting(given: Array) -> Array:
        if not has_dead_band:
            return given
        return through_dead_band(given + u_op, scenarios.dead_band) - u_op

    z = scenarios.first_state(true, config.game)
    if rig.hosted:
        first_force = acting(commands(0, z))[:, true.u2_command]
    else:
        first_force = human.first_force(z @ believed.T) if human else player2(0, z, rig.start_gain)
    z[:, true.u2] = first_force * scenarios.starts_at_nash[:, None]
    no_force = reported = np.zeros((runs, config.game.m1))
    stopped = step.alarm.runs if step.alarm else np.zeros(runs, bool)
    diverged = np.zeros(runs, bool)

    for k in range(scenarios.steps + 1):
        x, u2 = z[:, true.x], z[:, true.u2]
        if not bounds.holds(x):
            stopped = stopped | bounds.left_by(x)
            diverged = diverged | beyond(z, HUGE)
        if k == scenarios.steps:
            findings = tuple(pipeline.findings())
            yield Truth(x, no_force, u2, stopped, diverged, None, findings, pipeline.adapter)
            return

        arrived = ~scenarios.sample_lost[:, k]
        y = transform(config.C, x) + scenarios.noise[:, k]
        telemetry = None
        if config.settings.sensors.telemetry:
            telemetry = u2 + scenarios.telemetry_noise[:, k]
        step = Step(k, arrived, arrived & ~diverged, y, telemetry, u1_reported=reported)
        pipeline.answer(step)
        stopped = stopped | (k - link.held.step > timeout)
        if step.alarm:
            stopped = stopped | step.alarm.runs

        link.carry(k, step.sent, arrived & ~scenarios.command_lost[:, k])
        given = commands(k, z)
        u, reported = acting(given), given[:, true.u1]
        yield Truth(x, u[:, true.u1], u2, stopped, diverged, step)
        z, before = true.predict(z, u), z
        if friction:
            z[:, true.x] += friction.change(x, true.acting(before, u))


def many_runs(law: Law, scenarios: Scenarios) -> Outcomes:
    """What came of each scenario."""
    game = law.rig.config.game
    running, terminal = cost_forms(game)[:2], cost_forms(game, terminal=True)[:2]
    costs = np.zeros((scenarios.runs, 2))
    protected, unsolved = np.zeros((2, scenarios.runs), bool)
    with np.errstate(all="ignore"):
        for k, truth in enumerate(play(law, scenarios)):
            if truth.step and truth.step.protection is not None:
                protected |= truth.step.protection.any(axis=1)
            if truth.step and truth.step.unsolved is not None:
                unsolved |= truth.step.unsolved
            if k < scenarios.steps or k == game.horizon:
                v = np.hstack([truth.x, truth.u2, truth.u1])
                forms = terminal if k == game.horizon else running
                costs += step_costs(forms, v, game.targets.at(k) if game.targets else None)
    costs[truth.diverged] = np.inf
    costs = np.nan_to_num(costs, nan=np.inf, posinf=np.inf)
    return Outcomes(costs, truth.stopped, protected, unsolved)
