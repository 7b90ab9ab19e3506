"""What a report needs from one run, in bounded memory."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.analysis.report.beliefs import Beliefs
from cfcontroller.analysis.report.thinning import FLAGS, Thinned
from cfcontroller.common import law_names
from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Tick
from cfcontroller.config import Config
from cfcontroller.control.laws import built_in_law
from cfcontroller.evaluation.prediction import predict
from cfcontroller.evaluation.results import Simulation
from cfcontroller.recording.findings import stored_findings
from cfcontroller.recording.protection import ProtectionColumns
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.recording.table import Columns, GameClock, smoothed_columns

MAX_POINTS = 20_000  # of one run
_SHARED_POINTS = 250_000  # of all the runs of a report: about 40 MB for the two carts
_FEWEST_POINTS = 128
_MOST_PREDICTED_STEPS = 20_000
MAX_EVENTS = 200
# Bin edges in microseconds, from 1 us to 10 s.
REACTION_BINS = np.geomspace(1, 1e7, 141)
_NUMBERS = ("J1", "J2", "ISE1", "ISE2", "peak_force", "misses", "lost", "J1_predicted")
_OF_PROTECTION = ("protected_steps", "protected_peak")
_MARKS = (*FLAGS, "protected")


class Span(NamedTuple):
    """From when to when a phase lasted, in seconds of the whole run."""

    begins: float
    ends: float


@dataclass
class Trace:
    """One run. `columns` and `predicted` hold the game alone, with t and step counted from its
    start, and are empty if it never began. `phases`, `marks` and `events` are of the whole run.
    """

    label: str
    config: Config
    columns: dict[str, Array]
    estimated: set[str] = field(default_factory=set)  # names of columns
    predicted: dict[str, Array] = field(default_factory=dict)
    reactions: Array = field(default_factory=lambda: np.zeros(len(REACTION_BINS) - 1))
    events: list[dict[str, Any]] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    header: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    condition: str = ""  # what an experiment varied on purpose, such as "player2.tau = 0.1"
    number: int | None = None  # its trial's in an experiment; other runs are counted from 1
    group: str = ""  # a user's name for the run's group, in place of its law
    left_out: str = ""  # why the run must not enter a mean
    numbers: dict[str, float] = field(default_factory=dict)  # costs and counts; NaN if unknown
    start: Array | None = None  # x at the game's step 0
    phases: dict[str, Span] = field(default_factory=dict)
    marks: dict[str, Array] = field(default_factory=dict)  # the times of each of _MARKS
    beliefs: Beliefs | None = None  # of Player 2, if the run learnt it
    reweighted: bool = False  # its weights changed on the way
    taught: bool = False  # it began with what an earlier run had learnt

    @property
    def law(self) -> str:
        """As tables and figures spell it."""
        return law_names.title(str(self.header.get("law", self.label)))

    @property
    def protected(self) -> bool:
        """Whether limits.protect acted in the run."""
        return self.numbers.get("protected_steps", 0) > 0


def readings(config: Config) -> list[str]:
    """The columns of measurements, unless those are states and so are drawn already."""
    return [] if config.measured else Columns(config).measured


def points_each(runs: int) -> int:
    """How many points each of that many runs may keep, so that they fit in memory together."""
    return min(max(_SHARED_POINTS // max(runs, 1), _FEWEST_POINTS), MAX_POINTS)


def from_simulation(label: str, config: Config, run: Simulation) -> Trace:
    """An offline run, for the figures of states and forces."""
    names = Columns(config)
    forces = np.pad(np.hstack([run.u1, run.u2, run.w]), [(0, 1), (0, 0)])
    labels = ["t", *config.state_names, *names.u1, *names.u2, *names.w]
    table = np.column_stack([run.t, run.x, forces])
    if targets := config.game.targets:
        labels += names.targets
        wanted = targets.first(len(run.t)) + config.op.x
        table = np.hstack([table, wanted.reshape(len(run.t), -1)])
    columns = dict(zip(labels, table.T, strict=True))
    if run.protection is not None:
        wanted_u1 = np.pad(run.u1 - run.protection, [(0, 1), (0, 0)])
        columns |= zip(ProtectionColumns(config).wanted, wanted_u1.T, strict=False)
    return Trace(label, config, columns)


def from_recording(
    label: str, recording: Recording, progress: Progress | None = None, points: int | None = None
) -> Trace:
    """A recorded run, with its curves thinned to `points`; see `points_each`."""
    config = recording.plan.config
    trace = Trace(label, config, {}, header=recording.header)
    reader = _Reader(trace, points or MAX_POINTS)
    smoothed = smoothed_columns(recording)
    with recording.checked():
        for topic, message in recording.messages(progress):
            if topic == "tick":
                reader.add_tick(message)
            elif topic == "event":
                reader.add_event(message)
            elif topic == "partner":
                reader.add_belief(message["step"], message)
            elif topic == "memory":
                trace.taught |= message["when"] == "before"
        if (last := reader.finish()) is None:
            raise InputError(f"{recording.path} holds no step of a run. Report another recording.")
        so_far = {"J1": last["J1"], "J2": last["J2"], "misses": last["misses"]}
        trace.summary = recording.summary or so_far | {"steps": last["step"], "cause": "unfinished"}
        trace.numbers = {key: _number(trace.summary.get(key)) for key in _NUMBERS + _OF_PROTECTION}
        if trace.columns:
            _improve(trace.columns, smoothed)
            first = trace.columns["step"][0] if "phase" in last else 0
            trace.columns["step"] -= int(trace.summary.get("game_step", first))
            trace.columns["t"] = trace.columns["step"] * config.game.period
            _add_start_and_prediction(trace, recording)
        if trace.beliefs and "partner" in trace.summary:
            trace.beliefs.close(trace.summary["partner"], trace.summary["game_steps"])
        trace.estimated = _estimated_names(config)
        trace.left_out = _why_left_out(trace)
        trace.findings = list(_findings(trace, recording, reader.game.stride))
    if trace.summary.get("tau_measured") is False or trace.beliefs:  # which have the learnt tau
        trace.columns.pop("tau", None)
    return trace


class _Reader:
    """Fills a trace from the messages of its recording."""

    def __init__(self, trace: Trace, points: int) -> None:
        self._trace = trace
        self._names = Columns(trace.config)
        self._clock = GameClock(trace.config.game.period)
        self._protection = ProtectionColumns(trace.config)
        self.game = Thinned(self._names.names + self._protection.wanted, points)
        self._whole_run = Thinned(["t", *_MARKS], points, _MARKS)
        self._last: Tick | None = None
        self._points = points

    def add_belief(self, step: int, partner: dict[str, Any]) -> None:
        """The first comes with the game's step 0."""
        trace = self._trace
        trace.beliefs = trace.beliefs or Beliefs(trace.config, step, self._points)
        trace.beliefs.add(step, partner)

    def add_event(self, event: dict[str, Any]) -> None:
        if event["kind"] != "state" and len(self._trace.events) < MAX_EVENTS:
            step, kind, text = int(event["step"]), str(event["kind"]), str(event["message"])
            self._trace.events.append({"step": step, "kind": kind, "message": text})

    def add_tick(self, tick: Tick) -> None:
        t, phases = float(tick["t"]), self._trace.phases
        row = self._names.row(tick)
        if "new_gains" in tick:
            self._trace.reweighted = True
            weights = tick["new_gains"]["weights"]
            self.add_event({"step": tick["step"], "kind": "new weights", "message": weights})
        if not math.isnan(self._clock.time(tick)):
            self.game.add(row + self._protection.wanted_in(tick))
        protected = any(self._protection.added_in(tick))
        self._whole_run.add([t, tick["missed"], tick["clipped"], protected])

        before = (self._last or tick).get("phase", "game")
        for phase in (before, tick.get("phase", "game")):  # a phase lasts until the next begins
            if phase in ("hold", "approach", "game", "park", "brake"):
                phases[phase] = Span(phases[phase].begins if phase in phases else t, t)
        if tick["u1_ahead"] and REACTION_BINS[0] <= tick["reaction_us"] < REACTION_BINS[-1]:
            self._trace.reactions[bisect_right(REACTION_BINS, tick["reaction_us"]) - 1] += 1
        self._last = tick

    def finish(self) -> Tick | None:
        """Returns the last tick."""
        names, game = self._names, self.game.columns()
        drawn = [*self._trace.config.state_names, *names.u1, *names.u2, *names.w, "J1", "J2", "tau"]
        drawn += names.targets + readings(self._trace.config) + self._protection.wanted
        if game:  # copies, so that the other columns are freed
            self._trace.columns = {
                name: game[name].copy() for name in ("t", "step", *drawn, *FLAGS)
            }
        if whole := self._whole_run.columns():
            self._trace.marks = {flag: whole["t"][whole[flag] > 0] for flag in _MARKS}
        return self._last


