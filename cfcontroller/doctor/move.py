"""`doctor --move`: play rounds of pulses, each a run of its own, until one shows the wiring."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import RigFault
from cfcontroller.common.topics import Tick
from cfcontroller.config import Config
from cfcontroller.doctor import Check
from cfcontroller.doctor.advice import Advice, advise, unclear
from cfcontroller.doctor.any_plant.examine import examine as examine_any_plant
from cfcontroller.doctor.any_plant.pulses import Turns
from cfcontroller.doctor.motors import Motor
from cfcontroller.doctor.noise import common_step, noise_at_rest, step_in_motion
from cfcontroller.doctor.pulses import Pulses
from cfcontroller.doctor.response import Response
from cfcontroller.doctor.rig import Fit
from cfcontroller.doctor.wiring import CannotTell, Wiring, find_wiring
from cfcontroller.io.console import note
from cfcontroller.link.base import Address
from cfcontroller.model.actuators import lag_response, lag_weights
from cfcontroller.plan import Plan
from cfcontroller.plan.amplitude import OFF_CENTRE, Bound, Climb, Round, moved
from cfcontroller.service.rounds import Play, Rounds
from cfcontroller.service.signals import catching

_ABSURD = 5.0  # times limits.state; no track is that long, so such a reading is in other units
_COARSE = 0.05  # of limits.state; an encoder with a larger step is in other units too
_LAST = 15  # samples that show where a cart is, through the noise
_FOLLOWS = 3.0  # the factor by which telemetry may differ from the configured lag
_METRES = (1 / 50, 8.0)  # a knock's travel over the model's, if the readings are in metres
_UNIT_DOUBT = 1.5  # the factor by which a knock may overstate any other unit
_RETRY = "Check that, and [plant], which `excite` and `identify` can fit."
_NO_STRONGER = {
    Bound.FORCE: "The pulses reached {force}, all that --amplitude or limits.force allows.",
    Bound.ENOUGH: "The pulses reached {force}. If friction holds the carts, raise --amplitude.",
    Bound.TRAVEL: (
        "The pulses stopped at {force}, since limits.state leaves no room for more. Centre the "
        "carts, or raise limits.state if the track allows."
    ),
    Bound.UNSEEN: (
        "The pulses stopped at {force}, since a cart may be moving unseen: a short knock of "
        "{knock} did not show it either. Push each cart by hand, and see that its reading "
        "changes. If friction holds the carts, raise --amplitude above that knock."
    ),
}
_CENTRE = "Put both carts at rest near the middle of a level track, and zero the encoders there."


class Moved(NamedTuple):
    advice: Advice
    signal: int  # the one that cut it short, or 0


def check_wiring(
    config: Config, pulses: Pulses | Turns, address: Address, rig: Fit | None, lockstep: bool
) -> Moved:
    """Check the wiring of the `rig`, which is None if it is unfit. Every way out sends STOP."""
    if rig is None:
        return Moved(unclear("the rig was not moved", "Mend the failures above first."), 0)
    if isinstance(pulses, Turns):
        note(pulses.announcement())
        first, judge = pulses.plans[0], partial(examine_any_plant, config, pulses)
    else:
        most = config.force_text(pulses.ladder.most, 3)
        note(f"Moving the carts in ever stronger rounds, with at most {most}. Ctrl-C stops it.")
        first, judge = pulses.round(0.0), partial(examine, config, pulses)
    with catching() as stop:
        rounds = Rounds(first, address, lockstep, stop)
        rounds.loop.reconfigure(config)  # a board was flashed with the limits that the rounds lack
        rounds.loop.connection = rig.connection  # to open it again would reboot an Uno
        try:
            with rounds.playing() as play:
                advice = judge(rig.at_rest, play)
        except RigFault as fault:
            advice = unclear(f"the pulses were ended by {fault.cause}", fault.message)
        finally:
            left = rounds.loop.leave()
            rounds.loop.hang_up()
    for found in (*rounds.findings.values(), *left):
        advice.findings.append(Check.of(found, "board"))
    for found in rounds.stop_findings():
        advice.findings.append(Check(found.code, "STOP", "not confirmed", str(found), fail=True))
    return Moved(advice, stop.signal)


def examine(config: Config, pulses: Pulses, at_rest: Array, play: Play) -> Advice:
    """Play ever stronger rounds, and end with the first that tells."""
    pulsing = _Pulsing(config, pulses, at_rest, play)
    wiring: Wiring | None = None
    reason = ""
    raised = np.ones(2, bool)  # the motors whose pulses still grow
    while True:
        if _off_centre(config, pulsing.readings) > 1:
            return unclear("a cart reads past limits.state, so it is not pushed", _CENTRE)
        amplitude = pulsing.following()
        if isinstance(amplitude, Bound):
            if wiring is None:
                return unclear(reason, f"{_RETRY} {pulsing.why_no_stronger(amplitude)}")
            break
        try:
            wiring = find_wiring(config, pulsing.play_round(amplitude, raised))
        except CannotTell as why:
            wiring, reason = None, str(why)
            continue
        # A motor that seems dead may have a wide dead band, so it alone is pushed harder.
        raised = np.array([gain == 0 for gain in wiring.motors])
        if not raised.any() and wiring.may_be_friction:
            raised[:] = True
        elif not raised.any() or amplitude >= pulses.ladder.wanted:
            break
    advice = advise(config, wiring)
    if not advice.keys:
        advice.findings.extend(step_in_motion(config, pulsing.readings))
    return advice


class _Pulsing:
    """A climb on a rig whose readings may be in any units."""

    def __init__(self, config: Config, pulses: Pulses, at_rest: Array, play: Play) -> None:
        self._config, self._pulses, self._play = config, pulses, play
        self._limit = config.state_limit[list(config.measured)]
        self._noise = noise_at_rest(at_rest)
        self._climb = Climb(config, pulses.ladder)
        self._per_metre: float | None = None  # what the readings give for a metre, once knocked
        self._amplitudes = np.zeros(2)  # of each motor, in the last round
        self.readings = at_rest  # of the last round

    def following(self) -> float | Bound:
        """The next round's amplitude. A knock comes before any that is more than gentle."""
        amplitude = self._climb.following()
        gentle = not isinstance(amplitude, Bound) and amplitude <= self._pulses.ladder.gentle
        if gentle or amplitude is Bound.FORCE or self._per_metre is not None:
            return amplitude
        if _off_centre(self._config, self.readings) > OFF_CENTRE:
            return amplitude if isinstance(amplitude, Bound) else Bound.TRAVEL
        self._knock()
        return self._climb.following()

    def play_round(self, amplitude: float, raised: Mask) -> Response:
        """Give the `raised` motors this amplitude, and any other the one that it had."""
        self._amplitudes = np.where(raised, amplitude, self._amplitudes)
        sign = (-1) ** len(self._climb.rounds)  # a mirrored round undoes the last one's creep
        plan = self._pulses.round(sign * self._amplitudes, guarded=self._per_metre == 1)
        ticks = self._play(plan)
        self.readings = _readings(ticks)
        played = self._in_metres(Round.seen(amplitude, self.readings / self._limit))
        self._climb.add(played, moved(self.readings, self._noise))
        return _response(plan, ticks, self._noise)

    def why_no_stronger(self, bound: Bound) -> str:
        force = self._config.force_text(self._amplitudes.max(), 3)
        knock = self._config.force_text(self._pulses.knock.force, 3)
        return _NO_STRONGER[bound].format(force=force, knock=knock)

    def _knock(self) -> None:
        """Learn which readings are alive, and roughly what their unit is."""
        knock, climb = self._pulses.knock, self._climb
        readings = _readings(self._play(knock.plan))
        climb.alive |= moved(readings, self._noise)
        ratio = Round.seen(knock.force, readings / self._limit).travel / knock.travel
        in_metres = _METRES[0] < ratio < _METRES[1] or not moved(readings, self._noise).any()
        self._per_metre = 1.0 if in_metres else ratio / _UNIT_DOUBT
        climb.rounds = [self._in_metres(played) for played in climb.rounds]

    def _in_metres(self, played: Round) -> Round:
        if self._per_metre is None or self._per_metre == 1:
            return played
        travel = played.travel / self._per_metre
        if self._climb.alive.all():  # friction shortens a knock, which then overstates the travel
            excess = max(played.amplitude - self._climb.held, 0.0)
            travel = min(travel, excess * self._pulses.travel)
        return Round(played.amplitude, travel, offset=0.0)  # the zero cannot be trusted either


