"""What a Kalman filter assumes: how the rig moves, and how its forces and sensors err."""

import math
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Index
from cfcontroller.config import Config
from cfcontroller.estimation.kalman import Estimate, Sensors
from cfcontroller.game.definition import model_of
from cfcontroller.model.augmented import make_model
from cfcontroller.model.friction import DryFriction
from cfcontroller.plan.rig_model import RigModel

# A sensor declared exact still rounds to float32, and zero variance would make a solve singular.
_VARIANCE_FLOOR = 1e-14


def _floor(scale: Array, at_op: Array) -> Array:
    return _VARIANCE_FLOOR * (scale**2 + at_op**2)


class Drift(NamedTuple):
    """An unknown force beside each input: d[k+1] = kept d[k] + noise."""

    step: Array  # the noise's standard deviation
    first: Array  # that of d at step 0
    kept: float = 1.0


class FilterModel:
    """z[k+1] = F z[k] + G u[k] + noise of covariance Q, and the sensors on z.

    Each force may be off by `sensors.disturbance` in each period, and u2 may wander by as much.
    A plant with scales of its own may also be off by `x_wander` in each state, since its model can
    be wrong in ways that no force explains.
    A `free_partner` on the rig may command anything, if there is telemetry to show it.
    A `force` stands in for sensors.disturbance. Without `telemetry`, only y is heard.
    With a `drift`, z = [x; u2; d]. With `friction`, u ends with the friction on each cart.
    """

    def __init__(
        self,
        rig: RigModel,
        *,
        drift: Drift | None = None,
        friction: DryFriction | None = None,
        more_noise: Array | float = 0.0,
        x_wander: Array | None = None,
        u2_wander: Array | None = None,
        free_partner: bool = False,
        force: Array | None = None,
        telemetry: bool = True,
    ) -> None:
        self.rig, self.friction, self._drift = rig, friction, drift
        config = rig.config
        game, settings = config.game, config.settings.sensors
        self.exact = config.exact_sensors and drift is None and telemetry
        telemetry = telemetry and settings.telemetry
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

        scales, force = config.scales, config.disturbance if force is None else force
        pushes = np.hstack([game.B1, game.B2]) * force
        x_variance = _floor(scales.state, config.op.x)
        if scales.own:
            x_variance += (scales.moved_by(force) if x_wander is None else x_wander) ** 2
        if u2_wander is None:
            u2_wander = force[model.u2_command] * math.sqrt(1 - game.alpha**2)
        self.Q = np.zeros((model.size, model.size))
        self.Q[model.x, model.x] = pushes @ pushes.T + np.diag(x_variance)
        self.Q[model.u2, model.u2] = np.diag(u2_wander**2)
        if (free_partner or scales.own) and telemetry and not rig.hosted:
            self.Q[: model.u2.stop, : model.u2.stop] += _any_command(config)
        if drift:
            self._F[:, model.disturbance, model.disturbance] *= drift.kept
            self.Q[model.disturbance, model.disturbance] = np.diag(drift.step**2)

        z, player2 = np.eye(model.size), model.u2_command
        variance = config.noise**2 + more_noise**2 + _floor(scales.output, config.op.y)
        self.without_telemetry = Sensors(config.C @ z[model.x], variance)
        of_telemetry = settings.telemetry_noise**2 + _floor(scales.input, config.op.u)[player2]
        self.with_telemetry = Sensors(
            np.vstack([self.without_telemetry.C, z[model.u2]]), np.append(variance, of_telemetry)
        )
        self.usual = self.with_telemetry if telemetry else self.without_telemetry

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
        P[..., unknown, unknown] = np.diag(self._drift.first**2)
        return Estimate(state, P)


def _any_command(config: Config) -> Array:
    """The covariance that [x; u2] gets in a step from a command as large as Player 2's range."""
    model = make_model(config.game, config.game.lag)
    pushes = model.G[:, model.u2_command] * config.input_range.half_width[model.u2_command]
    return pushes @ pushes.T


def controllers_model(rig: RigModel, *, free_partner: bool = False) -> FilterModel:
    """For the estimate that the laws act on."""
    settings = rig.config.settings
    if settings.control.reject_disturbance and rig.player2_plays:
        # The drift takes up the friction too. Modelled, it would excuse a cart that sticks short.
        size = rig.config.disturbance
        return FilterModel(
            rig, drift=Drift(step=0.6 * size, first=5 * size), free_partner=free_partner
        )
    return FilterModel(rig, friction=rig.friction, free_partner=free_partner)
