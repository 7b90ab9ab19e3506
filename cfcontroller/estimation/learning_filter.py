"""A Kalman filter that learns how the model is off while the plant is driven to its start.

    z[k+1] = F z[k] + G u[k] + friction + Phi(z[k], u[k]) theta

Each entry of theta is the share by which one force is wrong: a motor's, a spring's, a damper's, the
friction or the lag. An approach swings up gradually, so they are known before they matter.
"""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import Estimate, Sensors, predicted_covariance, update_for
from cfcontroller.model.friction import DryFriction
from cfcontroller.plan.rig_model import RigModel

_SHARE = 0.15  # the standard deviation of each share, before any sample
_WANDER = 0.02  # of theta in a step, as a share of its first standard deviation
_PLAUSIBLE = 4.0  # standard deviations of theta
_OUTLIER = 3.0  # standard deviations of an innovation
_REMEMBERED = 0.97  # of the evidence on jitter, in each step


class Jitter:
    """Learns how far off its moment a sample is read. A moving plant turns that into noise."""

    def __init__(self, scale: Array) -> None:
        """`scale` is each measurement's."""
        self._weights = scale**-2.0
        self._unexplained = self._motion = 0.0

    def variance(self, innovation: Array, expected: Array, move: Array) -> Array:
        """What to add to each measurement's, from its innovation and its move in this period."""
        self._unexplained = _REMEMBERED * self._unexplained + float(
            (innovation**2 - expected) @ self._weights
        )
        self._unexplained = max(self._unexplained, 0.0)
        self._motion = _REMEMBERED * self._motion + float(move**2 @ self._weights)
        share = min(self._unexplained / max(self._motion, 1e-300), 1.0)  # of a period, squared
        usual = share * move**2
        return np.asarray(np.maximum(usual, (innovation / _OUTLIER) ** 2 - expected))


class ErrorShapes:
    """Phi: what each kind of error adds to the next z, per unit of its theta."""

    def __init__(self, rig: RigModel) -> None:
        self._rig = rig
        config, model = rig.config, rig.model
        self._B = np.zeros_like(model.G)
        self._B[model.x] = np.hstack([config.game.B1, config.game.B2])
        self._force = 5 * config.disturbance  # of an unknown offset or friction
        # A sensor's wrong zero, or a wrong operating point, is a push that no input could give.
        self._drifts = np.zeros((model.size, config.game.n * config.scales.own))
        if config.scales.own:
            self._drifts[model.x] = np.diag(config.scales.moved_by(self._force))
        self._rougher = None
        if config.plant.axes:
            self._rougher = DryFriction(config.game, config.dry_friction + self._force)
        self.count = self.at(np.zeros(model.size), np.zeros(model.G.shape[1])).shape[1]

    def friction_step(self, z: Array, u: Array) -> Array:
        """What the configured dry friction adds to the next z."""
        model, change = self._rig.model, np.zeros_like(z)
        if self._rig.friction:
            motors = model.acting(z, u)
            change[model.x] = self._rig.friction.change(z[model.x], motors)
        return change

    def at(self, z: Array, u: Array) -> Array:
        """size x count, scaled so that each theta has a standard deviation of 1."""
        model = self._rig.model
        x, motors = z[model.x], model.acting(z, u)
        forces = [
            _SHARE * motors,
            *(_SHARE * self._rig.passive_forces @ x),
            self._force,
        ]
        if self._rougher:
            friction = self._rig.friction
            configured = friction.forces(x, motors) if friction else 0.0
            forces.append(self._rougher.forces(x, motors) - configured)
        lag = np.zeros_like(z)
        lag[model.u2] = _SHARE * (model.predict(z, u) - z)[model.u2]
        return np.column_stack([*(self._B * force for force in forces), lag, self._drifts])


class LearningFilter:
    """For one run. `state` is [z; theta]."""

    def __init__(self, rig: RigModel, shapes: ErrorShapes, belief: Estimate) -> None:
        self._rig, self._shapes = rig, shapes
        self._z = z = slice(rig.model.size)
        size = z.stop + shapes.count
        # Unseen, u2 follows our own commands through a lag whose error is part of theta.
        self._assumed = FilterModel(
            rig, u2_wander=rig.config.disturbance[rig.model.u2_command] / 100
        )
        self._Q = _WANDER**2 * np.eye(size)
        self._Q[z, z] = self._assumed.Q
        self.state = np.zeros(size)
        self.state[z] = belief.state[0, z]
        scales = rig.config.scales
        self._jitter = Jitter(scales.output)
        self._x_of_y = scales.least_change(rig.config.C)
        self.unexplained = np.zeros(z.stop)  # by how much the newest sample is beyond noise
        self._P = np.eye(size)
        self._P[z, z] = belief.covariance[z, z]

    def update(self, step: int, applied: Array, y: Array | None, telemetry: Array | None) -> None:
        """`applied` are the inputs of the step before. y is None if there is no sample to use."""
        before = self.state
        if step > 0:
            self._predict(applied[0])
        self.unexplained[:] = 0.0
        if y is None:
            return
        sensors = self._assumed.sensors(telemetry)
        measured, of_y = self._assumed.measured(y, telemetry)[0], slice(y.shape[1])
        C, variance = sensors.C @ np.eye(len(self.state))[self._z], sensors.variance.copy()
        innovation = measured - C @ self.state
        expected, move = (C @ self._P * C).sum(axis=1) + variance, C[of_y] @ (self.state - before)
        variance[of_y] += self._jitter.variance(innovation[of_y], expected[of_y], move)
        update = update_for(self._P, Sensors(C, variance))
        self.state, self._P = update.corrected(self.state, innovation), update.covariance
        theta = self.state[self._z.stop :]
        np.clip(theta, -_PLAUSIBLE, _PLAUSIBLE, out=theta)
        residual = (measured - C @ self.state)[of_y]
        slack = _OUTLIER * np.sqrt(sensors.variance[of_y]) + np.abs(move)
        beyond_noise = np.sign(residual) * np.maximum(np.abs(residual) - slack, 0.0)
        self.unexplained[self._rig.model.x] = self._x_of_y @ beyond_noise

    def _predict(self, u: Array) -> None:
        model, z = self._rig.model, self.state[self._z]
        F = np.eye(len(self.state))
        F[self._z] = np.hstack([model.F, self._shapes.at(z, u)])
        self.state = F @ self.state
        self.state[self._z] += model.G @ u + self._shapes.friction_step(z, u)
        self._P = predicted_covariance(self._P, F, self._Q)
