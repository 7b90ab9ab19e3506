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

_SETTLING = 10  # steps
_SURE = 3.0  # standard deviations


def state_bounds(config: Config) -> Range:
    """The room that x has about x_op, with HUGE where there is no limit."""
    return config.state_room.within(HUGE)


def past_its_limit(what: Quantity, value: float, limits: Range, entry: int) -> RigFault:
    """The fault for an absolute value, which has left this entry of the absolute `limits`."""
    limit = limits.limit_passed(entry, value)
    key, more = "limits.state", ""
    if limits.low[entry] != -limits.high[entry]:
        key += "_min" if value < limits.low[entry] else "_max"
        more = " Or an actuator is dead. If the plant rests there with no input, widen that limit."
    text = what.text(value, 4)
    return fault("state-limit", key=key, name=what.name, value=text, limit=limit, more=more)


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
        if self.rig.config.scales.own:  # a guess at a state that is not measured ends no run
            doubt = _SURE * np.sqrt(np.abs(step.estimate.covariance.diagonal(0, -2, -1)))
            if step.number < _SETTLING:  # a wrong response first looks like a wrong hidden state
                doubt[..., self.rig.model.x] += ~self.rig.config.C.any(axis=0) * HUGE / 2
            generous = Range(self._bounds.low - doubt, self._bounds.high + doubt)
            states = np.where(generous.inside(states), 0.0, states)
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