def _number(stored: Any) -> float:
    """A recording has null for a number that is not finite."""
    return math.nan if stored is None else float(stored)


def _improve(columns: dict[str, Array], smoothed: dict[str, Array]) -> None:
    """Put the smoothed values in place of the estimator's, as far as they go."""
    steps = columns["step"].astype(int)
    for name, values in smoothed.items():
        if len(values) and name in ("J1", "J2"):
            columns[name] += values[np.minimum(steps, len(values) - 1)]
        else:
            known = steps < len(values)
            columns[name][known] = values[steps[known]]


def _add_start_and_prediction(trace: Trace, recording: Recording) -> None:
    """What the model, dry friction included, expects from the run's own start on a perfect link."""
    config, game = trace.config, trace.columns
    steps = game["step"].astype(int)
    if steps[0] != 0:  # the recorder lost it
        return
    z = np.array([game[name][0] for name in config.state_names + Columns(config).u2])
    trace.start = z[: config.game.n]
    if trace.header["law"] not in law_names.BUILT_IN:  # a user's law is never run here
        return
    if trace.reweighted:  # the plan's gains were not those that it played
        return
    law = built_in_law(recording.plan, trace.header["law"])
    shown = steps[steps <= _MOST_PREDICTED_STEPS]
    if (prediction := predict(law, z, int(shown[-1]))) is None:
        return
    x = prediction.z[shown, : config.game.n] + config.op.x
    trace.predicted = {"t": game["t"][: len(shown)], "J1": prediction.J1[shown]}
    trace.predicted |= zip(config.state_names, x.T, strict=True)
    trace.predicted |= zip(readings(config), config.C @ x.T, strict=False)
    lacking = math.isnan(trace.numbers["J1_predicted"])
    if lacking and len(shown) == len(steps) and not _targets_moved(trace):
        trace.numbers["J1_predicted"] = float(prediction.J1[-1])


