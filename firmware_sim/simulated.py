"""The simulated world: the plant, its sensors, and Player 2 behind its lag."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.io.console import note
from cfcontroller.protocol.messages import FAILED, IDLE, TRIPPED
from firmware_sim.actuators import Actuator, Amplifier, Push
from firmware_sim.conditions import Conditions
from firmware_sim.device import Forces
from firmware_sim.hand import Hand
from firmware_sim.mishaps import MotorMishap
from firmware_sim.partner import Partner
from firmware_sim.physics import Coupling, substeps
from firmware_sim.plants.base import Plant, PlantFailure
from firmware_sim.plants.linear import LinearPlant
from firmware_sim.refusals import lacks_state, refuse_for_linear, refuse_for_outside
from firmware_sim.sensors import Sensors
from firmware_sim.world import Reading


class SimulatedWorld:
    """Outside a run the plant is held at its start, unless it is free.

    Player 2 has `nominal`'s gains. With no `plant`, the plant is the linear one of `true`.
    """

    def __init__(
        self, nominal: Config, true: Config, conditions: Conditions, plant: Plant | None = None
    ) -> None:
        if plant is None:
            refuse_for_linear(true, conditions)
            plant = LinearPlant(true, conditions)
        else:
            refuse_for_outside(true, conditions, plant)
        self.plant, self.continuous = plant, plant.continuous
        self._config, self._game, self._conditions = true, true.game, conditions
        self._partner = Partner(nominal, true, conditions.seed)
        self._sensors = Sensors(true, conditions, plant)
        self._drive1, self._drive2 = Actuator.of_player1(true), Actuator.of_player2(true)
        most1, most2 = np.split(true.input_range.furthest, [true.game.m1])
        self._amplifier1 = Amplifier(conditions, most1)
        self._amplifier2 = Amplifier(conditions, most2)
        self._random = np.random.default_rng(conditions.seed)
        self._mishap = MotorMishap(conditions, true.game.m1, true.game.m2)
        self._hand = Hand(true.initial_state(), conditions.hand) if conditions.hand else None
        # The commands that the rig applies, dead bands included. u1 may be slewing to `_wanted`.
        self.u1 = self._wanted = np.zeros(true.game.m1)
        self.u2_sent = np.zeros(true.game.m2)
        self._step: int | None = None
        self._time = 0.0
        # A plant that needs an input to stay put would be gone before any host had started.
        self._kept = bool(true.op.u.any()) and not conditions.hand
        self._committed = False  # the plant has been given this period's forces
        self._failed = False  # the plant has, since the last sample
        self._complaint = ""

    @property
    def x(self) -> Array | None:
        """The true state, if the plant reveals it. Only the linear plant's can be set."""
        return self.plant.x

    @x.setter
    def x(self, state: Array) -> None:
        assert isinstance(self.plant, LinearPlant)
        self.plant.x = state

    @property
    def u2(self) -> Array:
        """Player 2's force, as it acted up to this moment or, if sampled, acts in this period."""
        return self._drive2.force

    def passed1(self, command: Forces) -> Forces:
        """What Player 1's dead band leaves of a command. J1 charges this."""
        passed: Forces = self._drive1.passed(np.array(command)).tolist()
        return passed

    def _from(self, moment: float | None) -> bool:
        if self._step is None or moment is None:
            return False
        return self._step >= self._config.periods(moment)

    @property
    def _struck(self) -> bool:
        """Whether the mishap has happened. With no moment, the rig was built that way."""
        return self._conditions.mishap_at is None or self._from(self._conditions.mishap_at)

    @property
    def _moves(self) -> bool:
        return self._step is not None or (self._conditions.free and not self._kept)

    def _coupling(self) -> Coupling:
        mishap, struck = self._mishap, self._struck
        return Coupling(mishap.gains(struck), mishap.blocked(struck), self._step is not None)

    def complain(self, failure: PlantFailure) -> None:
        """Say what went wrong with the plant, but not again and again."""
        if str(failure) != self._complaint:
            self._complaint = str(failure)
            note(f"error: {failure}")

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except PlantFailure as failure:
            self._failed = True
            self.complain(failure)

    def _move(self, seconds: float) -> None:
        if not self._failed:
            with self._noting_failure():
                self.plant.move(self._push(), seconds, self._coupling())
        self._drives_follow(seconds)

    def _push(self) -> Push:
        running = self._step is not None
        return self._drive1.push(self.u1, running).beside(self._drive2.push(self.u2_sent, running))

    def _drives_follow(self, seconds: float) -> None:
        if self._step is not None:
            self._drive1.follow(self.u1, seconds)
            self._drive2.follow(self.u2_sent, seconds)

    def _flow(self, now: float) -> None:
        """With continuous physics, move everything on to this moment."""
        seconds, self._time = now - self._time, now
        if not (self.continuous and self._moves and seconds > 0):
            return
        slew_limit = self._conditions.slew_limit
        count, seconds = substeps(seconds) if slew_limit else (1, seconds)
        for _ in range(count):
            if slew_limit:
                most = slew_limit * max(seconds, 1e-12)
                self.u1 = np.clip(self._wanted, self.u1 - most, self.u1 + most)
            self._move(seconds)

    def commit(self) -> Array:
        """This period's mean [u1; u2], for a plant that must have them now.

        A later command then waits for the next period, so that the rig reports what acted.
        """
        self._committed = True
        forces = self._push().mean(self._game.period) * self._coupling().gains
        return forces + self._conditions.slope * (self._step is not None)

    def read(self, now: float, starting: bool) -> Reading:
        conditions = self._conditions
        self._flow(now)
        self._committed = False
        if starting:
            self._complaint = ""
        if starting and not conditions.free:  # the same noise in every run from the same start
            self._random = np.random.default_rng([conditions.seed, 1])
            self._partner.reseed(conditions.seed)
        if self._moves and not self.continuous:
            self._move(self._game.period)
        failed = not self._sample()
        if self._hand and (starting or self._step is not None):
            self._hand.away(now)
        elif self._hand and self.x is not None:
            self.x = self._hand.move(self.x, now)
        if self._step is not None:
            self._drive1.end_period(self.u1)
            self._drive2.end_period(self.u2_sent)
            self._partner.remember(self.u1, self.u2_sent)
            self._step += 1
        tripped = conditions.travel_limit and self._sensors.travel() > conditions.travel_limit
        hazard = FAILED if failed else TRIPPED if tripped else IDLE
        return Reading(self._sensed(), hazard, self.u1.tolist())

    def _sample(self) -> bool:
        """Whether the plant came through the period. If not, it starts afresh."""
        with self._noting_failure():
            if not self._moves:
                self.plant.restart()
            if not self._failed:
                self.plant.sample()
        sound = not self._failed
        if self._failed:
            with self._noting_failure():
                self.plant.restart()
        self._failed = False
        return sound

    def _sensed(self) -> list[float]:
        y = self._sensors.read(self._random, self._struck)
        if self._from(self._conditions.nan_at):
            y[0] = math.nan
        calibration = self._config.calibration
        return calibration.to_readings(y) if calibration else y

    def _state_for_partner(self) -> Array:
        x = self.x
        if x is None:  # the host's configuration has left Player 2 to us, though ours does not
            self._failed = True
            self.complain(PlantFailure(lacks_state(self._config)))
        return self._config.op.x if x is None else x

    def begin(self, step: int | None, u2_command: Forces | None) -> Forces | None:
        self._step, settings = step, self._config.settings
        if not step:
            self._drives_off()
        if step == 0:
            self._kept = False
            self._drive1.switch_on()
            self._drive2.switch_on()
        changed_tau = self._from(self._conditions.tau_change_at) and self._conditions.tau_after
        self._drive2.tau = changed_tau or self._config.motor2.tau
        if step == 0 and settings.player2.start == "nash":
            first = u2_command or self._partner.first_command(self._state_for_partner())
            self._drive2.force = self._drive2.passed(self._amplifier2.applied(first))
        if step is not None:
            own = u2_command or self._partner.command(
                step, self._state_for_partner(), self._drive1.force, self.u2
            )
            self.u2_sent = self._amplifier2.applied(own)
        if not settings.sensors.telemetry or self._from(self._conditions.telemetry_until):
            return None
        noise = settings.sensors.telemetry_noise
        error = noise * self._random.standard_normal(len(self.u2)) if noise else 0.0
        reported: Forces = (self.u2 + error).tolist()
        return reported

    def _drives_off(self) -> None:
        """At once, with no lag, and nothing stays queued."""
        self._drive1.switch_off()
        self._drive2.switch_off()
        self._partner.forget()
        self.u2_sent = np.zeros_like(self.u2_sent)

    def apply(self, now: float, u1: Forces, u2_command: Forces | None, running: bool) -> None:
        self._flow(now)
        if running and self._committed:
            return
        self._wanted = self._amplifier1.applied(u1)
        if not (running and self._conditions.slew_limit):
            self.u1 = self._wanted
        if u2_command:
            self.u2_sent = self._amplifier2.applied(u2_command)
        if not running:
            self._drives_off()
            self._step = None
