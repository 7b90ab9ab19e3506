"""The slow work behind the page: planning, reading recordings and drawing reports.

It has a process of its own, so that Stop never waits for it, and so that it can be ended.
"""

import hashlib
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller import system
from cfcontroller.analysis.demand import Demand, demands, peak_tells_all
from cfcontroller.analysis.instability import loop_instability, unstable_loop, would_stop
from cfcontroller.analysis.simulate import one_run, one_scenario
from cfcontroller.common import law_names
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.config import Config, make_config
from cfcontroller.config.dump import as_toml, as_value
from cfcontroller.config.tuning import tuned
from cfcontroller.control.choice import check_player2, choose_law
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.control.laws.stability import stable_tau_range
from cfcontroller.control.limits.constrained import Constrained
from cfcontroller.evaluation.results import Simulation
from cfcontroller.game.costs import costs_by_step
from cfcontroller.plan.checks import plant_findings
from cfcontroller.plan.conditioning import nash_findings
from cfcontroller.plan.export import partner_findings
from cfcontroller.plan.planner import solve
from cfcontroller.recording.protection import ProtectionColumns
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.table import Columns
from cfcontroller.step.stage import Setup

LISTED_RUNS = 50
_MOST_STEPS = 4000  # of a prediction
_MOST_READ_BYTES = 20 << 20  # of a recording, just to list its costs
_NOISELESS = {"sensors.noise": 0.0, "sensors.telemetry_noise": 0.0}
Settings = dict[str, Any]


def preview(
    settings: Settings, in_file: Settings, source: str, typed: object, law: str
) -> dict[str, Any]:
    """What these changes would do from simulation.x0. An empty `law` is a user's own."""
    config = tuned(make_config(settings, source=source), typed)
    plan = solve(config)
    findings = [*partner_findings(make_config(in_file), config), *plant_findings(config)]
    findings += nash_findings(plan)
    chosen = choose_law(plan, law) if law else None
    if not isinstance(chosen, LinearLaw):
        text = "Your own law is not run here, so it has no prediction."
        findings.append(Finding("no-prediction", text, "Try it with `cfcontroller simulate`."))
        return with_findings({}, findings)
    check_player2(chosen)
    if config.x0 is None:
        remedy = "Set simulation.x0 in the file to see a prediction."
        findings.append(Finding("no-x0", "There is no start to predict from.", remedy))
        return with_findings({}, findings)

    scenario = one_scenario(plan, _NOISELESS, duration=_duration(config))
    run = one_run(plan, chosen, scenario)
    constrained = Constrained.wanted(Setup(chosen, 1))
    asked = _asked(chosen, run, constrained)
    for player, inputs in enumerate(asked, start=1):
        planned_within = constrained and player == 1
        if not planned_within and not all(demand.fits for demand in inputs):
            beyond = "an input outside its range" if config.scales.own else "more than limits.force"
            text = f"Player {player} asks for {beyond}, and would be clipped."
            findings.append(Finding("would-clip", text, "Raise its R, or start nearer the target."))
    findings += [
        replace(found, message=f"In this prediction: {found.message}")
        for found in (Finding(**fields) for fields in run.findings)
        if found.code in ("protected", "solver-failed")
    ]
    if run.stopped_at is not None:
        findings.append(would_stop(f"A live run would stop on a limit at step {run.stopped_at}."))
    if unstable := loop_instability(plan, chosen, scenario, 0):
        findings.append(unstable_loop(f"The loop is unstable with the gains of step 0. {unstable}"))
    judged = not config.settings.control.adapt_lag
    stable_taus = stable_tau_range(chosen.rig, chosen.steady_gains[0])
    return with_findings({}, findings) | {
        "J1": run.J1,
        "J2": run.J2,
        "seconds": float(run.t[-1]),
        "peaks": [_peak(inputs) for inputs in asked] if peak_tells_all(config) else [],
        "ranges": [
            f"{one} (range {one.low:g} to {one.high:g})" for inputs in asked for one in inputs
        ],
        "finite": bool(config.game.horizon),
        "unstable": bool(unstable),
        "stableTaus": stable_taus if judged and not unstable else None,
        "curves": _curves(config, run),
    }


def _asked(law: LinearLaw, run: Simulation, constrained: bool) -> list[list[Demand]]:
    """The commands of each player whom the host drives, were nothing clipped."""
    rig, config = law.rig, law.rig.config
    op, m1 = config.op, config.game.m1
    with np.errstate(all="ignore"):
        z = rig.state(run.x[:-1] - op.x, run.u2 - op.u[m1:])
        if constrained:  # Player 1 asks for what it applied, and Player 2 answers that run
            player1 = partial(law.u1, 0)
            u = np.array([rig.inputs(k, row, player1, clipped=False) for k, row in enumerate(z)])
            u[:, :m1] = run.u1 - op.u[:m1]
        else:
            _, u = law.rollout(z[0], len(run.u1), linear=True)
    both = demands(config, u + op.u)
    return [both[:m1], both[m1:]] if rig.hosted else [both[:m1]]


def _peak(inputs: list[Demand]) -> dict[str, Any]:
    """Of one player."""
    return {
        "asked": float(np.abs([[one.least, one.greatest] for one in inputs]).max()),
        "limit": min(one.high for one in inputs),
        "unit": inputs[0].input.unit,
    }


