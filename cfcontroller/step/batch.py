"""What the parts of the pipeline hand to each other.

Every array has one row for each run. A sweep has thousands of runs, and a live rig has one.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.common.errors import RigFault


class Readings(NamedTuple):
    """The samples of one step. The rows of samples that did not arrive mean nothing."""

    step: int
    arrived: Mask
    y: Array  # runs x ny
    u2: Array | None  # runs x m2: Player 2's telemetry
    u1: Array | None  # runs x m1: the force that the rig says it applied in the last step


class Estimate(NamedTuple):
    """What the controller believes at one step."""

    state: Array  # runs x size: z = [x; u2], and any disturbance after that
    covariance: Array  # size x size if all runs share it, else one for each run
    residual: Array  # runs x ny: y less its prediction; zero with no sample
    tau_index: Index  # which of the plan's time constants describes the actuator

    def tau_indices(self, runs: Mask) -> Index:
        """`tau_index` for some of the runs."""
        return self.tau_index if isinstance(self.tau_index, int) else self.tau_index[runs]


class Playout(NamedTuple):
    """Each run's newest command, which a rig plays entry by entry until the next one comes."""

    forces: Array  # runs x look-ahead x the inputs that the host commands
    step: Index  # the step that the first entry is for

    def played(self, k: int) -> Array:
        """The forces at step k. Past the look-ahead, the last entry is held."""
        runs, length, _ = self.forces.shape
        entry = np.minimum(k - self.step, length - 1)
        forces: Array = self.forces[np.arange(runs), entry]
        return forces

    def replaced(self, where: Mask, newer: "Playout") -> "Playout":
        """The newer commands for some runs, and these for the rest."""
        if where.all():
            return newer
        forces = np.where(where[:, None, None], newer.forces, self.forces)
        return Playout(forces, np.where(where, newer.step, self.step))


class Alarm(NamedTuple):
    """The runs that must end, and why the first of them must."""

    runs: Mask
    fault: RigFault


class Verdict(NamedTuple):
    """What the response monitor made of one step."""

    observer: Estimate | None  # its own estimate; None if it is not at work
    trusted: Mask  # the runs whose sample the estimator may use
    impossible: Mask
    alarm: Alarm | None = None
    warning: RigFault | None = None  # in place of an alarm, where it only warns
    follows_glitch: Mask | bool = False  # this sample shows that the last one was impossible


class Outcome(NamedTuple):
    """The result of one step, and all that the next one starts from."""

    estimate: Estimate
    sent: Playout
    verdict: Verdict
    alarm: Alarm | None
