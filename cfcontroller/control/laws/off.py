"""No force."""

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.control.laws.base import Law
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.batch import Estimate


class Off(Law):
    """u = 0."""

    def __init__(self, rig: RigModel) -> None:
        super().__init__("off", rig)

    def forces(self, k: int, estimate: Estimate, asked: Mask) -> Array:
        return self.rig.no_forces(len(asked))
