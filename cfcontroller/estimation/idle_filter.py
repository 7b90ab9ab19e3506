"""The belief that a run starts with, from samples of the idle rig."""

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.config import Config
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import Estimate, Update, predicted_covariance, update_for
from cfcontroller.model.augmented import make_model
from cfcontroller.plan.rig_model import RigModel

_UNKNOWN = 1e4  # the variance of what has not been seen
_HIDDEN = 0.25  # of its room: the standard deviation of a state that no sensor sees
_MOVED = 6.0  # standard deviations of the innovation
_JERK = 3.0  # the same, for a hand that changes its force


def settling_samples(config: Config) -> int:
    """How many idle samples a run needs before it can start."""
    return 1 if config.exact_state else 20


def unknown_start_of_drives(rig: RigModel) -> Array:
    """A covariance of z. A drive that was off may begin at zero, and not at its u_op."""
    model, u_op = rig.model, rig.config.op.u
    deviation = np.zeros(model.size)
    deviation[model.u2] = u_op[model.u2_command]
    deviation[model.force1] = u_op[: model.force1.stop - model.force1.start]
    return np.diag(deviation**2)


class IdleFilter:
    """A Kalman filter on [x; disturbance]: whatever holds the carts is a constant force."""

    def __init__(self, rig: RigModel, begin: str) -> None:
        """`begin` is trial.begin for a live run. A simulated game begins "now"."""
        self._rig = rig
        self._begin = begin
        self._model = model = make_model(rig.config.game, lag=None, disturbed=True)
        assumed = FilterModel(rig)
        C = rig.config.C @ np.eye(model.size)[model.x]
        self._sensors = assumed.without_telemetry._replace(C=C)
        self._Q = np.zeros((model.size, model.size))
        self._Q[model.x, model.x] = assumed.Q[rig.model.x, rig.model.x]
        scales = rig.config.scales
        ignorance = _UNKNOWN * np.diag(np.append(scales.state, scales.input) ** 2)
        self._first = update_for(ignorance, self._sensors)
        # A hand changes its force at will, and the plant is moving when the run begins.
        self._by_hand = begin in ("release", "catch")
        self._hand_force = rig.config.force_limits.player1 / scales.input[0] * scales.input
        self._new_grip = np.zeros_like(self._Q)
        self._new_grip[model.disturbance, model.disturbance] = np.diag(self._hand_force**2)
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
            from_this_alone[:, self._model.x] = y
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

    def _doubt_of_hidden_states(self, x: Array) -> Array:
        """What holds any plant at its start need not be a force, so x0 is as good a guess."""
        config = self._rig.config
        from_x0 = np.abs(x if config.x0 is None else x - config.start)
        of_the_room = _HIDDEN * np.nan_to_num(config.state_limit, posinf=0.0)
        return np.asarray(~config.C.any(axis=0) * np.maximum(from_x0, of_the_room))

    def belief(self) -> Estimate:
        """z and its covariance at step 0, before that step's sample."""
        assert self._state is not None
        rig, settings = self._rig, self._rig.config.settings
        x_part, u2_part, player2 = rig.model.x, rig.model.u2, rig.model.u2_command
        x = self._state[:, self._model.x]
        P_x = (self._P + self._Q)[..., self._model.x, self._model.x]
        if self._by_hand:  # it has been let go, and moves on for a period
            game = rig.config.game
            pushes = self._model.G[x_part] * self._hand_force / 4
            x, P_x = transform(game.A, x), predicted_covariance(P_x, game.A, pushes @ pushes.T)
        if rig.config.scales.own and self._begin == "now":
            P_x = P_x + self._doubt_of_hidden_states(x)[:, :, None] ** 2 * np.eye(x.shape[1])
        approaches = self._begin in ("approach", "catch")
        nash = rig.start_gain[:, x_part]

        z_from_x = np.zeros((rig.model.size, x.shape[1]))
        z_from_x[x_part] = np.eye(x.shape[1])
        z = rig.state(x)
        # `start` is a guess, and the other reading of it is the Nash command away.
        u2_variance = transform(rig.start_gain, z) ** 2 + rig.config.disturbance[player2] ** 2
        if settings.player2.start == "nash" and not approaches:
            z_from_x[u2_part] = nash
            z[:, u2_part] = rig.start_force(z)
        P = np.empty((len(z), rig.model.size, rig.model.size))
        P[:] = z_from_x @ P_x @ z_from_x.T

        if approaches:  # the drives were off
            u2_variance = np.zeros_like(u2_variance)
            P += unknown_start_of_drives(rig)
        P[:, u2_part, u2_part] += u2_variance[:, :, None] * np.eye(len(nash))
        return Estimate(z, P[0] if len(z) == 1 else P)