def _readings(ticks: list[Tick]) -> Array:
    """A row for each sample that came."""
    return np.array([tick["y"] for tick in ticks if tick["y"]])


def _off_centre(config: Config, readings: Array) -> float:
    """The largest share of its limit at which a position ends, or 0 if these cannot be metres."""
    used = (readings / config.state_limit[list(config.measured)]).T
    positions = used[np.isin(config.measured, config.plant.positions)]
    coarse = any(common_step(position) > _COARSE for position in positions)
    if coarse or np.abs(positions).max() > _ABSURD:
        return 0.0
    return float(np.abs(np.median(positions[:, -_LAST:], axis=1)).max())


def _response(plan: Plan, ticks: list[Tick], noise: Array) -> Response:
    lost = [np.nan] * len(noise)
    readings = np.array([tick["y"] or lost for tick in ticks])
    player1 = np.array([tick["u1"][0] for tick in ticks])
    player2 = np.pad(plan.excitation[:, 1], (0, len(ticks)))[: len(ticks)]
    period = plan.config.game.period
    motors = (
        Motor.commanded(player1, period, expected=player1),
        Motor.commanded(player2, period, expected=_player2_force(plan, ticks, player2)),
    )
    return Response(readings, motors, noise, [bool(motor.any()) for motor in plan.excitation.T])


def _player2_force(plan: Plan, ticks: list[Tick], commands: Array) -> Array:
    """Its telemetry, or else the commands through the configured lag."""
    lag = lag_weights(plan.config.game.period, plan.config.game.tau)
    expected = lag_response(lag, commands, np.zeros(len(ticks)))

    heard = {k: tick["telemetry"][0] for k, tick in enumerate(ticks) if tick["telemetry"]}
    if len(heard) < len(ticks) / 2:
        return expected
    reported = np.asarray(np.interp(np.arange(len(ticks)), list(heard), list(heard.values())))
    if not expected.any() or 1 / _FOLLOWS < reported @ expected / (expected @ expected) < _FOLLOWS:
        return reported
    if reported.std() < expected.std() / _FOLLOWS:  # as from a dead motor; the cart will tell
        return expected
    raise CannotTell(
        "Player 2's telemetry does not follow the host's commands. Its sign or units may be "
        "wrong, or it plays by itself and needs --player1-only"
    )
