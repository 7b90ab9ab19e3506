"""No force."""

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law


class Off(Law):
    """u = 0."""

    def __init__(self, rig: RigModel) -> None:
        super().__init__("off", rig)

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        return self.rig.no_forces(len(asked))
