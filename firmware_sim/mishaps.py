"""Bad wiring and failed parts of the two carts. The rig's own checks see none of them."""

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from firmware_sim.conditions import Conditions

_BOTH_BY_DEFAULT = ("frozen-encoder", "blocked", "swapped-encoders")


class Mishap:
    """The one that the conditions ask for. Each method's `struck` says whether it has happened."""

    def __init__(self, conditions: Conditions) -> None:
        self._kind = conditions.mishap
        self._glitch_size = conditions.glitch_size
        cart = conditions.mishap_cart or (None if self._kind in _BOTH_BY_DEFAULT else 1)
        self._carts: Mask = np.array([cart in (None, 1), cart in (None, 2)])
        self._states: Mask = np.repeat(self._carts, 2)  # each cart's position and speed
        self._before: Array | None = None  # the last reading
        self._was_struck = False

    def sensed(self, x: Array, struck: bool) -> Array:
        """What the encoders make of the state."""
        just_now = struck and not self._was_struck
        self._was_struck = struck
        seen = x.copy()
        if struck and self._kind == "reversed-encoder":
            seen[self._states] *= -1
        elif struck and self._kind == "swapped-encoders":
            seen = seen[[2, 3, 0, 1]]
        elif struck and self._kind == "frozen-encoder" and self._before is not None:
            seen[self._states] = self._before[self._states]
        elif just_now and self._kind == "glitch":
            seen[::2] += self._glitch_size * self._carts
        self._before = seen.copy()
        return seen

    def motor_gains(self, struck: bool) -> Array:
        """The share of each drive's force that reaches its cart."""
        gain = {"reversed-motor": -1.0, "dead-motor": 0.0}.get(self._kind or "", 1.0)
        return np.where(self._carts & struck, gain, 1.0)

    def blocked(self, struck: bool) -> Mask:
        """Which carts cannot move."""
        return self._carts & (struck and self._kind == "blocked")
