"""The figure of a study's result: each trial's cost, and each mean with its interval."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cfcontroller.analysis.report.legend import PROTECTED
from cfcontroller.common import law_names
from cfcontroller.io.figures import COLOURS
from cfcontroller.study.statistics import Mean

CAPTION = "Each trial's cost, and the means with their 95% intervals"
_MARKERS = "osD^v<>p"  # they tell the laws apart in grey print
_GROUP = 0.6  # the width that the laws of one condition share


def means_figure(means: list[Mean]) -> Figure:
    laws = list(dict.fromkeys(mean.arm.law.name for mean in means))
    conditions = list(dict.fromkeys(mean.arm.condition for mean in means))
    titles = [f" {law_names.title(law)[-40:]}" for law in laws]  # a leading _ would hide one
    crowded = len(conditions) > 3
    figure = Figure((7, 5.2 if crowded else 2.9))
    panels = figure.subplots(2, 1, sharex=True) if crowded else figure.subplots(1, 2)
    for axes, cost in zip(panels, ("J1", "J2"), strict=True):
        for mean in means:
            law = laws.index(mean.arm.law.name)
            shift = _GROUP * ((law + 0.5) / len(laws) - 0.5)
            place = conditions.index(mean.arm.condition) + shift
            _draw(axes, mean, cost, place, _GROUP / len(laws), law)
        labels = [textwrap.fill(text, 18, max_lines=4) for text in conditions]
        axes.set_xticks(range(len(conditions)), labels, rotation=90 if len(labels) > 6 else 0)
        axes.set(xlim=(-0.5, len(conditions) - 0.5), ylabel=cost)
        axes.tick_params(bottom=False)
        axes.grid(False, axis="x")
    handles = [Line2D([], [], linestyle="none", **_look(law)) for law in range(len(laws))]
    if any(trial.protected for mean in means for trial in mean.trials):
        handles.append(Line2D([], [], color="grey", **PROTECTED))
        titles.append(" protected")
    figure.legend(handles, titles, loc="outside upper center", ncols=min(len(titles), 4))
    return figure


def _look(law: int) -> dict[str, Any]:
    return {"color": COLOURS[law % len(COLOURS)], "marker": _MARKERS[law]}


def _draw(axes: Axes, mean: Mean, cost: str, place: float, room: float, law: int) -> None:
    """The trials from left to right in their order, so that drift shows, and then their mean."""
    if not mean.n:
        return
    look, interval = _look(law), mean.interval(cost)
    places = np.linspace(place - 0.4 * room, place + 0.1 * room, mean.n)
    axes.plot(places, mean.values(cost), ".", color=look["color"], alpha=0.45, markersize=4)
    if any(protected := [trial.protected for trial in mean.trials]):
        costs = np.array(mean.values(cost))
        axes.plot(places[protected], costs[protected], color=look["color"], **PROTECTED)
    error = None if np.isnan(interval.half_width) else interval.half_width
    axes.errorbar(place + 0.3 * room, interval.mean, error, capsize=3, markersize=4, **look)
