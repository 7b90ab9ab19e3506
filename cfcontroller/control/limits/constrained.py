"""The stage of control.constrained: Player 1's best response within the limits."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.limits.foresight import Draft, Foresight, Solved
from cfcontroller.control.limits.window import checked_steps, predict
from cfcontroller.game.riccati import unit_departures
from cfcontroller.model.outlook import Outlook
from cfcontroller.step.stage import Setup

MARGIN = 0.02  # of each state's room. The optimum rides a limit, and would trip it
_STEPS = 100
_MOST_MOVES = 300  # steps times Player 1's inputs
_STIFFNESS = 1e5  # the cost of passing a limit, against that of moving the state as far


class Constrained(Foresight):
    """u1[k] = CF's force + v[k], where v minimises the sum of v[k]' H[k] v[k] within the limits.

    That sum is all that v adds to J1. After the window, CF plays on.
    """

    key = "control.constrained"
    misses = 2

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """The other laws are no best response, and stay as they are for comparison."""
        return bool(setup.rig.config.settings.control.constrained) and setup.law.name == "cf"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, min(_STEPS, _MOST_MOVES // setup.rig.config.game.m1))

    def _draft(self, outlook: Outlook, k: int, saturated: Array) -> Draft:
        steps = range(k, min(k + self.steps, outlook.horizon or k + self.steps))
        count, m1 = len(steps), self.rig.config.game.m1
        added = np.zeros((count, m1, count, m1))
        added[np.arange(count), :, np.arange(count)] = unit_departures(outlook.H_at(steps))
        gains = outlook.gains_at(steps)
        window = predict(outlook.model, gains, added.reshape(count, m1, -1), saturated[:count])
        moved = np.square(window.x[..., -count * m1 :]).sum(axis=-1).max(axis=0)  # per unit of cost
        checked = checked_steps(count)
        usable = np.full(len(checked), 1 - MARGIN)
        slack = np.tile(np.sqrt(moved / _STIFFNESS), (len(checked), 1))
        return Draft(
            window,
            given=0,
            states=window.x[checked],
            ahead=checked,
            usable=usable,
            slack=slack,
            force_share=np.ones(count),
        )

    def _forces(self, forces: Array, solved: Solved) -> Array:
        planned = solved.u[:, : forces.shape[1], self.rig.commanded].copy()
        planned[:, 0, self.rig.model.u1.stop :] = forces[:, 0, self.rig.model.u1.stop :]
        return np.where(solved.binding[:, None, None], planned, forces)
