"""What the figures need from one run, in bounded memory."""

from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.config import Config
from cfcontroller.control.laws import built_in_law
from cfcontroller.control.laws.feedback import FeedbackLaw
from cfcontroller.errors import InputError
from cfcontroller.law_names import BUILT_IN
from cfcontroller.recording.reader import Progress, Recording
from cfcontroller.recording.table import Columns, smoothed_columns
from cfcontroller.results import Simulation

MAX_POINTS = 20_000
MAX_EVENTS = 200
# Bin edges in microseconds, from 1 us to 10 s.
REACTION_BINS = np.geomspace(1, 1e7, 141)


@dataclass
class Trace:
    label: str
    config: Config
    columns: dict[str, Array]
    estimated: set[str] = field(default_factory=set)  # names of columns
    predicted: dict[str, Array] = field(default_factory=dict)
    reactions: Array = field(default_factory=lambda: np.zeros(len(REACTION_BINS) - 1))
    events: list[dict[str, Any]] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    header: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    condition: str = ""  # what an experiment varied on purpose, such as "player2.tau = 0.1"


def from_simulation(label: str, config: Config, run: Simulation) -> Trace:
    names = Columns(config)
    forces = np.pad(np.hstack([run.u1, run.u2, run.w]), [(0, 1), (0, 0)])
    labels = ["t", *config.state_names, *names.u1, *names.u2, *names.w]
    table = np.column_stack([run.t, run.x, forces])
    return Trace(label, config, dict(zip(labels, table.T, strict=True)))


def from_recording(label: str, recording: Recording, progress: Progress | None = None) -> Trace:
    config = recording.plan.config
    names, trace = Columns(config), Trace(label, config, {}, header=recording.header)
    smoothed = smoothed_columns(recording)
    rows, reactions, stride, count = list[list[float]](), array("d"), 1, 0
    last, missed, clipped = None, False, False
    with recording.checked():
        for topic, message in recording.messages(progress):
            if topic == "event" and message["kind"] != "state" and len(trace.events) < MAX_EVENTS:
                step, kind, text = int(message["step"]), message["kind"], message["message"]
                trace.events.append({"step": step, "kind": str(kind), "message": str(text)})
            if topic != "tick":
                continue
            last = message
            if message["u1_ahead"]:
                reactions.append(message["reaction_us"])
            # A thinned run must still show every stretch that had a miss.
            missed, clipped = missed or message["missed"], clipped or message["clipped"]
            if count % stride == 0:
                rows.append(names.row(message | {"missed": missed, "clipped": clipped}))
                missed = clipped = False
            count += 1
            if len(rows) > MAX_POINTS:
                rows, stride = _halved(rows, names), 2 * stride
            if len(reactions) > MAX_POINTS:
                trace.reactions += np.histogram(reactions, REACTION_BINS)[0]
                reactions = array("d")
        if last is None:
            raise InputError(f"{recording.path} holds no step of a run. Report another recording.")
        if (count - 1) % stride:
            rows.append(names.row(last))
        trace.reactions += np.histogram(reactions, REACTION_BINS)[0]
        trace.columns = dict(zip(names.names, np.array(rows, float).T, strict=True))
        _improve(trace.columns, smoothed)
        so_far = {key: last[key] for key in ("J1", "J2", "misses")}
        trace.summary = recording.summary or so_far | {"steps": last["step"], "cause": "unfinished"}
        trace.predicted = _predicted(recording, names, trace.columns)
    trace.notes = recording.notes() + [str(text) for text in trace.summary.get("warnings", [])]
    if stride > 1:
        trace.notes.append(f"{label}: the curves show one step in {stride}; the table counts all.")
    if trace.summary.get("tau_measured") is False:
        del trace.columns["tau"]
    if trace.summary.get("costs_partial", True):
        trace.notes.append(f"{label}: the run ended early, so its costs are partial.")
    trace.estimated = _estimated_names(config, names)
    if smoothed and "smoothed_steps" not in trace.summary and recording.summary:
        J1, J2 = (trace.columns[name][-1] for name in ("J1", "J2"))
        trace.notes.append(
            f"{label}: the table has the costs that release 0.1 recorded, which lean on the model. "
            f"From smoothed states, J1 is {J1:.4g} and J2 is {J2:.4g}."
        )
    elif trace.summary.get("costs_estimated"):
        trace.notes.append(f"{label}: the costs rest partly on estimated states.")
    return trace


def _improve(columns: dict[str, Array], smoothed: dict[str, Array]) -> None:
    """Put the smoothed values in place of the estimator's, as far as they go."""
    steps = columns["step"].astype(int)
    for name, values in smoothed.items():
        if len(values) and name in ("J1", "J2"):
            columns[name] += values[np.minimum(steps, len(values) - 1)]
        else:
            known = steps < len(values)
            columns[name][known] = values[steps[known]]


def _estimated_names(config: Config, names: Columns) -> set[str]:
    """The curves that no sensor measured."""
    estimated = {name for i, name in enumerate(config.state_names) if i not in config.measured}
    if not config.settings.sensors.telemetry:
        estimated |= set(names.u2)
    return estimated | {*names.w, "J1", "J2"} if estimated else estimated


def _halved(rows: list[list[float]], names: Columns) -> list[list[float]]:
    for flag in map(names.names.index, ("missed", "clipped")):
        for dropped, kept in zip(rows[1::2], rows[2::2], strict=False):
            kept[flag] = max(kept[flag], dropped[flag])
    return rows[::2]


def _predicted(recording: Recording, names: Columns, run: dict[str, Array]) -> dict[str, Array]:
    """What the model expects from the recorded start, on a perfect link."""
    plan, states = recording.plan, recording.plan.config.state_names
    name = recording.header["law"]
    law = built_in_law(plan, name) if name in BUILT_IN else None  # a user's law is never run here
    if not isinstance(law, FeedbackLaw) or run["step"][0] != 0:
        return {}
    steps = min(int(run["step"][-1]), MAX_POINTS)
    with np.errstate(all="ignore"):
        z, _ = law.rollout(np.array([run[name][0] for name in states + names.u2]), steps)
    t = np.arange(steps + 1, dtype=float) * plan.config.game.period
    return {"t": t} | dict(zip(states, z.T, strict=False))
