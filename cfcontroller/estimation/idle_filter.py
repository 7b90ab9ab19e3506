"""The belief that a run starts with, from samples of the idle rig."""

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.config import Config
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import Estimate, Update, predicted_covariance, update_for
from cfcontroller.model.augmented import make_model
from cfcontroller.plan.rig_model import RigModel

_UNKNOWN = 1e4  # the variance of what has not been seen
_MOVED = 6.0  # standard deviations of the innovation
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
        assumed = FilterModel(rig)
        self._sensors = assumed.without_telemetry
        self._Q = np.zeros((model.size, model.size))
        self._Q[model.x, model.x] = assumed.Q[rig.model.x, rig.model.x]
        ignorance = _UNKNOWN * np.eye(model.size)
        self._first = update_for(ignorance, self._sensors)
        # A hand changes its force at will, and the plant is moving when the run begins.
        self._by_hand = begin == "release"
        self._new_grip = np.zeros_like(self._Q)
        grip = rig.config.force_limits.player1**2 * np.eye(model.G.shape[1])
        self._new_grip[model.disturbance, model.disturbance] = grip
        self._state: Array | None = None
        self._P = self._first.covariance

    @property
    def ready(self) -> bool:
        return self._state is not None

    def add(self, y: Array) -> None:
        """Take one idle sample for each run."""
        exact = self._rig.config.exact_state
        from_this_alone = transform(self._first.gain, y)
        if exact:
            from_this_alone[:, self._sensors.seen] = y
        if self._state is None or exact:
            self._state = from_this_alone
            return

        predicted = transform(self._model.F, self._state)
        update = self._update_from(self._P)
        innovation = update.innovation(predicted, y)
        if self._by_hand and (np.abs(innovation) > _JERK * update.innovation_deviation).any():
            update = self._update_from(self._P + self._new_grip)
        corrected, P = update.corrected(predicted, innovation), update.covariance

        # If someone moved a cart, what came before says nothing about where it is now.
        moved = np.asarray((np.abs(innovation) > _MOVED * update.innovation_deviation).any(axis=1))
        self._state = np.where(moved[:, None], from_this_alone, corrected)
        self._P = np.where(moved[:, None, None], self._first.covariance, P)

    def _update_from(self, P: Array) -> Update:
        return update_for(predicted_covariance(P, self._model.F, self._Q), self._sensors)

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
            x, P_x = transform(game.A, x), predicted_covariance(P_x, game.A, pushes[x_part, x_part])
        nash = rig.start_gain[:, x_part]

        z_from_x = np.zeros((rig.model.size, x.shape[1]))
        z_from_x[x_part] = np.eye(x.shape[1])
        z = rig.state(x)
        # `start` is a guess, and the other reading of it is the Nash command away.
        u2_variance = transform(rig.start_gain, z) ** 2 + settings.sensors.disturbance**2
        if settings.player2.start == "nash" and self._begin != "approach":
            z_from_x[u2_part] = nash
            z[:, u2_part] = rig.start_force(z)
        P = np.empty((len(z), rig.model.size, rig.model.size))
        P[:] = z_from_x @ P_x @ z_from_x.T

        if self._begin == "approach":  # the drives were off
            u2_variance = np.zeros_like(u2_variance)
        P[:, u2_part, u2_part] += u2_variance[:, :, None] * np.eye(len(nash))
        return Estimate(z, P[0] if len(z) == 1 else P)
