"""Notices a cart whose reading stands still although the forces should move it.

Near rest the forces are too small for the response monitor, and a frozen encoder looks exactly like
a cart that sticks. So this cannot stop a run. It warns when the configured friction is no excuse.
"""

from operator import mul

from cfcontroller.common.arrays import Numbers
from cfcontroller.config import Config
from cfcontroller.model.friction import DryFriction

_FEWEST_STEPS = 25
_FRICTIONS = 2.5  # times plant.dry_friction, which may hold a cart
_NOTICEABLE = 0.002  # metres that the rest of the force must be able to move it


class Standstill:
    """Watches one cart's position reading, step by step."""

    def __init__(self, config: Config, cart: int) -> None:
        """`cart` is 0 or 1."""
        assert config.carts
        self._cart = cart
        self._reading = config.measured.index(2 * cart)
        passive = DryFriction(config.game, config.dry_friction).passive_of_x
        self._passive: Numbers = passive[cart].tolist()
        self._held = _FRICTIONS * float(config.dry_friction[cart])
        self._metres_per_newton = config.game.period**2 / (2 * config.carts.mass[cart])
        self._value = float("nan")
        self._since = 0
        self._impulse = 0.0  # the sum of the net force since then
        self.warning = ""

    @classmethod
    def of_each_cart(cls, config: Config) -> list["Standstill"]:
        """None where a constant force is expected, since that can hold a cart against any push."""
        if not config.carts or config.settings.control.reject_disturbance:
            return []
        return [cls(config, cart) for cart in (0, 1) if 2 * cart in config.measured]

    def add(self, step: int, y: Numbers, x: Numbers, motors: Numbers) -> None:
        """`motors` holds the force on each cart."""
        if y[self._reading] != self._value:
            self._value, self._since, self._impulse = y[self._reading], step, 0.0
            return
        self._impulse += motors[self._cart] + sum(map(mul, self._passive, x))
        steps = step - self._since
        if steps < _FEWEST_STEPS or self.warning:
            return
        force = abs(self._impulse) / steps
        if (force - self._held) * self._metres_per_newton * steps**2 > _NOTICEABLE:
            self.warning = (
                f"From step {self._since}, the reading of cart {self._cart + 1} stood still under "
                f"{force:.2g} N. Its encoder may have frozen while the cart moved on, or the cart "
                "is blocked, and the costs may then mean nothing. If it merely sticks, set "
                "plant.dry_friction."
            )
