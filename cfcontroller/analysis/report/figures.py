"""The figures of a report. Each takes the runs, and a width in inches."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cfcontroller.analysis.report import learning
from cfcontroller.analysis.report.comparison import Comparison
from cfcontroller.analysis.report.curves import drawn, panels
from cfcontroller.analysis.report.legend import PROTECTED, add_legend, omitted, shortened, styled
from cfcontroller.analysis.report.trace import REACTION_BINS, Trace, readings
from cfcontroller.common.errors import InputError
from cfcontroller.io.figures import DOUBLE_COLUMN, logarithmic
from cfcontroller.recording.table import Columns, most_moved

_MOST_NAMED_ROWS = 40  # of the timeline
_PHASE_GREYS = {"hold": "0.45", "approach": "0.9", "game": "0.68", "park": "0.8", "brake": "0.2"}


class _Mark(NamedTuple):
    colour: str
    shift: float  # from its run's row


_MARKS = {
    "missed": _Mark("#B0207A", -0.15),
    "clipped": _Mark("#009E73", 0.15),
    "protected": _Mark("#D55E00", 0.0),
}


def _names(comparison: Comparison, of: Callable[[Trace], list[str]]) -> list[str]:
    if not (traces := drawn(comparison)):
        raise InputError("No run reached the game, so there is none to draw.")
    return list(dict.fromkeys(name for trace in traces for name in of(trace)))


def _states(trace: Trace) -> list[str]:
    """The positions side by side, and then the speeds."""
    plant = trace.config.plant
    return [plant.state_names[i] for i in plant.positions + plant.speeds] or plant.state_names


def _forces(trace: Trace) -> list[str]:
    names = Columns(trace.config)
    return names.u1 + names.u2


def _deviations(trace: Trace) -> list[str]:
    return [Columns(trace.config).w[i] for i in most_moved(trace.config)]


def overview(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """States and forces together."""
    comparison = Comparison(traces)
    names = _names(comparison, _states)[:8] + _names(comparison, _forces)
    return panels(comparison, names, width, predicted=[])


def states(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """Each state, against the prediction from the same start."""
    comparison = Comparison(traces)
    names = _names(comparison, _states)
    return panels(comparison, names, width, predicted=names)


def measurements(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """Each measurement that is no state, against C x of the prediction."""
    comparison = Comparison(traces)
    names = _names(comparison, lambda trace: readings(trace.config))
    return panels(comparison, names, width, predicted=names)


def forces(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """Both players' forces, w, and the estimate of tau if a whole group has one."""
    comparison = Comparison(traces)
    names = _names(comparison, _forces) + _names(comparison, _deviations)
    if comparison.has_means:
        curves = [list(group.counted.values()) for group in comparison.groups if group.counted]
    else:
        curves = [[trace] for trace in drawn(comparison)]
    if any(all("tau" in trace.columns for trace in curve) for curve in curves):
        names.append("tau")
    return panels(comparison, names, width, predicted=[])


