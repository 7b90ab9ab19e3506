"""What a Kalman filter assumes: how the rig moves, and how its forces and sensors err."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Index
from cfcontroller.estimation.kalman import Estimate, Sensors
from cfcontroller.game.definition import Game, model_of
from cfcontroller.model.friction import DryFriction
from cfcontroller.plan.rig_model import RigModel

# A sensor declared exact still rounds to float32, and zero variance would make a solve singular.
VARIANCE_FLOOR = 1e-14


class Drift(NamedTuple):
    """An unknown force beside each input: d[k+1] = kept d[k] + noise."""

    step: float  # the noise's standard deviation
    first: float  # that of d at step 0
    kept: float = 1.0


class FilterModel:
    """z[k+1] = F z[k] + G u[k] + noise of covariance Q, and the sensors on z.

    Each force may be off by `sensors.disturbance` in each period, and u2 may wander by as much.
    With a `drift`, z = [x; u2; d]. With `friction`, u ends with the friction on each cart.
    """

    def __init__(
        self,
        rig: RigModel,
        *,
        drift: Drift | None = None,
        friction: DryFriction | None = None,
        more_noise: Array | float = 0.0,
        u2_wander: float | None = None,
    ) -> None:
        self.rig, self.friction, self._drift = rig, friction, drift
        config = rig.config
        game, settings = config.game, config.settings.sensors
        self.exact = config.exact_sensors and drift is None
        models = model_of(game, rig.lags, disturbed=bool(drift))
        self.model = model = models.select(0)
        self._motor_model = models.select(rig.motor_index)

        self._F = models.F.copy()
        self._G_of_command = models.G[..., model.u2_command]
        self._G = models.G[..., rig.commanded]
        if friction:
            on_x = np.zeros((*self._G.shape[:-1], 2))
            on_x[:, model.x] = friction.B
            self._G = np.concatenate([self._G, on_x], axis=-1)

        force_variance = settings.disturbance**2
        pushes = game.B1 @ game.B1.T + game.B2 @ game.B2.T
        u2_variance = u2_wander**2 if u2_wander else force_variance * (1 - game.alpha**2)
        self.Q = np.zeros((model.size, model.size))
        self.Q[model.x, model.x] = force_variance * pushes + VARIANCE_FLOOR * np.eye(game.n)
        self.Q[model.u2, model.u2] = u2_variance * np.eye(game.m2)
        if drift:
            self._F[:, model.disturbance, model.disturbance] *= drift.kept
            self.Q[model.disturbance, model.disturbance] = drift.step**2 * np.eye(game.m1 + game.m2)

        entries = np.arange(model.size)
        measured = entries[model.x][list(config.measured)]
        variance = config.noise**2 + more_noise**2 + VARIANCE_FLOOR
        self.without_telemetry = Sensors(measured, variance)
        telemetry_variance = np.full(game.m2, settings.telemetry_noise**2 + VARIANCE_FLOOR)
        self.with_telemetry = Sensors(
            np.append(measured, entries[model.u2]), np.append(variance, telemetry_variance)
        )
        self.usual = self.with_telemetry if settings.telemetry else self.without_telemetry

    def sensors(self, telemetry: Array | None) -> Sensors:
        """Those of a sample that came with this telemetry, or with none."""
        return self.without_telemetry if telemetry is None else self.usual

    def measured(self, y: Array, telemetry: Array | None) -> Array:
        """What those sensors read, with a row for each run."""
        if telemetry is None or self.usual is self.without_telemetry:
            return y
        return np.concatenate((y, telemetry), axis=1)

    def transition(self, k: int, tau_index: Index) -> Array:
        """F at step k. A Player 2 on the rig is part of it."""
        F = self._F
        if not self.rig.hosted:
            F = F.copy()
            F[..., : self.rig.model.size] += self._G_of_command @ self.rig.player2_gain(k)
        transition: Array = F[tau_index]
        return transition

    def input_matrix(self, tau_index: Index) -> Array:
        """G."""
        G: Array = self._G[tau_index]
        return G

    def acting(self, z: Array, commanded: Array, tau_index: Index) -> Array:
        """Both players' mean forces over the period."""
        model = self._motor_model if self.rig.on_motor(tau_index) else self.model
        return model.acting(z, commanded)

    def inputs(self, z: Array, commanded: Array, tau_index: Index) -> Array:
        """u: what the host commanded, then any friction that this state and those forces meet."""
        if self.friction is None:
            return commanded
        driven = self.acting(z, commanded, tau_index)
        return np.concatenate((commanded, self.friction.forces(z[:, self.model.x], driven)), axis=1)

    def first_estimate(self, belief: Estimate) -> Estimate:
        """A belief about [x; u2] as one about this z, with no disturbance known yet."""
        if self._drift is None:
            return belief
        known, unknown = slice(self.rig.model.size), self.model.disturbance
        state = np.zeros((len(belief.state), self.model.size))
        state[:, known] = belief.state
        P = np.zeros((*belief.covariance.shape[:-2], *self.Q.shape))
        P[..., known, known] = belief.covariance
        P[..., unknown, unknown] = self._drift.first**2 * np.eye(unknown.stop - unknown.start)
        return Estimate(state, P)


def controllers_model(rig: RigModel) -> FilterModel:
    """For the estimate that the laws act on."""
    settings = rig.config.settings
    if settings.control.reject_disturbance and rig.player2_plays:
        # The drift takes up the friction too. Modelled, it would excuse a cart that sticks short.
        size = settings.sensors.disturbance
        return FilterModel(rig, drift=Drift(step=0.6 * size, first=5 * size))
    return FilterModel(rig, friction=rig.friction)


def unit_response(game: Game) -> Array:
    """About how far one newton on each input, for one period, moves each entry of x."""
    B = np.hstack([game.B1, game.B2])
    response = np.linalg.norm(B, axis=1)
    for _ in range(game.n):  # a force reaches some entries only through others
        B = game.A @ B
        response = np.where(response > 0, response, np.linalg.norm(B, axis=1) / 2)
    return np.asarray(response)
