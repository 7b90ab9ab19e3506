"""`excite`: for carts, rounds find the force of the recorded run. Otherwise the model does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.common.topics import Tick
from cfcontroller.config import Config
from cfcontroller.control.choice import choose_law
from cfcontroller.control.trial.held_excitation import holding_gain
from cfcontroller.io.console import note
from cfcontroller.plan import Plan
from cfcontroller.plan.amplitude import Bound, Climb, Round, moved
from cfcontroller.plan.excitation import Shaking, open_loop_plan
from cfcontroller.plan.knock import plan_knock
from cfcontroller.plan.tones import Tones, tones_config
from cfcontroller.service.process import LoopOptions, running
from cfcontroller.service.rounds import Play, Rounds
from cfcontroller.service.single_run import PORT_WAIT, Ending, Request, await_port, make_run

_RING = 60  # steps; a round ends with two such spells of no force, to show how the rig rings on
_QUIET = 12  # samples at a round's start, in which the force has not yet faded in
_WINDOW = 6  # samples in which a cart that slides is seen to move
_STUCK_MOST = 0.6  # of a burst, whose fades alone take 0.3
_CLEAR_OF_ONSET = 1.5  # times the amplitude that first moved the rig; a fit needs as much


class Found(NamedTuple):
    """The outcome of the rounds."""

    amplitude: float  # negative if the run is to be mirrored
    findings: list[Finding]


def plan_tones(
    config: Config, seconds: float | None = None, given: float | None = None, *, both: bool = True
) -> Tones:
    """The run for a plant that `takes_tones`. An unstable one is held throughout."""
    config, gain = tones_config(config, both=both), None
    if config.unstable:
        silence = np.zeros((config.game.distinct_steps, len(config.op.u)))
        gain = holding_gain(open_loop_plan(config, silence))
    return Tones(config, gain, seconds, given, both=both)


def excite_rig(shaking: Shaking, options: LoopOptions, request: Request) -> Ending:
    """Find the amplitude and make the run, over one connection. Raises if none could begin."""
    gentle = shaking.plan(shaking.ladder.gentle)
    most = shaking.config.force_text(shaking.ladder.most, 3)
    note(f"Raising the force in short rounds, to at most {most}. Ctrl-C stops it.")
    with running(gentle, options) as loop:
        await_port(options.address.serial, min(request.wait, PORT_WAIT), loop.stop)
        rounds = Rounds(gentle, options.address, options.lockstep, loop.stop)
        try:
            if loop.stop.cause:
                return Ending(None, loop.stop.signal)
            with rounds.playing(reset=request.reset, wait=request.wait) as play:
                found = find_amplitude(shaking, play)
        except RigFault:
            for finding in (*rounds.stop_findings(), *rounds.loop.leave()):
                note(f"warning: {finding}")
            if not loop.stop.signal:
                raise
            return Ending(None, loop.stop.signal)
        finally:
            loop.connection = rounds.loop.connection  # to open it again would reboot an Uno
        for finding in rounds.findings.values():
            loop.outputs.report(finding, lasting=True)
        plan = shaking.plan(found.amplitude)
        announce(plan)
        loop.outputs.use(plan)
        loop.connect_afresh()
        make_run(loop, Request(choose_law(plan, None), wait=request.wait))
    summary = loop.outputs.last_run
    return Ending(summary and with_findings(summary, found.findings), loop.stop.signal)


def announce(plan: Plan) -> None:
    """Say how long and how strong the recorded run will be."""
    seconds = len(plan.excitation) * plan.config.game.period
    peak = plan.config.force_text(abs(plan.excitation).max(), 3)
    note(f"Exciting the rig for {seconds:.3g} s with at most {peak}.")


def find_amplitude(shaking: Shaking, play: Play) -> Found:
    """Raise the force until it is as given or moves the rig well, or there is no room for more."""
    config, measured = shaking.config, list(shaking.config.measured)
    climb, knocked = Climb(config, shaking.ladder), False
    sign = 1  # each burst mirrors the last, so that the carts do not creep along the track
    while True:
        following = climb.following()
        if following is Bound.UNSEEN and not knocked:
            knock = plan_knock(config, config.state_limit, shaking.given, both=shaking.both)
            readings = _states(config, play(knock.plan))[:, measured]
            climb.alive |= moved(readings, _noise(config, readings))
            knocked = True
            continue
        if isinstance(following, Bound):
            break
        states = _states(config, play(shaking.round(sign * following, 2 * _RING)))
        shares, burst = states / config.state_limit, states[: -2 * _RING, measured]
        played = Round.seen(following, shares)
        played = played._replace(travel=played.travel + _build_up(shaking, shares))
        climb.add(played, moved(burst, _noise(config, burst)))
        sign = -sign

    amplitude = climb.repeatable()
    weak = _stuck(config, amplitude, burst) or _near_onset(config, amplitude, climb)
    findings = [*_short_of_given(shaking, amplitude, following), *filter(None, [weak])]
    return Found(sign * amplitude, findings)


def _build_up(shaking: Shaking, shares: Array) -> float:
    """The travel that a whole run may add to one burst's, if every burst's ringing adds up."""
    spells = shares[-2 * _RING : -_RING], shares[-_RING:]
    early, late = (float(np.ptp(spell, axis=0).max()) / 2 for spell in spells)
    decay = (late / early) ** (len(shaking.burst) / _RING) if late < early else 1.0  # in a burst
    return early * float(np.sum(decay ** np.arange(len(shaking.sizes) - 1)))


def _states(config: Config, ticks: list[Tick]) -> Array:
    """A row for each sample: its readings, and the estimates of the other states."""
    heard = [tick for tick in ticks if tick["y"]]
    states = np.array([list(tick["x"].values()) for tick in heard])
    states[:, list(config.measured)] = [tick["y"] for tick in heard]
    return states


def _noise(config: Config, readings: Array) -> Array:
    """The configured noise, or the readings' own if that is more."""
    roughness = np.diff(readings[:_QUIET], 2, axis=0).std(axis=0) / np.sqrt(6)
    return np.asarray(np.maximum(config.noise, roughness))


