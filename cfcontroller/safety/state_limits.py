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
        size = start.estimate.state.shape[1]
        low, high = np.full(size, -HUGE), np.full(size, HUGE)
        low[self.rig.model.x], high[self.rig.model.x] = state_bounds(self.rig.config)
        self._bounds = Range(low, high)
        self.answer(start)

    def check(self, step: Step) -> Alarm | None:
        states = step.estimate.state
        if self._bounds.holds(states):
            return None
        if self.rig.config.scales.own:  # an estimate that may yet be inside counts as at x_op
            states = np.where(self._bounds_with_doubt(step).inside(states), 0.0, states)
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

    def _bounds_with_doubt(self, step: Step) -> Range:
        """The bounds, each widened by the uncertainty of its estimate."""
        variance = step.estimate.covariance.diagonal(axis1=-2, axis2=-1)
        doubt = _SURE * np.sqrt(np.abs(variance))
        if step.number < _SETTLING:  # a wrong response first looks like a wrong hidden state
            hidden = ~self.rig.config.C.any(axis=0)
            doubt[..., self.rig.model.x] += np.where(hidden, HUGE / 2, 0.0)
        return Range(self._bounds.low - doubt, self._bounds.high + doubt)