def cost(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """J1 and J2 up to each step."""
    comparison = Comparison(traces)
    return panels(comparison, _names(comparison, lambda _: ["J1", "J2"]), width, predicted=["J1"])


def trials(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """A row for each group: each counted run's J1, its prediction, and the mean."""
    groups = [group for group in Comparison(traces).groups if group.counted]
    looks = styled(groups)
    figure = Figure((width, 0.7 + 0.5 * len(looks)))
    axes = figure.subplots()
    any_prediction = False
    for row, (group, look) in enumerate(looks):
        runs, colour, mean = group.counted.values(), look["color"], group.mean("J1")
        measured = [trace.numbers["J1"] for trace in runs]
        predicted = [trace.numbers["J1_predicted"] for trace in runs]
        axes.plot(measured, [row - 0.22] * len(runs), ".", color=colour, alpha=0.6)
        if protected := [trace.numbers["J1"] for trace in runs if trace.protected]:
            axes.plot(protected, [row - 0.22] * len(protected), color=colour, **PROTECTED)
        axes.errorbar(mean.mean, row, xerr=mean.half_width, fmt="D", ms=4, capsize=3, color=colour)
        axes.plot(predicted, [row + 0.22] * len(runs), "|", color="black", alpha=0.6)
        any_prediction |= bool(np.isfinite(predicted).any())
    most = 40 if width >= DOUBLE_COLUMN else 22
    names = [
        f"{shortened(group.family, most)}\n{shortened(group.variant, most)}".strip()
        for group, _ in looks
    ]
    axes.set_yticks(range(len(looks)), names)
    axes.set(xlabel="J1", ylim=(len(looks) - 0.4, -0.6))
    axes.locator_params(axis="x", nbins=int(width + 1))
    axes.grid(visible=False, axis="y")
    handles: list[Artist] = [
        Line2D([], [], linestyle="none", marker=".", color="grey", label="one run"),
        Line2D([], [], marker="D", markersize=4, color="grey", label="mean, 95% interval"),
    ]
    if any_prediction:
        handles.append(Line2D([], [], ls="none", marker="|", color="black", label="predicted"))
    if any(group.protected for group in groups):
        handles.append(Line2D([], [], color="grey", label="protected", **PROTECTED))
    add_legend(figure, handles + omitted(groups))
    return figure


def latency(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """A histogram of the reaction times of each group, over all of its runs and phases."""
    figure = Figure((width, 2.2))
    axes = figure.subplots()
    groups = Comparison(traces).groups
    handles: list[Artist] = []
    for group, look in styled(groups):
        counts = sum(trace.reactions for trace in group.runs.values())
        axes.stairs(counts, REACTION_BINS, linewidth=1.4, **look)
        handles.append(Line2D([], [], label=shortened(group.name, 60), **look))
    axes.set(xlabel="sample read to command written (µs)", ylabel="ticks")
    used = np.flatnonzero(sum(trace.reactions for trace in traces))
    if len(used):
        axes.set_xlim(REACTION_BINS[used[0]] / 2, REACTION_BINS[used[-1] + 1] * 2)
    else:
        axes.set_xlim(10, 1000)
    logarithmic(axes, "x")
    add_legend(figure, handles + omitted(groups))
    return figure


def timeline(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """A row for each whole run: its phases, and what went wrong when."""
    comparison = Comparison(traces)
    runs = comparison.runs
    figure = Figure((width, 0.8 + 0.17 * min(len(runs), _MOST_NAMED_ROWS)))
    axes = figure.subplots()
    handles: list[Artist] = []
    for phase, grey in _PHASE_GREYS.items():
        if spans := {row: run.phases[phase] for row, run in runs.items() if phase in run.phases}:
            begins = [span.begins for span in spans.values()]
            lengths = [span.ends - span.begins for span in spans.values()]
            axes.barh(list(spans), lengths, 0.5, begins, color=grey)
            handles.append(Patch(color=grey, label=phase))

    def mark(times: dict[int, list[float]], shift: float, **look: Any) -> None:
        rows = [row + shift for row, own in times.items() for _ in own]
        if rows:
            when = [t for own in times.values() for t in own]
            handles.extend(axes.plot(when, rows, linestyle="none", clip_on=False, **look))

    for name, (colour, shift) in _MARKS.items():
        times = {row: list(run.marks.get(name, ())) for row, run in runs.items()}
        mark(times, shift, marker="|", color=colour, label=name)
    stops = {row: _stops(run) for row, run in runs.items()}
    mark(stops, 0.0, marker="X", color="black", label="fault or stop")

    if len(runs) <= _MOST_NAMED_ROWS:
        groups = comparison.group_of
        if width >= DOUBLE_COLUMN:
            names = [f"{shortened(groups[row].name, 32)} ({row})" for row in runs]
        else:
            names = [f"{shortened(groups[row].family, 12)} ({row})" for row in runs]
        axes.set_yticks(list(runs), names)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="time in the run (s)", ylabel="run", ylim=(len(runs) + 0.6, 0.4))
    axes.grid(visible=False, axis="y")
    add_legend(figure, handles)
    return figure


def _stops(trace: Trace) -> list[float]:
    """When anything but its own end stopped the run."""
    events = (event for event in trace.events if event["kind"] not in ("warning", "completed"))
    return [event["step"] * trace.config.game.period for event in events]


class _Draw(Protocol):
    def __call__(self, traces: list[Trace], width: float = ...) -> Figure: ...


class Drawing(NamedTuple):
    """One figure of a report."""

    draw: _Draw
    caption: str
    has_content: Callable[[Comparison], bool]


def _any_game(comparison: Comparison) -> bool:
    return bool(drawn(comparison))


def _any_reading(comparison: Comparison) -> bool:
    return any(readings(trace.config) for trace in drawn(comparison))


def _any_reaction(comparison: Comparison) -> bool:
    return any(trace.reactions.any() for trace in comparison.runs.values())


FIGURES = {
    "trials": Drawing(trials, "Each run's cost, and its prediction", lambda runs: runs.has_means),
    "learning": Drawing(
        learning.costs, "Each run's cost, as Player 2 is learnt", learning.any_series
    ),
    "partner": Drawing(
        learning.beliefs,
        "What was believed of Player 2, with its 95% interval",
        learning.any_belief,
    ),
    "states": Drawing(
        states, "States, against the model's prediction from the same start", _any_game
    ),
    "measurements": Drawing(
        measurements, "Measurements, against C x of that prediction", _any_reading
    ),
    "forces": Drawing(forces, "Forces, and Player 2's deviation from its Nash force", _any_game),
    "cost": Drawing(
        cost, "Cumulative cost; a whole finite game ends with its terminal cost", _any_game
    ),
    "latency": Drawing(latency, "Reaction time of the controller", _any_reaction),
    "timeline": Drawing(timeline, "Phases, missed samples, clipped forces and faults", bool),
}


def figures_for(traces: list[Trace]) -> dict[str, Drawing]:
    """Those of FIGURES that have something to show for these runs."""
    comparison = Comparison(traces)
    drawings = {name: one for name, one in FIGURES.items() if one.has_content(comparison)}
    if any(trace.config.scales.own for trace in traces):  # whose inputs need not be forces
        for name, one in drawings.items():
            caption = one.caption.replace("Force", "Input").replace("force", "input")
            drawings[name] = one._replace(caption=caption)
    return drawings
