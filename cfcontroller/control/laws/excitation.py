"""The open-loop forces of `cfcontroller excite`."""

from cfcontroller.arrays import Array, Mask
from cfcontroller.control.batch import Estimate
from cfcontroller.control.laws.base import Law
from cfcontroller.control.rig_model import RigModel
from cfcontroller.plan import Plan


class Excitation(Law):
    """u[k] = plan.excitation[k], whatever the state is."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("excite", RigModel.of(plan))
        self._planned = plan.excitation[:, self.rig.commanded]

    def forces(self, k: int, estimate: Estimate, asked: Mask) -> Array:
        ahead = self.rig.no_forces(len(asked))
        planned = self._planned[k : k + self.rig.lookahead]
        ahead[:, : len(planned)] = planned
        return ahead
