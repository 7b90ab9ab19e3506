"""No force."""

from cfcontroller.arrays import Array, Mask
from cfcontroller.control.batch import Estimate
from cfcontroller.control.laws.base import Law
from cfcontroller.control.rig_model import RigModel


class Off(Law):
    """u = 0."""

    def __init__(self, rig: RigModel) -> None:
        super().__init__("off", rig)

    def forces(self, k: int, estimate: Estimate, asked: Mask) -> Array:
        return self.rig.no_forces(len(asked))
