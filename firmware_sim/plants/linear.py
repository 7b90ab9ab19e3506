"""The plant of the configuration itself: the two carts, or A, B1 and B2."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from firmware_sim.actuators import Actuator, Push
from firmware_sim.conditions import Conditions
from firmware_sim.physics import ContinuousPlant, Coupling


class LinearPlant:
    """A run begins at x0. If it is free, it begins at x_op."""

    def __init__(self, config: Config, conditions: Conditions) -> None:
        self._config, self._slope = config, conditions.slope
        self.continuous = _has_continuous_physics(config, conditions)
        self._flows = {
            driven: ContinuousPlant(config, conditions, driven=driven)
            for driven in (False, True)
            if self.continuous
        }
        self._start = config.op.x if conditions.free else config.initial_state()
        self.restart()

    @property
    def y(self) -> Array:
        measured = list(self._config.measured)
        return self.x[measured] if measured else self._config.C @ self.x

    def restart(self) -> None:
        self.x = self._start.copy()

    def move(self, push: Push, seconds: float, coupling: Coupling) -> None:
        if self.continuous:
            self.x = self._flows[coupling.driven].move(self.x, push, seconds, coupling)
            return
        game, op = self._config.game, self._config.op
        u1, u2 = np.split(push.mean(seconds) * coupling.gains + self._slope - op.u, [game.m1])
        self.x = op.x + game.A @ (self.x - op.x) + game.B1 @ u1 + game.B2 @ u2

    def sample(self) -> None:
        """x is always up to date."""


def needs_continuous(config: Config, conditions: Conditions) -> bool:
    return conditions.nonlinear or bool(conditions.back_emf or config.dry_friction.any())


def _has_continuous_physics(config: Config, conditions: Conditions) -> bool:
    if conditions.physics:
        return conditions.physics == "continuous"
    within_period = Actuator.of_player1(config).continuous or config.motor2.continuous
    return needs_continuous(config, conditions) or (within_period and bool(config.continuous))
