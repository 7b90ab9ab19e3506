"""How the simulated plant moves. It shares no equations with the controller's model."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from firmware_sim.actuators import Push
from firmware_sim.conditions import Conditions

_SUBSTEP = 0.0005  # seconds, where friction, end stops or a slew limit make it nonlinear


class Coupling(NamedTuple):
    """How the drives' forces reach the plant."""

    gains: Array | float = 1.0  # for each input
    blocked: Mask = np.zeros(2, bool)  # for each cart
    driven: bool = True  # whether the drives are on


class Contact(NamedTuple):
    """A cart's dry friction during one short step."""

    cart: int
    stuck: bool
    friction: float  # newtons, against the positive direction

    def hold_back(self, before: Array, after: Array) -> None:
        """Correct `after`: friction holds a cart or stops it, and never turns it round."""
        p, v = 2 * self.cart, 2 * self.cart + 1
        if self.stuck:
            after[p], after[v] = before[p], 0.0
        elif after[v] * self.friction < 0:
            after[v] = 0.0


def substeps(seconds: float) -> tuple[int, float]:
    """How many short steps so long a time takes, and their length."""
    count = max(math.ceil(seconds / _SUBSTEP), 1)
    return count, round(seconds / count, 12)


def _rates(config: Config, driven: bool, back_emf: float) -> Array:
    """The matrix that gives dx/dt from [x; u1; u2].

    The motors' back-EMF is a part of the carts' viscous friction, and goes when they are off.
    """
    if config.carts is None:
        if config.continuous is None:
            raise InputError(
                f'{config.source}: continuous physics needs plant.time = "continuous". '
                "Give the continuous matrices, or drop the flags that ask for it."
            )
        return np.hstack([config.continuous.A, config.continuous.B1, config.continuous.B2])
    carts = config.carts
    p1, v1, p2, v2, u1, u2 = np.eye(6)
    pull = carts.spring * (p2 - p1) + carts.damper * (v2 - v1)
    friction = np.array(carts.friction) - (0.0 if driven else back_emf)
    a1 = (u1 + pull - carts.wall_spring[0] * p1 - friction[0] * v1) / carts.mass[0]
    a2 = (u2 - pull - carts.wall_spring[1] * p2 - friction[1] * v2) / carts.mass[1]
    return np.array([v1, a1, v2, a2])


class ContinuousPlant:
    """Exact while it is linear, and in short steps where a cart can stick or hit a stop."""

    def __init__(self, config: Config, conditions: Conditions, *, driven: bool) -> None:
        """`driven`: whether the drives are on."""
        self._rates = _rates(config, driven, conditions.back_emf or 0.0)
        self._conditions, self._op = conditions, config.op
        self._mass = np.array(config.carts.mass if config.carts else ())
        self._sliding = np.zeros(2) + (conditions.coulomb or config.dry_friction)
        self._sticks = bool(self._sliding.any()) or conditions.mishap == "blocked"
        self._transition = lru_cache(maxsize=16)(self._exponential)

    def _exponential(self, seconds: float, fading: tuple[float, ...] = ()) -> Array:
        """The matrix that gives x after so long from [x; forces], which may fade at these rates."""
        n, size = self._rates.shape
        square = np.vstack([self._rates, np.zeros((size - n, size))])
        if fading:
            square[n:, n:] = -np.diag(fading)
        return np.asarray(expm(square * seconds)[:n])

    def move(self, x: Array, push: Push, seconds: float, coupling: Coupling) -> Array:
        """The state after `seconds`. It is absolute, as x and the forces are."""
        conditions = self._conditions
        in_steps = conditions.nonlinear or self._sticks
        count, step = substeps(seconds) if in_steps else (1, round(seconds, 12))
        steady = push.steady * coupling.gains + conditions.slope - self._op.u
        x = x - self._op.x
        fading, fade = push.fading * coupling.gains, push.fade(step)
        fades = bool(fading.any())
        for _ in range(count):
            z = np.concatenate([x, steady])
            contacts = self._dry_friction(z, fading, coupling.blocked) if self._sticks else []
            for contact in contacts:
                z[len(x) + contact.cart] -= contact.friction
            after = self._transition(step) @ z
            if fades:
                after += self._transition(step, push.rate)[:, len(x) :] @ fading
                fading = fading * fade
            for contact in contacts:
                contact.hold_back(x, after)
            x = after
            for p in (0, 2):
                if conditions.end_stop and abs(x[p]) > conditions.end_stop:
                    x[p], x[p + 1] = math.copysign(conditions.end_stop, x[p]), 0.0
        return x + self._op.x

    def _dry_friction(self, z: Array, fading: Array, blocked: Mask) -> list[Contact]:
        """Cart by cart, since numpy is slow on pairs and this runs 2,000 times a second."""
        contacts = []
        for i, net in enumerate((self._mass * (self._rates[1::2] @ z) + fading).tolist()):
            v, sliding = z.item(2 * i + 1), self._sliding.item(i)
            stuck = blocked[i] or (v == 0 and abs(net) <= sliding * self._conditions.breakaway)
            contacts.append(Contact(i, stuck, net if stuck else math.copysign(sliding, v or net)))
        return contacts
