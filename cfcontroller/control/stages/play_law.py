"""The stage that asks the phase's law for its forces."""

from cfcontroller.common.arrays import HUGE, beyond, some
from cfcontroller.step.record import Command, Step
from cfcontroller.step.stage import Stage


class PlayLaw(Stage):
    """u = law(k, z), for this step and the look-ahead."""

    def open(self, start: Step) -> None:
        rig, law, state = self.rig, start.phase.law, start.estimate.state
        forces = law.opening(law.shown(state))
        at_nash = rig.config.settings.player2.start == "nash" and start.phase.scored
        if at_nash and rig.hosted and rig.design:  # a simulated actuator takes its force from START
            forces[:, 0, rig.model.u2_command] = state[:, rig.model.u2]
        start.command = Command(forces, 0)

    def answer(self, step: Step) -> None:
        law, state = step.phase.law, step.estimate.state
        if step.alarm:  # a simulation goes on, but no law is shown numbers that have diverged
            step.asked = step.asked & ~beyond(state, HUGE)
        if some(step.asked):
            forces = law.forces(step.k, law.shown(state), step.tau_index, step.asked)
            step.command = Command(forces, step.number)
