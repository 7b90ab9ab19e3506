"""The monitor of limits.state. response.py has the other one."""

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config
from cfcontroller.model.augmented import Model
from cfcontroller.safety.faults import fault
from cfcontroller.step.batch import Alarm, Estimate

# Larger values count as not finite. With this bound, one comparison also refuses NaN.
HUGE = 1e30


def state_bounds(config: Config) -> Array:
    """limits.state, with HUGE where there is none."""
    return np.minimum(config.state_limit, HUGE)


def beyond(values: Array, bounds: Array | float) -> Mask:
    """For each row, whether any value is past its bound or is not a number."""
    return ~np.asarray((np.abs(values) <= bounds).all(axis=1))


class StateMonitor:
    """Ends a run whose estimate passes limits.state, or is no longer finite."""

    def __init__(self, config: Config, model: Model) -> None:
        self._names = config.state_names
        self.bounds = np.full(model.size, HUGE)  # for each entry of z
        self.bounds[model.x] = state_bounds(config)

    def check(self, estimate: Estimate, watched: Mask) -> Alarm | None:
        outside = beyond(estimate.state, self.bounds) & watched
        if not outside.any():
            return None
        z = estimate.state[outside.argmax()]
        if not (np.abs(z) <= HUGE).all():
            return Alarm(outside, fault("diverged"))
        i = int((np.abs(z) > self.bounds).argmax())
        name = f"the estimate of {self._names[i]}"
        return Alarm(outside, fault("state-limit", name=name, value=z[i], limit=self.bounds[i]))
