"""The monitor of limits.state."""

import numpy as np

from cfcontroller.common.arrays import HUGE, some, within
from cfcontroller.common.errors import RigFault
from cfcontroller.config import Config
from cfcontroller.model.description import Quantity
from cfcontroller.model.ranges import Range
from cfcontroller.safety.faults import fault
from cfcontroller.step.record import Alarm, Step
from cfcontroller.step.stage import Monitor


def state_bounds(config: Config) -> Range:
    """The room that x has about x_op, with HUGE where there is no limit."""
    return config.state_room.within(HUGE)


def past_its_limit(what: Quantity, value: float, limits: Range, entry: int) -> RigFault:
    """The fault for an absolute value, which has left this entry of the absolute `limits`."""
    limit = limits.limit_passed(entry, value)
    return fault("state-limit", name=what.name, value=what.text(value, 4), limit=limit)


class StateMonitor(Monitor):
    """Ends a run whose estimate passes limits.state, or is no longer finite."""

    def open(self, start: Step) -> None:
        low, high = np.full((2, start.estimate.state.shape[1]), HUGE) * [[-1], [1]]
        low[self.rig.model.x], high[self.rig.model.x] = state_bounds(self.rig.config)
        self._bounds = Range(low, high)
        self.answer(start)

    def check(self, step: Step) -> Alarm | None:
        states = step.estimate.state
        if self._bounds.holds(states):
            return None
        outside = self._bounds.left_by(states) & step.trusted  # a mere prediction ends no run
        if not some(outside):
            return None
        config, z = self.rig.config, states[outside.argmax()]
        if not within(z, HUGE):
            return Alarm(outside, fault("diverged").finding)
        i = int(self._bounds.inside(z).argmin())
        state = config.plant.states[i]
        estimate = state._replace(name=f"the estimate of {state.name}")
        found = past_its_limit(estimate, z[i] + config.op.x[i], config.state_range, i)
        return Alarm(outside, found.finding)
