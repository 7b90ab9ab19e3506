"""The rig as the controller believes it to be."""

from collections.abc import Callable

import numpy as np

from cfcontroller.arrays import Array, Index, frozen, transform
from cfcontroller.control.limits import ForceLimits
from cfcontroller.game.friction import DryFriction
from cfcontroller.game.lag import lag_weights
from cfcontroller.game.model import make_model
from cfcontroller.plan import Plan

Policy = Callable[[int, Array], Array]  # from a step and the rows of z to the rows of u1


class RigModel:
    """The plant behind each of the plan's time constants, and Player 2 playing its Nash gains.

    The host commands u1, and Player 2's command too if it runs Player 2. Otherwise that command
    is part of the rig.
    """

    def __init__(self, plan: Plan) -> None:
        self.config = config = plan.config
        self.horizon = config.game.horizon
        self.lookahead = config.settings.control.lookahead
        self.hosted = config.host_runs_player2
        self.player2_plays = not len(plan.excitation)  # an excitation run is no game
        self.limits = ForceLimits(config)
        self.commanded = slice(len(self.limits.bound))  # the part of u that the host sends
        self.taus = plan.taus
        self.cache = plan.cache
        self.models = make_model(config.game, lag_weights(config.game.period, self.taus))
        self.model = self.models.select(0)  # with the configured tau
        self.friction = None
        if config.dry_friction.any():
            self.friction = DryFriction(config.game, config.dry_friction)

        nash = np.zeros((len(plan.K2_nash), config.game.m2, self.model.size))
        nash[:, :, self.model.x] = -plan.K2_nash
        self.nash_gains = frozen(nash)  # N x m2 x size: u2* = nash_gains[k] z

    @classmethod
    def of(cls, plan: Plan) -> "RigModel":
        """The one that all laws and runs of a plan share."""
        if "rig" not in plan.cache:
            plan.cache["rig"] = cls(plan)
        rig: RigModel = plan.cache["rig"]
        return rig

    def in_game(self, k: int) -> bool:
        return self.horizon is None or k < self.horizon

    def steps_left(self, k: int) -> int:
        """How many entries of step k's look-ahead lie within the game."""
        return self.lookahead if self.horizon is None else min(self.horizon - k, self.lookahead)

    def gain_index(self, k: int) -> int:
        """Where a table of gains has step k's. Stationary gains have one entry."""
        return 0 if self.horizon is None else k

    def nash_gain(self, k: int) -> Array:
        """m2 x size, with u2* = gain z. It is zero after a finite horizon."""
        if not self.in_game(k):
            return np.zeros(self.nash_gains.shape[1:])
        gain: Array = self.nash_gains[self.gain_index(k)]
        return gain

    def player2_command(self, k: int, z: Array) -> Array:
        """What enters the lag: u2*, which is clipped only if the host sends it."""
        command = transform(self.nash_gain(k), z)
        if self.hosted:
            bound = self.limits.bound[self.model.u2_command]
            command = np.minimum(np.maximum(command, -bound), bound)
        return command

    def inputs(self, k: int, z: Array, player1: Policy) -> Array:
        """u = [u1; Player 2's command] at step k, with what the host commands clipped."""
        u = np.zeros((len(z), self.model.G.shape[1]))
        if self.in_game(k):
            u[:, self.model.u1] = player1(k, z)
            u[:, self.model.u2_command] = transform(self.nash_gain(k), z)
            u[:, self.commanded] = self.limits.clip(u[:, self.commanded])
        return u

    def look_ahead(self, k: int, z: Array, tau_index: Index, player1: Policy) -> Array:
        """runs x look-ahead x commanded inputs, each predicted from the clipped ones before it."""
        model = self.models.select(tau_index)
        entries = []
        for step in range(k, k + self.lookahead):
            u = self.inputs(step, z, player1)
            entries.append(u[:, self.commanded])
            z = model.predict(z, u)
        return np.stack(entries, axis=1)

    def no_forces(self, runs: int) -> Array:
        """A look-ahead of zeros."""
        return np.zeros((runs, self.lookahead, len(self.limits.bound)))
