"""The open-loop forces of `cfcontroller excite`."""

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law


class Excitation(Law):
    """u[k] = plan.excitation[k], whatever the state is."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("excite", RigModel.of(plan))
        self._planned = plan.excitation[:, self.rig.commanded]

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        ahead = self.rig.no_forces(len(asked))
        planned = self._planned[k : k + self.rig.lookahead]
        ahead[:, : len(planned)] = planned
        return ahead
