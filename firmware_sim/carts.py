"""The simulated world: the plant, its sensors, and Player 2 behind its lag."""

import math

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.protocol.messages import IDLE, TRIPPED
from firmware_sim.actuators import Actuator, Amplifier, Push
from firmware_sim.conditions import Conditions
from firmware_sim.device import Forces
from firmware_sim.hand import Hand
from firmware_sim.mishaps import Mishap
from firmware_sim.partner import Partner
from firmware_sim.physics import ContinuousPlant, Coupling, substeps
from firmware_sim.world import Reading


class SimulatedCarts:
    """Outside a run the plant is held at x0, unless it is free. Player 2 has `nominal`'s gains."""

    def __init__(self, nominal: Config, true: Config, conditions: Conditions) -> None:
        _refuse_impossible(true, conditions)
        self.continuous = _has_continuous_physics(true, conditions)
        self._plants = {
            driven: ContinuousPlant(true, conditions, driven=driven)
            for driven in (False, True)
            if self.continuous
        }
        self._config, self._game, self._conditions = true, true.game, conditions
        self._partner, self._measured = Partner(nominal, true), list(true.measured)
        self._drive1, self._drive2 = Actuator.of_player1(true), Actuator.of_player2(true)
        self._positions = true.plant.positions or list(range(true.game.n))
        self._noise = true.noise if conditions.noise is None else conditions.noise
        most1, most2 = np.split(true.input_range.furthest, [true.game.m1])
        self._amplifier1 = Amplifier(conditions, most1)
        self._amplifier2 = Amplifier(conditions, most2)
        self._random = np.random.default_rng(conditions.seed)
        self._mishap = Mishap(conditions) if conditions.mishap else None
        self._hand = Hand(true.initial_state(), conditions.hand) if conditions.hand else None
        self.x = (true.op.x if conditions.free else true.initial_state()).copy()
        # The commands that the rig applies, dead bands included. u1 may be slewing to `_wanted`.
        self.u1 = self._wanted = np.zeros(true.game.m1)
        self.u2_sent = np.zeros(true.game.m2)
        self._step: int | None = None
        self._time = 0.0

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
        return self._step is not None or self._conditions.free

    def _coupling(self) -> Coupling:
        if self._mishap is None:
            return Coupling()
        return Coupling(self._mishap.motor_gains(self._struck), self._mishap.blocked(self._struck))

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
        plant, slew_limit = self._plants[self._step is not None], self._conditions.slew_limit
        count, seconds = substeps(seconds) if slew_limit else (1, seconds)
        for _ in range(count):
            if slew_limit:
                most = slew_limit * max(seconds, 1e-12)
                self.u1 = np.clip(self._wanted, self.u1 - most, self.u1 + most)
            self.x = plant.move(self.x, self._push(), seconds, self._coupling())
            self._drives_follow(seconds)

    def _discrete_step(self) -> None:
        game = self._game
        forces = self._push().mean(game.period) * self._coupling().gains
        self._drives_follow(game.period)
        op = self._config.op
        u1, u2 = np.split(forces + self._conditions.slope - op.u, [game.m1])
        self.x = op.x + game.A @ (self.x - op.x) + game.B1 @ u1 + game.B2 @ u2

    def read(self, now: float, starting: bool) -> Reading:
        conditions = self._conditions
        self._flow(now)
        if starting and not conditions.free:  # the same noise in every run from the same start
            self._random = np.random.default_rng([conditions.seed, 1])
        if not self._moves:
            self.x = self._config.initial_state().copy()
        elif not self.continuous:
            self._discrete_step()
        if self._hand and (starting or self._step is not None):
            self._hand.away(now)
        elif self._hand:
            self.x = self._hand.move(self.x, now)
        if self._step is not None:
            self._drive1.end_period(self.u1)
            self._drive2.end_period(self.u2_sent)
            self._partner.remember(self.u1, self.u2_sent)
            self._step += 1
        travel = conditions.travel_limit
        tripped = travel and np.abs(self.x[self._positions]).max() > travel
        return Reading(self._sensed(), TRIPPED if tripped else IDLE, self.u1.tolist())

    def _sensed(self) -> list[float]:
        seen = self.x.copy()
        noise = self._noise * self._random.standard_normal(self._config.ny)
        if self._measured:
            seen[self._measured] += noise
        if mean := self._conditions.read_jitter:  # with a long tail, as a busy PC's delays have
            seen[0::2] += self.x[1::2] * self._random.exponential(mean)
        if size := self._conditions.encoder_step:
            seen[self._positions] = np.round(seen[self._positions] / size) * size
        if self._mishap:
            seen = self._mishap.sensed(seen, self._struck)
        y: list[float] = (
            seen[self._measured] if self._measured else self._config.C @ seen + noise
        ).tolist()
        if self._from(self._conditions.nan_at):
            y[0] = math.nan
        calibration = self._config.calibration
        return calibration.to_readings(y) if calibration else y

    def begin(self, step: int | None, u2_command: Forces | None) -> Forces | None:
        self._step, settings = step, self._config.settings
        if not step:
            self._drives_off()
        if step == 0:
            self._drive1.switch_on()
            self._drive2.switch_on()
        changed_tau = self._from(self._conditions.tau_change_at) and self._conditions.tau_after
        self._drive2.tau = changed_tau or self._config.motor2.tau
        if step == 0 and settings.player2.start == "nash":
            first = u2_command or self._partner.first_command(self.x)
            self._drive2.force = self._drive2.passed(self._amplifier2.applied(first))
        if step is not None:
            own = u2_command or self._partner.command(step, self.x, self._drive1.force, self.u2)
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
        self._wanted = self._amplifier1.applied(u1)
        if not (running and self._conditions.slew_limit):
            self.u1 = self._wanted
        if u2_command:
            self.u2_sent = self._amplifier2.applied(u2_command)
        if not running:
            self._drives_off()
            self._step = None


