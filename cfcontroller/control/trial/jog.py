"""The law that moves one cart slowly, while the operator holds a button."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.model.ranges import Range
from cfcontroller.plan.excitation import open_loop_config, open_loop_plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.safety.motion_fit import position_columns
from cfcontroller.step.law import Law
from cfcontroller.step.record import Step

LONGEST = 3.0  # seconds of one press
SPEED = 0.025  # m/s
_ROOM_PER_SECOND = 0.25  # the speed on a short track
_INSIDE = 0.9  # of limits.state
_ASTRAY = 0.002  # metres
# Dead encoders look like a cart that sticks. So the force is hardly more than friction needs,
# until the operator has seen the cart stand still and asks for more.
_STICKING = 1.5  # times the dry friction
_SPARE = (0.25, 0.6, 1.3, 2.5)  # m/s^2 that the force beyond that could give, for each effort
_SHARE_OF_LIMIT = 0.25  # bounds it too
_QUICKEST_RISE = 3.5  # m/s^3, likewise
_BLOCKED = 0.1  # seconds at the largest force


def why_not_by_hand(config: Config) -> str | None:
    """Why these carts can be neither jogged nor zeroed, if that is so."""
    if not config.plant.axes:
        return "Only carts can be jogged or zeroed. For this plant, set sensors.offset in the file."
    if not set(config.plant.positions) <= set(config.measured):
        return "A jog and a zero need both carts' positions. Add them to sensors.measure."
    if not config.host_runs_player2:
        return (
            "A Player 2 on the rig would fight a jog, and keep its own zero. Move the carts by "
            'hand, or set control.player2 = "host".'
        )
    return None


class Jog(Law):
    """PI control of the carts' speed, with a force that only ever pushes one way.

    It reads the size of the speed from the samples, and needs no sign from them. So a reversed
    motor or encoder cannot make it run away, and a model that is only a guess does no harm.
    """

    def __init__(
        self, config: Config, cart: int, direction: int, y: Array, effort: int = 0
    ) -> None:
        """`cart` counts from 0, `direction` is 1 or -1, and y is the idle rig's sample.

        `effort` is how many jogs before this one were blocked.
        """
        if reason := why_not_by_hand(config):
            raise InputError(reason)
        self._columns = position_columns(config)
        self._start = y[self._columns]
        self._cart, self._direction = cart, direction
        self._astray = max(_ASTRAY, 10 * config.noise[self._columns].max())
        low, high = config.state_range.part(config.plant.positions)
        middle, room = config.op.x[config.plant.positions], (high - low) / 2
        self._end = middle + _INSIDE * ((high if direction > 0 else low) - middle)
        self._speed = min(SPEED, _ROOM_PER_SECOND * room.min())
        if (self._start[cart] - self._end[cart]) * direction >= 0:
            raise InputError(f"Cart {cart + 1} is at the end of its room. Jog it the other way.")
        super().__init__("jog", _rig_for(config, self._start, 2 * self._astray))
        self._design(effort)
        self._force = 0.0
        self._at_most = 0  # steps in a row with the largest force
        self.ending: Finding | None = None  # why it must end, once it must

    def _design(self, effort: int) -> None:
        config, axis = self.rig.config, self.rig.config.plant.axes[self._cart]
        period, drives = config.game.period, config.game.drives
        mass, friction = sum(one.mass for one in config.plant.axes), config.dry_friction.sum()
        limit = self.rig.limits.acting.nearest[axis.input]
        drag = self._speed * sum(config.carts.friction) if config.carts else 0.0
        largest = [
            min(_STICKING * friction + drag + min(spare * mass, _SHARE_OF_LIMIT * limit), limit)
            for spare in _SPARE
        ]  # it pulls the other cart along, so both count
        self.largest_force = largest[min(effort, len(largest) - 1)]
        self._has_more = bool(self.largest_force < largest[-1])

        noise = config.noise[self._columns].max()
        window = min(max(math.ceil(6 * noise / (self._speed * period)), 2), 10)  # steps
        self._recent: deque[tuple[int, Array]] = deque(maxlen=window + 1)
        tau = (config.settings.player1.tau or 0.0, config.game.tau)[self._cart]
        lag = tau + period * (1.5 + window / 2 + (drives.delay1, drives.delay2)[self._cart])
        self._proportional = 0.6 * axis.mass / lag
        quickest = _QUICKEST_RISE * mass / self._speed
        self._integral_gain = period * min(0.3 * mass / lag**2, quickest)
        self._integral = min(0.5 * friction, self.largest_force)
        self._longest_block = config.periods(_BLOCKED + 2 * lag)

    def see(self, step: Step) -> None:
        """Take a step's sample, and choose the force."""
        if not step.arrived[0]:
            return
        positions = (step.y[0] + self.rig.config.op.y)[self._columns]
        self._recent.append((step.number, positions))
        then, before = self._recent[0]
        seconds = max(step.number - then, 1) * self.rig.config.game.period
        # The faster cart counts, so one encoder that has frozen hides no motion.
        lacking = self._speed - np.abs(positions - before).max() / seconds
        self._integral = self._within(self._integral + self._integral_gain * lacking)
        self._force = self._within(self._integral + self._proportional * lacking)
        stuck = self._force == self.largest_force and lacking > 0.9 * self._speed
        self._at_most = self._at_most + 1 if stuck else 0
        self.ending = self.ending or self._reason_to_end(positions)

    def _within(self, force: float) -> float:
        return float(min(max(force, 0.0), self.largest_force))

    def _reason_to_end(self, positions: Array) -> Finding | None:
        name, travel = f"Cart {self._cart + 1}", (positions - self._start) * self._direction
        own, other = travel[self._cart], travel[1 - self._cart]
        wiring = "Check the wiring with `cfcontroller doctor --move`."
        if min(own, other) < -self._astray:
            message = "A reading went the wrong way, so a motor or an encoder is reversed."
            return Finding("jog-astray", message, wiring)
        if other > 2 * self._astray + 2 * abs(own):
            message = f"{name} was pushed, but the other one moved."
            return Finding("jog-astray", message, wiring)
        if self._at_most > self._longest_block:
            message = f"{name} stood still with {self.largest_force:.2g} N, says its encoder."
            again = "If it really did, and is free, press again for more force."
            return Finding("jog-blocked", message, again if self._has_more else wiring)
        past_the_end = (positions - self._end) * self._direction >= 0
        if past_the_end[self._cart] or (past_the_end & (travel > self._astray / 4)).any():
            return Finding("jog-at-limit", "The jog ended near limits.state.", "", "note")
        return None

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        """If the host dies, the rig holds the last entry. So that one has no force."""
        ahead, motor = self.rig.no_forces(len(z)), self.rig.config.plant.axes[self._cart].input
        if not self.ending:
            ahead[:, : max(self.rig.lookahead - 1, 1), motor] = self._direction * self._force
        return ahead


def _rig_for(config: Config, positions: Array, slack: float) -> RigModel:
    """A rig that plays no game. A limit that a cart rests beyond is put just past that cart."""
    steps, carts = config.periods(LONGEST), config.plant.positions
    low, high = (side.copy() for side in config.state_range)
    low[carts] = np.minimum(low[carts], positions - slack)
    high[carts] = np.maximum(high[carts], positions + slack)
    jogged = replace(open_loop_config(config, steps, both=True), state_range=Range(low, high))
    return RigModel.of(open_loop_plan(jogged, np.zeros((steps, len(carts)))))
