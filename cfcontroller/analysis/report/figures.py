"""Figures of one or more runs, 7 inches wide to span a journal's two columns."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cfcontroller.analysis.report.trace import REACTION_BINS, Trace
from cfcontroller.analysis.style import COLOURS, DASHES, logarithmic
from cfcontroller.recording.table import Columns

_UNITS = {"p": "m", "v": "m/s", "u": "N"}
_MOST_PANELS = 12


def _look(i: int) -> dict[str, Any]:
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}


def _legend(figure: Figure, traces: list[Trace], *extra: Line2D) -> None:
    handles = [Line2D([], [], **_look(i)) for i in range(len(traces))] + list(extra)
    # Matplotlib hides a label that begins with an underscore.
    labels = [f" {trace.label[-40:]}" for trace in traces] + [str(h.get_label()) for h in extra]
    columns = max(min(5, 100 // (max(map(len, labels)) + 8)), 1)
    figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def _panels(traces: list[Trace], names: list[str], *, predicted: bool = False) -> Figure:
    names = names[:_MOST_PANELS]
    rows = math.ceil(len(names) / 2)
    figure = Figure((7, 0.7 + 1.65 * rows))
    panels = list(figure.subplots(rows, 2, sharex=True, squeeze=False).flat)
    for axes, name in zip(panels, names, strict=False):
        for i, trace in enumerate(traces):
            _curve(axes, trace, name, _look(i))
            if predicted and name in trace.predicted:
                expected = trace.predicted["t"], trace.predicted[name]
                axes.plot(*expected, color=_look(i)["color"], linewidth=4, alpha=0.22, zorder=1)
        if name == "tau":
            # One wild estimate must not flatten the rest.
            usual = max(np.percentile(t.columns[name], 90) for t in traces if name in t.columns)
            axes.set_ylim(0, min(1.2 * axes.get_ylim()[1], 3 * usual))
        unit = "s" if name == "tau" else _UNITS.get(name[2:3] if name[0] == "w" else name[0])
        label = name.replace("w_", "w, ") + (f" ({unit})" if unit else "")
        estimated = any(name in trace.estimated for trace in traces)
        axes.set_ylabel(label + (", estimated" if estimated else ""))
    panels[0].locator_params(axis="x", nbins=6)
    for axes in panels[len(names) :]:
        axes.remove()
    for axes in panels[: len(names)][-2:]:
        axes.set_xlabel("time (s)")
        axes.tick_params(labelbottom=True)
    band = Line2D([], [], color="grey", linewidth=4, alpha=0.35, label="predicted")
    _legend(figure, traces, *[band] * (predicted and any(trace.predicted for trace in traces)))
    return figure


def _curve(axes: Axes, trace: Trace, name: str, look: dict[str, Any]) -> None:
    if name not in trace.columns:
        return
    t, values = trace.columns["t"], trace.columns[name]
    if name[0] in "uw":  # held over each period, and none follows the last sample
        axes.step(
            t,
            np.append(values[:-1], values[-2:-1])[: len(t)] if len(t) > 1 else values,
            where="post",
            **look,
        )
    else:
        axes.plot(t, values, **look)


def _names(traces: list[Trace], of: Callable[[Trace], list[str]]) -> list[str]:
    return list(dict.fromkeys(name for trace in traces for name in of(trace)))


def _states(trace: Trace) -> list[str]:
    return ["p1", "p2", "v1", "v2"] if trace.config.carts else trace.config.state_names


def _forces(trace: Trace) -> list[str]:
    names = Columns(trace.config)
    return names.u1 + names.u2


def _deviations(trace: Trace) -> list[str]:
    """The components of w that Player 2's force moves most."""
    reach = np.abs(trace.config.game.B2).max(axis=1)
    return [Columns(trace.config).w[i] for i in np.argsort(-reach)[: trace.config.game.m2]]


def overview(traces: list[Trace]) -> Figure:
    return _panels(traces, _names(traces, _states)[:8] + _names(traces, _forces))


def states(traces: list[Trace]) -> Figure:
    return _panels(traces, _names(traces, _states), predicted=True)


def forces(traces: list[Trace]) -> Figure:
    lag = ["tau"] * any("tau" in trace.columns for trace in traces)
    return _panels(traces, [*_names(traces, _forces), *_names(traces, _deviations), *lag])


def cost(traces: list[Trace]) -> Figure:
    return _panels(traces, ["J1", "J2"])


def latency(traces: list[Trace]) -> Figure:
    figure = Figure((7, 2.6))
    axes = figure.subplots()
    used = np.flatnonzero(sum(trace.reactions for trace in traces))
    for i, trace in enumerate(traces):
        axes.stairs(trace.reactions, REACTION_BINS, linewidth=1.4, **_look(i))
    axes.set(xlabel="sample read to command written (µs)", ylabel="ticks")
    if len(used):
        axes.set_xlim(min(REACTION_BINS[used[0]] / 2, 10), max(REACTION_BINS[used[-1]] * 2, 1000))
    else:
        axes.set_xlim(10, 1000)
    logarithmic(axes, "x")
    _legend(figure, traces)
    return figure


def timeline(traces: list[Trace]) -> Figure:
    figure = Figure((7, 1.1 + 0.45 * len(traces)))
    axes = figure.subplots()
    marks = {"missed": ("|", COLOURS[1], -0.12), "clipped": ("|", COLOURS[2], 0.12)}
    for row, trace in enumerate(traces):
        t = trace.columns["t"]
        axes.plot(t[[0, -1]], [row, row], color="grey", linewidth=1)
        for name, (marker, colour, shift) in marks.items():
            when = t[trace.columns[name] > 0]
            axes.plot(when, np.full(len(when), row + shift), marker, color=colour)
        for event in trace.events:
            if event["kind"] != "warning":
                place = event["step"] * trace.config.game.period, row
                axes.plot(*place, "o" if event["kind"] == "completed" else "X", color="black")
        ending = str(trace.summary["cause"])[:24]
        axes.annotate(ending, (t[-1], row), (7, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(traces)), [trace.label[-24:] for trace in traces])
    axes.set(xlabel="time (s)", ylim=(len(traces) - 0.5, -0.5))
    handles = [
        Line2D([], [], linestyle="none", marker=marker, color=colour, label=name)
        for name, (marker, colour, _) in marks.items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)
    return figure


FIGURES = {
    "states": (states, "States, against the model's prediction from the same start"),
    "forces": (forces, "Forces, Player 2's deviation w, and any estimate of its lag"),
    "cost": (cost, "Cumulative cost; a whole finite run ends with its terminal cost"),
    "latency": (latency, "Reaction time of the controller"),
    "timeline": (timeline, "Missed samples, clipped forces and faults"),
}