def _targets_moved(trace: Trace) -> bool:
    """By the operator. The prediction is of the configured ones."""
    config, game = trace.config, trace.config.game
    if not (game.targets and game.targets_movable):
        return False
    recorded = np.column_stack([trace.columns[name] for name in Columns(config).targets])
    departures = recorded.reshape(-1, 2, game.n) - config.op.x
    return not np.allclose(
        departures / config.scales.state, game.targets.at(0) / config.scales.state
    )


def _estimated_names(config: Config) -> set[str]:
    """The curves that no sensor measured."""
    names = Columns(config)
    estimated = {name for i, name in enumerate(config.state_names) if i not in config.measured}
    if not config.settings.sensors.telemetry:
        estimated |= set(names.u2)
    return estimated | {*names.w, "J1", "J2"} if estimated else estimated


def _why_left_out(trace: Trace) -> str:
    """Empty for a whole game from a good start, in a run that ended as planned."""
    summary, cause = trace.summary, trace.summary["cause"]
    if trace.header["law"] == "excite":
        return "an excitation run is no game"
    if not trace.columns:
        return f"it never reached the game ({cause})"
    if trace.reweighted:
        return "its weights changed on the way; its costs use those that it began with"
    if cause == "unfinished":
        return "its recording is unfinished, so its costs may be partial"
    if summary.get("costs_partial", True):
        return f"it ended early ({cause}), so its costs are partial"
    if summary.get("start_met") is False:
        return "it missed its start"
    if cause != "completed":
        return f"it was stopped after the game ({cause})"
    if not math.isfinite(trace.numbers["J1"]):
        return "its cost is not finite"
    return ""


def _findings(trace: Trace, recording: Recording, stride: int) -> Iterator[Finding]:
    """None of them names the run, so that the page can say each once for all runs."""
    summary = trace.summary
    for flaw in recording.findings():
        yield replace(flaw, message=flaw.message.replace(str(recording.path), "The file", 1))
    # A fault is in the table of events.
    yield from (finding for finding in stored_findings(summary) if finding.severity != "fault")
    if stride > 1:
        message = f"The curves show one step in {stride}; the tables count all."
        yield Finding("curves-thinned", message, "", "note")
    if not trace.columns:
        return
    if recording.summary and "smoothed_steps" not in summary and not trace.config.exact_state:
        J1, J2 = (trace.columns[name][-1] for name in ("J1", "J2"))
        yield Finding(
            "old-costs",
            "The tables have the costs that release 0.1 recorded, which lean on the model.",
            f"From smoothed states, J1 is {J1:.4g} and J2 is {J2:.4g}.",
        )
    elif summary.get("costs_estimated"):
        yield Finding("costs-estimated", "The costs rest partly on estimated states.", "", "note")
