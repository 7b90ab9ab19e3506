"""Recordings as what a partner saw and what it did."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Tick
from cfcontroller.config import Config
from cfcontroller.evaluation.prediction import noise_findings
from cfcontroller.evaluation.smoothing import RunSmoother
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.recording.findings import skipped
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.sources import find_sources

MAX_RECORDINGS = 500
MAX_STEPS = 20_000  # once the runs have this many, the other recordings are left out
FEWEST_REPORTS = 20  # of Player 2's force, in one run
_CLEAR_OF_NOISE = 6.0  # standard deviations


@dataclass(frozen=True)
class Run:
    """One game, with a row for each step. Its inputs are departures from u_op."""

    error: Array  # steps x n: the smoothed x, less Player 2's target
    nash: Array  # steps x m2: what the Nash law would have commanded
    force: Array  # steps x m2: its telemetry; NaN where none came
    moved: Array  # n: how far each entry of `error` ranged; 0 if no further than its noise


@dataclass(frozen=True)
class Runs:
    """The games of one rig that can be fitted, and what became of the other recordings."""

    config: Config  # of the first
    runs: list[Run]
    findings: list[Finding]


def read_runs(paths: list[Path], report: Callable[[float], None]) -> Runs:
    """A file of a folder that is of no use is skipped. One that was named is an error."""
    sources = find_sources(paths)
    if len(sources) > MAX_RECORDINGS:
        raise InputError(f"{len(sources):,} recordings are too many. Give up to {MAX_RECORDINGS}.")
    used: list[Recording] = []
    runs: list[Run] = []
    findings: list[Finding] = []
    refusals: list[InputError] = []
    for done, source in enumerate(sources):
        report(done / len(sources))
        if sum(len(run.force) for run in runs) >= MAX_STEPS:
            message = f"{source.path} and those after it are left out: there are steps enough."
            findings.append(Finding("enough-steps", message, "", "note"))
            break
        try:
            recording = Recording(source.path)
            run = _read_run(recording, findings)
        except InputError as error:
            if not source.in_folder:
                raise
            refusals.append(error)
            continue
        if used:
            _check_same_rig(used[0], recording)
        if any(np.array_equal(run.force, other.force, equal_nan=True) for other in runs):
            message = f"{source.path} repeats another run, noise and all, so it is left out."
            findings.append(Finding("repeated-run", message, "", "note"))
            continue
        used.append(recording)
        runs.append(run)
    if not runs:
        raise InputError(f"None of the {len(sources)} recordings can be fitted. {refusals[0]}")
    if not any(run.moved.any() for run in runs):
        raise InputError(
            "The rig is at rest in every run, which shows nothing of Player 2's law. Record three "
            "runs that start away from its target, each from another simulation.x0."
        )
    findings += map(skipped, refusals)
    return Runs(used[0].plan.config, runs, list(dict.fromkeys(findings)))


def _read_run(recording: Recording, findings: list[Finding]) -> Run:
    plan, config = recording.plan, recording.plan.config
    _check_partner_played(recording)
    smoother = RunSmoother.of(plan)
    smoother.needed = True  # a measured state has gaps too, and may be noisier than configured
    with recording.checked():
        ticks = _game_ticks(recording, smoother, findings)
        absent = [np.nan] * config.game.m2
        force = np.array([tick["telemetry"] or absent for tick in ticks], float)
        force = force.reshape(len(ticks), config.game.m2) - config.op.u[config.game.m1 :]
        if (reports := np.isfinite(force).all(axis=1).sum()) < FEWEST_REPORTS:
            raise InputError(
                f"{recording.path} has Player 2's force for {reports} steps of its game, and a fit "
                f"takes {FEWEST_REPORTS}. Record whole runs with sensors.telemetry = true, on a "
                "rig that reports that force."
            )
        smoothed = smoother.smoothed(ticks[-1]["step"])
        x = smoothed.x[: len(ticks)]
        error = x - np.array([tick.get("target2", config.op.x) for tick in ticks])
    if smoothed.noise is None:
        raise InputError(
            f"{recording.path} has too few sound samples to give its states. Check the sensors "
            "and the link with `cfcontroller doctor`, and record again."
        )
    findings += recording.findings()
    findings += noise_findings(config, smoothed.noise)
    rig = RigModel.of(plan)
    nash = np.array([rig.nash_gain(k) @ z for k, z in enumerate(rig.state(x - config.op.x))])
    return Run(error, nash, force, _motion(config, error, smoothed.noise))


def _check_partner_played(recording: Recording) -> None:
    if len(recording.plan.excitation):
        raise InputError(
            f"{recording.path} is an excitation run, in which Player 2 plays no game. Fit it "
            "without --partner, or record games with `cfcontroller run`."
        )
    if recording.plan.config.host_runs_player2:
        raise InputError(
            f"In {recording.path} the host runs Player 2, so its law is the configured one. For "
            "its tau and delay, run `excite` and then `identify` without --partner. For a partner "
            'with a law of its own, record with control.player2 = "rig".'
        )


def _game_ticks(recording: Recording, smoother: RunSmoother, findings: list[Finding]) -> list[Tick]:
    """From step 0 to the game's last state, as far as they can be smoothed."""
    ticks: list[Tick] = []
    for topic, tick in recording.messages():
        if topic != "tick" or (ticks and ticks[-1].get("phase", "game") != "game"):
            continue
        if not smoother.room or tick["step"] != len(ticks):
            message = f"Only the first {len(ticks):,} steps of {recording.path} are fitted."
            findings.append(Finding("partly-fitted", message, "", "note"))
            break
        smoother.add(tick)
        ticks.append(tick)
    return ticks


def _motion(config: Config, error: Array, noise: Array) -> Array:
    floor = np.zeros(config.game.n)
    seen = np.ptp(error @ config.C.T, axis=0) > _CLEAR_OF_NOISE * noise
    for row, deviation in zip(config.C, noise, strict=True):
        if np.count_nonzero(row) == 1:  # a sensor of one state
            floor[row != 0] = _CLEAR_OF_NOISE * deviation / np.abs(row).max()
    extent = np.ptp(error, axis=0)
    return np.where((extent > floor) & seen.any(), extent, 0.0)


def _check_same_rig(first: Recording, other: Recording) -> None:
    def facts(config: Config) -> dict[str, object]:
        game = config.game
        return {
            "period": game.period,
            "the plant's states and inputs": (config.state_names, game.m2),
            "their units": (config.plant.states, config.plant.inputs[game.m1 :]),
            "x_op or u_op": (config.op.x.tolist(), config.op.u[game.m1 :].tolist()),
            "player2.gain": (game.drives.gain2 * np.ones(game.m2)).tolist(),
        }

    ours, theirs = facts(first.plan.config), facts(other.plan.config)
    if differing := [key for key in ours if ours[key] != theirs[key]]:
        raise InputError(
            f"{first.path} and {other.path} differ in {differing[0]}, so one set of keys cannot "
            "suit both. Fit them separately."
        )