def _short_of_given(shaking: Shaking, amplitude: float, bound: Bound) -> Iterator[Finding]:
    if not shaking.given or amplitude >= shaking.given:
        return
    given, used = (shaking.config.force_text(force, 3) for force in (shaking.given, amplitude))
    if bound is Bound.UNSEEN:
        why = "a reading never moved, so its cart may be moving unseen"
        remedy = "Check the drives and the encoders with `doctor --move`."
    else:
        why = "more could take the rig past limits.state"
        remedy = "For more, centre the carts, or raise limits.state if the track allows."
    message = f"The run had {used}, and not the {given} of --amplitude: {why}."
    yield Finding("amplitude-not-reached", message, remedy)


def _stuck(config: Config, amplitude: float, readings: Array) -> Finding | None:
    """A warning if a cart hardly moved in the last burst."""
    positions = [i for i, state in enumerate(config.measured) if state in config.plant.positions]
    windows = sliding_window_view(readings, _WINDOW, axis=0)
    sliding = moved(np.moveaxis(windows, -1, 0), _noise(config, readings))
    stuck = 1 - sliding.mean(axis=0)
    worst = max(positions, key=stuck.__getitem__, default=None)
    if worst is None or stuck[worst] <= _STUCK_MOST:
        return None
    return Finding(
        "weak-excitation",
        f"`identify` may not fit this run: under {config.force_text(amplitude, 3)}, "
        f"{config.state_names[config.measured[worst]]} stood still for {stuck[worst]:.0%} of "
        "the time.",
        "Check the drives and the encoders with `doctor --move`, and centre the carts. If "
        "friction holds them, give a larger --amplitude.",
    )


def _near_onset(config: Config, amplitude: float, climb: Climb) -> Finding | None:
    """A warning if a weaker round moved nothing, and the force is not far above it."""
    onset = (climb.held + climb.onset) / 2  # it lies between two rounds
    if not climb.held or amplitude >= _CLEAR_OF_ONSET * onset:
        return None
    return Finding(
        "weak-excitation",
        f"`identify` may not fit this run: {config.force_text(amplitude, 3)} is little more than "
        "it took to move the carts at all.",
        "Put what `identify` finds into the configuration, dead bands too, and excite again. Or "
        "raise limits.state and any --amplitude, if the track allows.",
    )
