"""The stage that allows for a command that landed in the middle of a period."""

from cfcontroller.common.arrays import Array
from cfcontroller.model.actuators import through_dead_band
from cfcontroller.step.earlier import earlier_force
from cfcontroller.step.record import Command, Step
from cfcontroller.step.stage import Stage


class LateCommand(Stage):
    """Makes `applied` the mean over the period, if the rig tells when the command came.

    Until then the rig played the look-ahead before it. A law that jumps is far from that.
    An approach is left as it is: it is smooth, and learns a late force as an error of its model.
    """

    _newest: Command
    _approaching = False
    _replaced: Array  # what the look-ahead before had for the last step

    def open(self, start: Step) -> None:
        self._newest = start.command

    def prepare(self, last: Step) -> None:
        self._replaced, self._newest = self._newest.at(max(last.number, 0)), last.command
        self._approaching = last.phase.name == "approach"

    def read(self, step: Step) -> None:
        if self._approaching or step.u1_reported is None:
            return
        if not (earlier := earlier_force(step, self.rig.config)):
            return
        limits, u1 = self.rig.limits, self.rig.model.u1
        before = self._replaced.copy()
        before[:, u1] = through_dead_band(earlier.u1, limits.dead_band[u1]) - limits.u_op[u1]
        step.applied += earlier.share * (before - step.applied)
