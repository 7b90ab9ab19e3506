"""Drives the plant to the game's start along a planned path."""

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.control.trial.route import Route
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.estimation.learning_filter import ErrorShapes, LearningFilter
from cfcontroller.game.riccati import backward_pass
from cfcontroller.model.rollout import Trajectory, rollout
from cfcontroller.step.law import Law
from cfcontroller.step.record import Step

# What an error of one tolerance costs, as the force that costs the same, in peaks of the path.
_ON_THE_WAY, _AT_THE_END = 0.02, 1.2
_PLAYER2_COMMAND = 2.0  # its cost against Player 1's force, which acts sooner
_REVIEWS = (45, 30, 20, 12, 6)  # steps before the end
_HEADROOM = 1.5  # times the path's largest force, which feedback may not pass
_ASTRAY = 0.3  # of limits.state, or of twice the path's travel where there is none


class Approach(Law):
    """u = u_path[k] - K[k] [z - z_path[k]; theta; 1], for one run.

    theta is how the model is off, which it learns on the way. K is the finite-horizon LQ gain that
    weighs the last error most. It knows what theta will do along the rest of the path, so it makes
    up for that early and gently.
    """

    _filter: LearningFilter  # from `begin` on

    def __init__(self, route: Route, game: Law) -> None:
        """Works out the gains along the move from zero, which would take too long between ticks."""
        super().__init__("approach", game.rig.outside_game)
        self._route, self._game = route, game
        model, steps = self.rig.model, route.steps
        self._z = slice(model.size)
        self._shapes = ErrorShapes(self.rig)
        self._follow(path := route.path(self.rig.state()))
        size = model.size + self._shapes.count + 1
        self._G = np.zeros((size, model.G.shape[1]))
        self._G[self._z] = model.G
        self._F = np.tile(np.eye(size), (steps, 1, 1))  # of [error; theta; 1], at each step
        self._gains = np.empty((steps, *self._G.T.shape))
        for k in range(steps):
            self._linearise(k, path.z[k], path.u[k])
        self._solve_gains(0)

    def begin(self, belief: Estimate) -> None:
        """Start from this belief, with nothing learnt. The look-ahead runs on into the game."""
        self._filter = LearningFilter(self.rig, self._shapes, belief)
        arrived = np.zeros_like(belief.state)
        arrived[:, self._z] = self._route.target
        self._first_forces = self._game.opening(self._game.shown(arrived))[0]
        self.set_out()

    def set_out(self) -> None:
        """Plan a move from where the plant is now. What was learnt is kept."""
        steps = self._route.steps
        self._follow(self._route.path(self._filter.state[self._z]))
        self._reviews = [steps - left for left in _REVIEWS if left < steps]

    def _follow(self, path: Trajectory) -> None:
        self._path = path
        config, x = self.rig.config, self.rig.model.x
        self._peak = max(map(config.scales.newtons, (path.u, 20 * config.disturbance)))
        # A plant that falls by itself may need all that the motors have.
        self._most = (
            np.inf
            if config.holds and config.unstable
            else _HEADROOM * self._peak * config.scales.input
        )
        travel = np.abs(path.z[:, x]).max(axis=0)
        room = np.where(np.isfinite(config.state_limit), config.state_limit, 2 * travel)
        self._astray = np.maximum(_ASTRAY * room, 10 * self._route.aim[x])

    def is_astray(self, k: int) -> bool:
        """Whether the plant is so far off the path that pushing on could do harm."""
        x = self.rig.model.x
        off = self._error(k)[x] + self._filter.unexplained[x]
        return bool((np.abs(off) > self._astray).any())

    def _linearise(self, k: int, z: Array, u: Array) -> None:
        """Step k's errors of the model, and its friction, if it is taken at z with u."""
        model, path = self.rig.model, self._path
        planned_friction = path.z[k + 1] - model.F.dot(path.z[k]) - model.G.dot(path.u[k])
        friction_step = self._shapes.friction_step(z, u) - planned_friction
        self._F[k, self._z] = np.column_stack([model.F, self._shapes.at(z, u), friction_step])

    def _review(self, first: int) -> None:
        """Linearise again along the way that the plant will take, which is not quite the path."""

        def dynamics(k: int, error: Array, u: Array) -> Array:
            self._linearise(k, self._path.z[k] + error[self._z], u)
            return self._next_error(k, error, u)

        rollout(dynamics, self._force, self._error(first), range(first, self._route.steps))
        self._solve_gains(first)

    def _next_error(self, k: int, error: Array, u: Array) -> Array:
        return np.asarray(self._F[k].dot(error) + self._G.dot(u - self._path.u[k]))

    def _error(self, k: int) -> Array:
        error = np.append(self._filter.state, 1.0)
        error[self._z] -= self._path.z[k]
        return error

    def _force(self, k: int, error: Array) -> Array:
        wanted, most = self._path.u[k] - self._gains[k].dot(error), self._most
        return self.rig.limits.clip(np.minimum(np.maximum(wanted, -most), most))

    def learn(self, step: Step) -> None:
        """Take the step's sample. This filter is better than the estimator, so its z is used."""
        y = step.y if step.trusted[0] else None
        self._filter.update(step.number, step.applied, y, step.u2_measured)
        step.estimate.state[0, self._z] = self._filter.state[self._z]

    def error(self) -> Array:
        """z less the start. A knock that the filter still takes for noise counts too."""
        return self._filter.state[self._z] + self._filter.unexplained - self._route.target

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        rig = self.rig
        while self._reviews and k >= self._reviews[0]:
            del self._reviews[0]
            self._review(k)
        own = range(k, min(k + rig.lookahead, self._route.steps))
        _, u = rollout(self._next_error, self._force, self._error(k), own)
        return np.vstack([u, self._first_forces])[None, : rig.lookahead]

    def _solve_gains(self, first: int) -> None:
        model, G = self.rig.model, self._G
        weights = np.zeros(len(G))
        weights[self._z] = self._peak / self._route.aim
        P = np.diag((_AT_THE_END * weights) ** 2)
        weights[model.x.stop :] = 0.0  # on the way, the forces are only a means
        Q = np.diag((_ON_THE_WAY * weights) ** 2)
        R = np.diag(self.rig.config.scales.input**-2.0)
        R[model.u2_command] *= _PLAYER2_COMMAND
        self._gains[first:] = [step.K for step in backward_pass(P, self._F[first:], G, Q, R)]
