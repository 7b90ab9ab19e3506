"""The stage that plays a monitor's test pulses."""

from cfcontroller.step.record import Step
from cfcontroller.step.stage import Setup, Stage


class PlayProbe(Stage):
    """Puts the step's probe, if it has one, in the place of the law's force on that motor."""

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        return bool(setup.rig.config.plant.axes) and not setup.simulated

    def answer(self, step: Step) -> None:
        if step.probe is None or not step.asked[0]:
            return
        forces = step.command.forces.copy()
        for motor, pulses in enumerate(step.probe):
            if pulses:
                forces[0, : len(pulses), motor] = pulses
        step.command = step.command._replace(forces=forces)
