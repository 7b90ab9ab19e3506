"""Waits, with no force, until the plant comes near enough to its operating point to be held."""

import numpy as np

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.config import Config
from cfcontroller.control.trial import start
from cfcontroller.estimation.idle_filter import IdleFilter
from cfcontroller.plan.rig_model import RigModel

_WIDER = 10.0  # times the tolerance of an approach, unless trial.tolerance is set
_FOR_SPEEDS = 5  # samples from which states that are not measured can be told


def catch_window(config: Config) -> Array:
    """How near to x_op each state must come."""
    return start.tolerance(config) * (_WIDER if config.tolerance is None else 1.0)


class CatchWatch:
    """Takes the idle samples. `ready` turns true when x is within the window around x_op."""

    def __init__(self, rig: RigModel) -> None:
        self._config = config = rig.config
        self._x = rig.model.x
        self._window = catch_window(config)
        self._filter = IdleFilter(rig, "now")
        self._samples_due = 1 if config.exact_state else _FOR_SPEEDS
        self._departure: Array = np.zeros(config.game.n)
        self.ready = False

    def add(self, y: Numbers) -> None:
        self._filter.add(np.array([y]) - self._config.op.y)
        self._departure = self._filter.belief().state[0, self._x]
        self._samples_due -= 1
        near = bool((np.abs(self._departure) <= self._window).all())
        self.ready = near and self._samples_due <= 0

    def guidance(self) -> str:
        """What the person should do now."""
        config, worst = self._config, int(np.argmax(np.abs(self._departure) / self._window))
        if abs(self._departure[worst]) <= self._window[worst]:
            return "Catching the plant."
        state = config.plant.states[worst]
        return (
            f"Waiting to catch the plant, with no force. Bring {state.name} to within "
            f"{state.text(self._window[worst], 2)} of {state.text(config.op.x[worst], 4)}, and "
            "let go."
        )
