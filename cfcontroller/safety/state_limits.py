"""The monitor of limits.state."""

import numpy as np

from cfcontroller.common.arrays import HUGE, Array, beyond, some, within
from cfcontroller.config import Config
from cfcontroller.safety.faults import fault
from cfcontroller.step.record import Alarm, Step
from cfcontroller.step.stage import Monitor


def state_bounds(config: Config) -> Array:
    """limits.state, with HUGE where there is none."""
    return np.minimum(config.state_limit, HUGE)


class StateMonitor(Monitor):
    """Ends a run whose estimate passes limits.state, or is no longer finite."""

    def open(self, start: Step) -> None:
        self._bounds = np.full(start.estimate.state.shape, HUGE)
        self._bounds[:, self.rig.model.x] = state_bounds(self.rig.config)
        self.answer(start)

    def check(self, step: Step) -> Alarm | None:
        states = step.estimate.state
        if within(states, self._bounds):
            return None
        outside = beyond(states, self._bounds) & step.trusted  # a mere prediction ends no run
        if not some(outside):
            return None
        z, bounds = states[outside.argmax()], self._bounds[0]
        if not within(z, HUGE):
            return Alarm(outside, fault("diverged").finding)
        i = int((np.abs(z) > bounds).argmax())
        name = f"the estimate of {self.rig.config.state_names[i]}"
        return Alarm(outside, fault("state-limit", name=name, value=z[i], limit=bounds[i]).finding)
