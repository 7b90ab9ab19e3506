"""The rig as the controller believes it to be."""

from copy import copy
from functools import cached_property, partial

import numpy as np

from cfcontroller.common.arrays import Array, Index, frozen, transform
from cfcontroller.game.definition import model_of
from cfcontroller.model.actuators import lag_weights
from cfcontroller.model.description import passive_forces
from cfcontroller.model.friction import DryFriction
from cfcontroller.model.rollout import Policy, rollout
from cfcontroller.plan import Plan
from cfcontroller.plan.force_limits import ForceLimits
from cfcontroller.plan.tables import JOINT_DESIGNS, player2_gains, table


class RigModel:
    """The plant behind each of the plan's time constants, and the gains that Player 2 plays.

    The host commands u1, and Player 2's command too if it runs Player 2. Otherwise that command
    is part of the rig. States and inputs are departures from the operating point.
    """

    def __init__(self, plan: Plan, design: str | None = None) -> None:
        """`design` is the joint design that Player 2 follows, if it follows one."""
        self.plan = plan
        self.config = config = plan.config
        self.design = design
        self.horizon = config.game.horizon
        self.lookahead = config.settings.control.lookahead
        self.hosted = config.host_runs_player2
        self.player2_plays = not len(plan.excitation)  # an excitation run is no game
        self.limits = ForceLimits(config)
        self.commanded = slice(self.limits.count)  # the part of u that the host sends
        self.taus = plan.taus
        self.cache = plan.cache
        # One for each tau, and a last one for the motor itself if a trial's other phases use it.
        lags = [(tau, config.game.drives.continuous2) for tau in self.taus]
        self.motor_index = len(lags) if config.moves_by_motor else 0
        lags += [config.motor2] if self.motor_index else []
        self.lags = lag_weights(config.game.period, *np.transpose(lags))
        self.models = model_of(config.game, self.lags)
        self.model = self.models.select(0)  # with the configured tau
        self.friction = None
        if config.dry_friction.any():
            self.friction = DryFriction(config.game, config.dry_friction)

        # Each is steps x m2 x size, with a command = gains[k] z.
        self.nash_gains = frozen(table(plan, "nash")[:, config.game.m1 :])  # u2*
        self.player2_gains = frozen(player2_gains(plan, design))
        # From z to Player 2's force at step 0 if player2.start is "nash". All laws share it.
        self.start_gain: Array = player2_gains(plan)[0]
        # The step whose gains stand for the game: an endless one's last entry, or else step 0.
        self.steady_step = 0 if self.horizon else len(self.nash_gains) - 1

    @classmethod
    def of(cls, plan: Plan, law: str | None = None) -> "RigModel":
        """The one that all runs of a plan share in which Player 2 plays as it does with `law`."""
        design = law if law in JOINT_DESIGNS else None
        key = f"rig {design}"
        if key not in plan.cache:
            plan.cache[key] = cls(plan, design)
        rig: RigModel = plan.cache[key]
        return rig

    @cached_property
    def outside_game(self) -> "RigModel":
        """The rig as an approach and parking drive it."""
        rig = copy(self)
        rig.model = self.models.select(self.motor_index)
        return rig

    def on_motor(self, tau_index: Index) -> bool:
        """Whether this index stands for Player 2's motor, in place of a lag in software."""
        return isinstance(tau_index, int) and tau_index == self.motor_index > 0

    def in_game(self, k: int) -> bool:
        return self.horizon is None or k < self.horizon

    def steps_left(self, k: int) -> int:
        """How many entries of step k's look-ahead lie within the game."""
        return self.lookahead if self.horizon is None else min(self.horizon - k, self.lookahead)

    def gain_index(self, k: int) -> int:
        """Where a table of gains has step k's. An endless game keeps its last entry."""
        return min(k, self.steady_step) if self.horizon is None else k

    def nash_gain(self, k: int) -> Array:
        """m2 x size, with u2* = gain z. It is zero after a finite horizon."""
        return self._entry(self.nash_gains, k)

    def player2_gain(self, k: int) -> Array:
        """The same for the command that Player 2 really gives."""
        return self._entry(self.player2_gains, k)

    def _entry(self, gains: Array, k: int) -> Array:
        if not self.in_game(k):
            return np.zeros(gains.shape[1:])
        gain: Array = gains[self.gain_index(k)]
        return gain

    def player2_command(self, k: int, z: Array) -> Array:
        """Player 2's command, which is clipped only if the host sends it."""
        return self._as_sent(transform(self.player2_gain(k), z))

    def _as_sent(self, command: Array) -> Array:
        if not self.hosted:
            return command
        return self.limits.acting.part(self.model.u2_command).clip(command)

    def state(self, x: Array | float = 0.0, u2: Array | float = 0.0) -> Array:
        """z for x, or for each row of x, with no command under way and the configured targets."""
        z = np.zeros((*np.shape(x)[:-1], self.model.size))
        z[..., self.model.x], z[..., self.model.u2] = x, u2
        z[..., self.model.signals] = self.config.game.signals
        return z

    def start_force(self, z: Array) -> Array:
        return self._as_sent(transform(self.start_gain, z))

    def targets(self, k: int, z: Array) -> Array | None:
        """2 x n: what the players want at the game's step k, whose state is z. None for zero."""
        game = self.config.game
        if game.targets_movable:
            return z[self.model.targets].reshape(2, game.n)
        return game.targets.at(k) if game.targets else None

    def inputs(self, k: int, z: Array, player1: Policy, *, clipped: bool = True) -> Array:
        """u = [u1; Player 2's command] at step k. Only what the host commands is ever clipped."""
        u = np.zeros((*z.shape[:-1], self.model.G.shape[1]))
        if self.in_game(k):
            u[..., self.model.u1] = player1(k, z)
            u[..., self.model.u2_command] = transform(self.player2_gain(k), z)
            if clipped:
                u[..., self.commanded] = self.limits.clip(u[..., self.commanded])
        return u

    def look_ahead(self, k: int, z: Array, tau_index: Index, player1: Policy) -> Array:
        """runs x look-ahead x commanded inputs, each predicted from the clipped ones before it."""
        model = self.models.select(tau_index)
        steps = range(k, k + self.lookahead)
        policy = partial(self.inputs, player1=player1)
        _, u = rollout(lambda _, z, u: model.predict(z, u), policy, z, steps)
        return np.ascontiguousarray(u[..., self.commanded].swapaxes(0, 1))

    def advance(self, k: int, z: Array, u: Array) -> Array:
        """z after step k, with the configured tau and any dry friction."""
        following = self.model.predict(z, u)
        if self.friction:
            x = self.model.x
            following[..., x] += self.friction.change(z[..., x], self.model.acting(z, u))
        return following

    @cached_property
    def passive_forces(self) -> Array:
        """kinds x m x n: from x to the force of each kind of spring or damper on each input."""
        config, game = self.config, self.config.game
        euler = config.settings.plant.discretization == "euler"
        B = np.hstack([game.B1, game.B2])
        return passive_forces(config.plant, game.A, B, config.scales, euler=euler)

    def no_forces(self, runs: int) -> Array:
        """A look-ahead of zeros."""
        return np.zeros((runs, self.lookahead, self.limits.count))
