"""The simulated world: the plant, its sensors, and Player 2 behind its lag."""

import math

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.config import Config
from cfcontroller.errors import InputError
from cfcontroller.plan import equilibrium
from cfcontroller.protocol.messages import IDLE, TRIPPED
from firmware_sim.conditions import Conditions
from firmware_sim.device import Forces
from firmware_sim.physics import ContinuousPlant
from firmware_sim.world import Reading


class SimulatedCarts:
    """Outside a run the plant is held at x0. Player 2's gains come from `nominal`."""

    def __init__(self, nominal: Config, true: Config, conditions: Conditions) -> None:
        if conditions.nonlinear and conditions.physics == "discrete":
            raise InputError("Friction, slew limits and end stops need --physics continuous.")
        continuous = conditions.nonlinear or conditions.physics == "continuous"
        self._plant = ContinuousPlant(true, conditions) if continuous else None
        self._config, self._game, self._conditions = true, true.game, conditions
        self._K2, self._measured = equilibrium(nominal.game)[1], list(true.measured)
        self._positions = [i for i in range(true.game.n) if i % 2 == 0 or not true.carts]
        self._noise = true.noise if conditions.noise is None else conditions.noise
        self._most = conditions.force_limit or math.inf
        self._random = np.random.default_rng(conditions.seed)
        self.x = true.initial_state().copy()
        self.u1 = self._wanted = np.zeros(true.game.m1)
        self.u2 = self._command = np.zeros(true.game.m2)
        self._step: int | None = None
        self._time = 0.0

    def _from(self, moment: float | None) -> bool:
        if self._step is None or moment is None:
            return False
        return self._step >= self._config.periods(moment)

    def _flow(self, now: float) -> None:
        seconds, self._time = now - self._time, now
        if self._plant and self._step is not None and seconds > 0:
            self.x, self.u1 = self._plant.move(self.x, self.u1, self._wanted, self.u2, seconds)

    def read(self, now: float, starting: bool) -> Reading:
        game, conditions = self._game, self._conditions
        self._flow(now)
        if starting:  # the same noise in every run, however long the rig was idle
            self._random = np.random.default_rng([conditions.seed, 1])
        if self._step is None:
            self.x = self._config.initial_state().copy()
        else:
            if not self._plant:
                self.x = game.A @ self.x + game.B1 @ self.u1 + game.B2 @ self.u2
            tau = conditions.tau_after if self._from(conditions.tau_change_at) else None
            self.u2 = self._command + (self.u2 - self._command) * math.exp(
                -game.period / (tau or game.tau)
            )
            self._step += 1
        seen = self.x.copy()
        seen[self._measured] += self._noise * self._random.standard_normal(len(self._measured))
        if size := conditions.encoder_step:
            seen[self._positions] = np.round(seen[self._positions] / size) * size
        y = seen[self._measured].tolist()
        if self._from(conditions.nan_at):
            y[0] = math.nan
        travel = conditions.travel_limit
        tripped = travel and np.abs(self.x[self._positions]).max() > travel
        return Reading(y, TRIPPED if tripped else IDLE, self.u1.tolist())

    def begin(self, step: int | None, u2_command: Forces | None) -> Forces | None:
        self._step, settings = step, self._config.settings
        if step is not None:
            self._command = self._limited(u2_command or self._nash(step))
        if not step:
            self.u2 = self._command * (step == 0 and settings.player2.start == "nash") + 0.0
        if not settings.sensors.telemetry or self._from(self._conditions.telemetry_until):
            return None
        noise = settings.sensors.telemetry_noise
        error = noise * self._random.standard_normal(len(self.u2)) if noise else 0.0
        reported: Forces = (self.u2 + error).tolist()
        return reported

    def _nash(self, step: int) -> Forces:
        k = step if self._game.horizon else 0
        command: Forces = (-self._K2[k] @ self.x if k < len(self._K2) else 0 * self.u2).tolist()
        return command

    def apply(self, now: float, u1: Forces, u2_command: Forces | None, running: bool) -> None:
        self._flow(now)
        self._wanted = self._limited(u1)
        if not (running and self._conditions.slew_limit):
            self.u1 = self._wanted
        if u2_command:
            self._command = self._limited(u2_command)
        if not running:  # the drives are switched off, with no lag
            self.u2, self._step = np.zeros_like(self.u2), None

    def _limited(self, forces: Forces) -> Array:
        return np.array([min(max(force, -self._most), self._most) for force in forces])
