"""The belief that a run starts with, from samples of the idle rig."""

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.config import Config
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import correction, spread
from cfcontroller.model.augmented import make_model
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.batch import Estimate

_UNKNOWN = 1e4  # the variance of what has not been seen
_SURPRISE = 6.0  # standard deviations
_JERK = 3.0  # the same, for a hand that changes its force


def settling_samples(config: Config) -> int:
    """How many idle samples a run needs before it can start."""
    return 1 if config.exact_state else 20


class IdleFilter:
    """A Kalman filter on [x; disturbance]: whatever holds the carts is a constant force."""

    def __init__(self, rig: RigModel, begin: str) -> None:
        """`begin` is trial.begin for a live run. A simulated game begins "now"."""
        self._rig = rig
        self._begin = begin
        self._model = model = make_model(rig.config.game, lag=None, disturbed=True)
        sensing = FilterModel(rig)
        self._sensors = sensing.without_telemetry
        self._Q = np.zeros((model.size, model.size))
        self._Q[model.x, model.x] = sensing.Q[rig.model.x, rig.model.x]
        ignorance = _UNKNOWN * np.eye(model.size)
        self._first_gain, self._first_P = correction(ignorance, *self._sensors)
        # A hand changes its force at will, and the plant is moving when the run begins.
        self._by_hand = begin == "release"
        self._new_grip = np.zeros_like(self._Q)
        grip = rig.config.force_limits.player1**2 * np.eye(model.G.shape[1])
        self._new_grip[model.disturbance, model.disturbance] = grip
        self._state: Array | None = None
        self._P = self._first_P

    @property
    def ready(self) -> bool:
        return self._state is not None

    def add(self, y: Array) -> None:
        """Take one idle sample for each run."""
        seen, variance = self._sensors
        exact = self._rig.config.exact_state
        from_this_alone = transform(self._first_gain, y)
        if exact:
            from_this_alone[:, seen] = y
        if self._state is None or exact:
            self._state = from_this_alone
            return

        predicted = transform(self._model.F, self._state)
        residual = y - predicted[:, seen]
        P = spread(self._P, self._model.F, self._Q)
        if self._by_hand and (residual**2 > _JERK**2 * (P[..., seen, seen] + variance)).any():
            P = spread(self._P + self._new_grip, self._model.F, self._Q)
        residual_variance = P[..., seen, seen] + variance
        gain, P = correction(P, seen, variance)
        corrected = predicted + transform(gain, residual)

        # If someone moved a cart, what came before says nothing about where it is now.
        moved = np.asarray((residual**2 > _SURPRISE**2 * residual_variance).any(axis=1))
        self._state = np.where(moved[:, None], from_this_alone, corrected)
        self._P = np.where(moved[:, None, None], self._first_P, P)

    def belief(self) -> Estimate:
        """z and its covariance at step 0, before that step's sample."""
        assert self._state is not None
        rig, settings = self._rig, self._rig.config.settings
        x_part, u2_part = rig.model.x, rig.model.u2
        x = self._state[:, self._model.x]
        P_x = (self._P + self._Q)[..., self._model.x, self._model.x]
        if self._by_hand:  # it has been let go, and moves on for a period
            game = rig.config.game
            pushes = (rig.config.force_limits.player1 / 4) ** 2 * self._model.G @ self._model.G.T
            x, P_x = transform(game.A, x), spread(P_x, game.A, pushes[x_part, x_part])
        nash = rig.start_gain[:, x_part]

        z_from_x = np.zeros((rig.model.size, x.shape[1]))
        z_from_x[x_part] = np.eye(x.shape[1])
        z = rig.state(x)
        # `start` is a guess, and the other reading of it is the Nash command away.
        doubt = transform(rig.start_gain, z) ** 2 + settings.sensors.disturbance**2
        if settings.player2.start == "nash" and self._begin != "approach":
            z_from_x[u2_part] = nash
            z[:, u2_part] = rig.start_force(z)
        P = np.empty((len(z), rig.model.size, rig.model.size))
        P[:] = z_from_x @ P_x @ z_from_x.T

        if self._begin == "approach":  # the drives were off
            doubt = np.zeros_like(doubt)
        P[:, u2_part, u2_part] += doubt[:, :, None] * np.eye(len(nash))
        no_residual = np.zeros((len(z), len(self._sensors.seen)))
        return Estimate(z, P[0] if len(z) == 1 else P, no_residual, tau_index=0)
