"""The figures of a law that learns Player 2: its cost from run to run, and its belief."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cfcontroller.analysis.report.comparison import LEARNING_RUN, Comparison, Group, in_order_played
from cfcontroller.analysis.report.legend import add_legend, omitted, shortened, styled, with_unit
from cfcontroller.analysis.report.trace import Trace
from cfcontroller.common.arrays import Array
from cfcontroller.io.figures import DOUBLE_COLUMN

_MOST_PANELS = 12
_MOST_BORDERS = 30  # between runs; more would fill the panel
_APART: dict[str, Any] = {"linestyle": "none", "marker": "s", "fillstyle": "none", "markersize": 7}
_OPEN: dict[str, Any] = {"linestyle": "none", "marker": "x", "markersize": 3.5, "mew": 0.7}


def any_belief(comparison: Comparison) -> bool:
    return any(trace.beliefs for trace in comparison.runs.values())


def any_series(comparison: Comparison) -> bool:
    """Whether a law that learns has several costs to show."""
    return any(
        group.example.beliefs and len(_whole_runs(comparison, group)) > 1
        for group in comparison.groups
    )


def _whole_runs(comparison: Comparison, group: Group) -> dict[int, float]:
    """J1 of the counted runs and the learning runs, by number."""
    return {
        number: trace.numbers["J1"]
        for number, trace in sorted(group.runs.items())
        if comparison.left_out.get(number, LEARNING_RUN) == LEARNING_RUN
    }


def costs(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """J1 against the run's number, which in a study is the trial's."""
    comparison, figure = Comparison(traces), Figure((width, 2.6))
    axes = figure.subplots()
    groups = [group for group in comparison.groups if _whole_runs(comparison, group)]
    handles: list[Artist] = []
    for group, look in styled(groups):
        J1, label = _whole_runs(comparison, group), shortened(group.name, 60)
        handles += axes.plot(list(J1), list(J1.values()), marker=".", label=label, **look)
        apart = [number for number in J1 if number in group.left_out]
        axes.plot(apart, [J1[number] for number in apart], color=look["color"], **_APART)
    if LEARNING_RUN in comparison.left_out.values():
        handles.append(Line2D([], [], color="grey", label="learning, in no mean", **_APART))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="trial" if traces[0].number else "run", ylabel="J1")
    add_legend(figure, handles + omitted(groups))
    return figure


def beliefs(traces: list[Trace], width: float = DOUBLE_COLUMN) -> Figure:
    """A panel for each learnt value. The games of a group follow each other along the axis."""
    groups = [
        group for group in Comparison(traces).groups if any(map(_labels, group.runs.values()))
    ]
    labels = list(dict.fromkeys(label for run in traces for label in _labels(run)))[:_MOST_PANELS]
    columns = 2 if width >= DOUBLE_COLUMN else 1
    rows = math.ceil(len(labels) / columns)
    figure, looks = Figure((width, 0.4 + 1.3 * rows)), styled(groups)
    for place, label in enumerate(labels):
        axes = figure.add_subplot(rows, columns, place + 1)
        drawn = [_draw(axes, label, group, look, borders=len(groups) == 1) for group, look in looks]
        _frame(
            axes, np.hstack([curve for curves in drawn for curve in curves] or [np.zeros((3, 1))])
        )
        axes.set_title(label, loc="left", fontsize="medium")
        if place >= len(labels) - columns:
            axes.set_xlabel("time played (s)")
    handles: list[Artist] = [
        Line2D([], [], label=shortened(group.name, 60), **look) for group, look in looks
    ]
    handles.append(Line2D([], [], color="grey", label="not determined", **_OPEN))
    add_legend(figure, handles + omitted(groups))
    return figure


def _labels(trace: Trace) -> list[str]:
    return [with_unit(one.name, one.unit) for one in trace.beliefs.last] if trace.beliefs else []


def _draw(
    axes: Axes, label: str, group: Group, look: dict[str, Any], *, borders: bool
) -> list[Array]:
    """One value over a group's runs. Returns each run's curve."""
    played, curves, colour = 0.0, [], look["color"]
    for trace in in_order_played(group.runs).values():
        if not (trace.beliefs and label in _labels(trace)):
            continue
        curves.append(trace.beliefs.curve(_labels(trace).index(label)))
        t, (value, half_width, determined) = played + trace.beliefs.t, curves[-1]
        axes.plot(t, value, **look)
        axes.fill_between(t, value - half_width, value + half_width, color=colour, alpha=0.2, lw=0)
        axes.plot(t[determined == 0], value[determined == 0], color=colour, **_OPEN)
        if played and borders and len(group.runs) <= _MOST_BORDERS:
            axes.axvline(played, color="0.55", linewidth=0.6)
        played = t[-1]
    axes.grid(visible=False, axis="x")
    return curves


def _frame(axes: Axes, curve: Array) -> None:
    """The first intervals are so wide that they would flatten all the rest."""
    value, half_width, _ = curve[:, np.isfinite(curve).all(axis=0)]
    if len(value) and (margin := max(1.5 * np.median(half_width), 0.1 * np.ptp(value))):
        axes.set_ylim(value.min() - margin, value.max() + margin)
