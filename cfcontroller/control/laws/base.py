"""What every law offers."""

from abc import ABC, abstractmethod

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.batch import Estimate, Readings


class Law(ABC):
    """Turns an estimate into the forces for this step and the next few.

    Only `forces` must be written. The pipeline clips what it returns, and refuses NaN.
    """

    reads_disturbance = False  # whether it is shown the d of an estimate [x; u2; d]

    def __init__(self, name: str, rig: RigModel) -> None:
        self.name = name
        self.rig = rig
        self.source_hash = ""  # SHA-256 of a user's file, for the recording

    @abstractmethod
    def forces(self, k: int, estimate: Estimate, asked: Mask) -> Array:
        """runs x look-ahead x commanded inputs. Only the rows that are `asked` for count."""

    def shown(self, estimate: Estimate) -> Estimate:
        """The part of an estimate that `forces` and `opening` take."""
        if self.reads_disturbance or estimate.state.shape[1] == self.rig.model.size:
            return estimate
        return estimate._replace(state=estimate.state[:, : self.rig.model.size])

    def refine(self, estimate: Estimate, readings: Readings, applied: Array) -> Estimate:
        """Called at every step of its phase. A law with a better filter of its own answers here."""
        return estimate

    def opening(self, estimate: Estimate) -> Array:
        """The forces that START carries. They act until step 0's own arrive."""
        return self.forces(0, estimate, np.ones(len(estimate.state), bool))

    def gain(self, k: int) -> Array | None:
        """For a linear law, the matrix from z to the flattened `forces`, before any clipping."""
        return None

    def for_runs(self, runs: int) -> "Law":
        """The law for so many new runs. One that has state returns a fresh copy."""
        return self

    def usable_taus(self) -> Mask:
        """Which of the plan's time constants it may be used with. Raises if not the first."""
        return np.ones(len(self.rig.taus), bool)