def _needs_continuous(config: Config, conditions: Conditions) -> bool:
    return conditions.nonlinear or bool(conditions.back_emf or config.dry_friction.any())


def _has_continuous_physics(config: Config, conditions: Conditions) -> bool:
    if conditions.physics:
        return conditions.physics == "continuous"
    within_period = Actuator.of_player1(config).continuous or config.motor2.continuous
    return _needs_continuous(config, conditions) or (within_period and bool(config.continuous))


def _refuse_impossible(config: Config, conditions: Conditions) -> None:
    if _needs_continuous(config, conditions) and conditions.physics == "discrete":
        raise InputError(
            "Dry friction, slew limits, end stops and blocked carts need --physics continuous."
            + (" So does --back-emf." if conditions.back_emf else "")
        )
    if conditions.slew_limit and not Actuator.of_player1(config).direct:
        raise InputError("--slew-limit is for a Player 1 with no tau and no delay. Leave one out.")
    only_carts = conditions.coulomb or conditions.end_stop or conditions.read_jitter
    if (only_carts or conditions.mishap) and not config.carts:
        raise InputError(
            "--coulomb, --end-stop, --read-jitter and --mishap are for the two carts. Leave "
            "them out."
        )
    if conditions.back_emf:
        _refuse_impossible_back_emf(config, conditions.back_emf)


def _refuse_impossible_back_emf(config: Config, back_emf: float) -> None:
    if not config.carts:
        raise InputError("--back-emf is for the two carts. Leave it out.")
    if back_emf > min(config.carts.friction):
        with_it = ",".join(f"{friction + back_emf:g}" for friction in config.carts.friction)
        raise InputError(
            f"--back-emf {back_emf:g} is a part of plant.friction, which is only "
            f"{min(config.carts.friction):g} N s/m. To add it to that, also give "
            f"--true 'plant.friction=[{with_it}]'."
        )