def prediction(settings: Settings, law: str, start: list[float]) -> dict[str, Any]:
    """The model's run from a game's measured start."""
    only_the_game = {"trial.begin": None, "trial.between": None, "simulation.x0": start}
    config = make_config(settings).changed(only_the_game)
    plan = solve(config)
    scenario = one_scenario(plan, _NOISELESS, duration=_duration(config))
    return _curves(config, one_run(plan, law, scenario))


def _duration(config: Config) -> float:
    game = config.game
    whole = game.horizon * game.period if game.horizon else config.settings.simulation.duration
    return min(whole, _MOST_STEPS * game.period)


def _curves(config: Config, run: Simulation) -> dict[str, Any]:
    """Under the names of a live run's columns."""
    game, names = config.game, Columns(config)
    targets = game.targets.first(len(run.x)) if game.targets else None
    u1_op, u2_op = np.split(config.op.u, [game.m1])
    with np.errstate(all="ignore"):
        departures = run.x - config.op.x, run.u1 - u1_op, run.u2 - u2_op
        costs = costs_by_step(game, *departures, targets)[:, :2].cumsum(axis=0)
        y = run.x @ config.C.T
    held, wanted = [run.u1, run.u2, run.w], []
    if run.protection is not None:
        held.append(run.u1 - run.protection)
        wanted = ProtectionColumns(config).wanted
    forces = np.pad(np.hstack(held), [(0, 1), (0, 0)], mode="edge")
    return {
        "columns": [
            "t",
            *config.state_names,
            *names.u1,
            *names.u2,
            *names.w,
            *wanted,
            "J1",
            "J2",
            *names.measured,
        ],
        "rows": np.column_stack([run.t, run.x, forces, costs, y]).tolist(),
    }


def past_runs(folder: Path) -> list[dict[str, Any]]:
    """The newest recordings, each with an `id` that stands for its file."""
    return [
        {"id": key, "name": path.name.encode(errors="replace").decode()} | _outline_of(path)
        for key, path in _listed(folder).items()
    ]


def _listed(folder: Path) -> dict[str, Path]:
    files = [path for path in folder.glob("*.mcap") if path.is_file()]
    newest = sorted(files, key=lambda path: path.stat().st_mtime, reverse=True)[:LISTED_RUNS]
    return {hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]: path for path in newest}


def _outline_of(path: Path) -> dict[str, Any]:
    status = path.stat()
    return _outline(path, status.st_size, status.st_mtime)


@lru_cache(maxsize=2 * LISTED_RUNS)
def _outline(path: Path, size: int, modified: float) -> dict[str, Any]:
    """The size and the time are here so that a file that has changed is read again."""
    try:
        recording = Recording(path)
        outline: dict[str, Any] = {"law": law_names.title(str(recording.header["law"]))}
        outline["time"] = recording.header["timestamp"]
        if size > _MOST_READ_BYTES:
            return outline | {"ended": "too long to list; see its report"}
        with recording.checked():
            for _ in recording.messages():
                pass
    except InputError:
        return {"time": modified, "ended": "unreadable", "unreadable": True}
    summary = recording.summary or {"cause": "running, or cut off"}
    if summary.get("game_steps", 1):
        outline |= {cost: summary.get(cost) for cost in ("J1", "J2")}
    if protected := summary.get("protected_steps"):
        outline["protected"] = protected
    return outline | {
        "ended": str(summary["cause"]),
        "partial": bool(summary.get("costs_partial")),
        "warned": bool(summary.get("warnings")),
    }


def _chosen(folder: Path, ids: list[str]) -> list[Path]:
    listed = _listed(folder)
    if not ids or any(key not in listed for key in ids):
        raise InputError("Select one or more of the listed runs.")
    return [listed[key] for key in dict.fromkeys(ids)]


def report(folder: Path, ids: list[str]) -> bytes:
    from cfcontroller.analysis.report.page import page
    from cfcontroller.analysis.report.trace import from_recording, points_each

    paths = _chosen(folder, ids)
    points = points_each(len(paths))
    return page([from_recording(path.stem, Recording(path), points=points) for path in paths])


def recorded_settings(folder: Path, key: str) -> str:
    """As TOML. Code that a recording names goes only into a comment."""
    recording = Recording(_chosen(folder, [key])[0])
    settings, law = recording.plan.config.to_dict(), str(recording.header["law"])
    if law in law_names.BUILT_IN:
        settings["control"]["law"] = law
        return as_toml(settings)
    del settings["control"]["law"]
    return f"# The law of this run was {as_value(law)}. Name it with --law.\n{as_toml(settings)}"


JOBS: dict[str, Callable[..., Any]] = {
    job.__name__: job for job in (preview, prediction, past_runs, report, recorded_settings)
}


def main() -> None:
    """Answers each (name, arguments) on standard input with a length, and (result, refusal)."""
    system.scheduling.lower_priority(10)
    warnings.simplefilter("ignore")
    while True:
        try:
            name, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer = pickle.dumps((JOBS[name](*arguments), None))
        except (InputError, OSError) as error:
            answer = pickle.dumps((None, str(error)))
        try:
            sys.stdout.buffer.write(len(answer).to_bytes(8) + answer)
            sys.stdout.buffer.flush()
        except OSError:  # the server has gone
            os._exit(0)
