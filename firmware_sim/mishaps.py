"""Bad wiring and failed parts. The rig's own checks see none of them.

--mishap-cart counts from 1. It names a cart, or on any other plant a player or a measurement.
Each method's `struck` says whether the mishap has happened.
"""

from collections.abc import Sequence

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from firmware_sim.conditions import Conditions

_MOTOR_GAINS = {"reversed-motor": -1.0, "dead-motor": 0.0, "blocked": 1.0}
_OF_MOTORS = (*_MOTOR_GAINS, "motor-gain")
_ALL_BY_DEFAULT = ("frozen-encoder", "blocked")


def _victims(conditions: Conditions, owners: Sequence[int], count: int, what: str) -> Mask:
    """Which entries it strikes, given the number of the one of `count` that each belongs to."""
    named = conditions.mishap_cart
    if named and named > count:
        raise InputError(f"--mishap-cart {named}: there is no such {what}. Give 1 to {count}.")
    if not named and conditions.mishap in _ALL_BY_DEFAULT:
        return np.ones(len(owners), bool)
    return np.asarray(np.array(owners) == (named or 1))


class MotorMishap:
    """A drive whose absolute force is lost, reversed or scaled, or a cart that cannot move."""

    def __init__(self, conditions: Conditions, m1: int, m2: int) -> None:
        self._kind = conditions.mishap
        self._inputs = np.zeros(m1 + m2, bool)
        if self._kind in _OF_MOTORS:
            self._inputs = _victims(conditions, [1] * m1 + [2] * m2, 2, "player")
        gain = _MOTOR_GAINS.get(self._kind or "", conditions.mishap_size or 0.0)
        self._gains = np.where(self._inputs, gain, 1.0)

    def gains(self, struck: bool) -> Array | float:
        """The share of each drive's force that reaches the plant."""
        return self._gains if struck else 1.0

    def blocked(self, struck: bool) -> Mask:
        """Which carts cannot move."""
        return self._inputs & (struck and self._kind == "blocked")


class SensorMishap:
    """A sensor that freezes, glitches, slips, counts backwards, or is swapped with the next."""

    def __init__(self, conditions: Conditions, cart_entries: Sequence[int], ny: int) -> None:
        """`cart_entries`: the entry of the carts' state that each signal is, or none."""
        self._kind = None if conditions.mishap in _OF_MOTORS else conditions.mishap
        self._before: Array | None = None  # the last reading
        self._was_struck = False
        self._size = conditions.mishap_size or 0.0
        self._true_before: Array | None = None
        self._lost: Array | float = 0.0  # the travel that was not counted
        if not self._kind:
            return
        if cart_entries:
            owners = [entry // 2 + 1 for entry in cart_entries]
            self._signals = _victims(conditions, owners, 2, "cart")
            self._positions = self._signals & (np.array(cart_entries) % 2 == 0)
        else:
            self._signals = _victims(conditions, range(1, ny + 1), ny, "measurement")
            self._positions = self._signals
        self._glitch = conditions.glitch_size * self._positions
        if self._kind == "swapped-encoders":
            self._order = _swapped(list(cart_entries), ny, (conditions.mishap_cart or 1) - 1)

    def zero_error(self, true: Array, struck: bool) -> Array | float:
        """How much too high each signal is counted, before any noise."""
        before, self._true_before = self._true_before, true.copy()
        if not struck or self._kind not in ("zero-jump", "lost-counts"):
            self._lost = 0.0
            return 0.0
        if self._kind == "zero-jump":
            return np.where(self._positions, self._size, 0.0)
        if before is not None:
            travel = (true - before) * self._positions
            self._lost = self._lost + abs(self._size) * travel * (travel * self._size > 0)
        return -self._lost

    def sensed(self, signals: Array, struck: bool) -> Array:
        """What the sensors make of the signals."""
        just_now = struck and not self._was_struck
        self._was_struck = struck
        seen = signals.copy()
        if struck and self._kind == "reversed-encoder":
            seen[self._signals] *= -1
        elif struck and self._kind == "swapped-encoders":
            seen = seen[self._order]
        elif struck and self._kind == "frozen-encoder" and self._before is not None:
            seen[self._signals] = self._before[self._signals]
        elif just_now and self._kind == "glitch":
            seen += self._glitch
        self._before = seen.copy()
        return seen


def _swapped(cart_entries: list[int], ny: int, first: int) -> list[int]:
    """The signal that arrives in each one's place."""
    others = [(entry + 2) % 4 for entry in cart_entries]
    if set(others) != set(cart_entries) or (not cart_entries and ny < 2):
        raise InputError(
            "--mishap swapped-encoders: a sensor has no other to be swapped with. Choose another."
        )
    if cart_entries:
        return [cart_entries.index(other) for other in others]
    order, second = list(range(ny)), (first + 1) % ny
    order[first], order[second] = second, first
    return order
