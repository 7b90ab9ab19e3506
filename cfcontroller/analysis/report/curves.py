"""Panels of the game against time: each group's mean, with a band of one standard deviation."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cfcontroller.analysis.report import legend
from cfcontroller.analysis.report.comparison import Comparison, Group
from cfcontroller.analysis.report.trace import Trace
from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.io.figures import DOUBLE_COLUMN
from cfcontroller.recording.table import Columns

_MOST_PANELS = 12
_PREDICTED: dict[str, Any] = {"linestyle": (0, (1, 1.2)), "linewidth": 0.9, "color": "0.25"}
_TARGETS: dict[int, dict[str, Any]] = {
    1: {"color": "black", "alpha": 0.2, "linewidth": 4},
    2: {"color": "#7B3FA0", "alpha": 0.3, "linewidth": 4, "linestyle": (0, (2, 0.6))},
}
_LIMIT: dict[str, Any] = {"color": "#C0272D", "linewidth": 0.8, "linestyle": (0, (6, 2))}
_OPERATING: dict[str, Any] = {"color": "0.55", "linewidth": 0.6}
_HELD = re.compile(r"u[12](_\d+)?(_wanted)?|w_.+")  # no state may have such a name
_LEFT_OUT: dict[str, Any] = {"linewidth": 0.8, "alpha": 0.75}
_WANTED: dict[str, Any] = {"facecolor": "none", "hatch": "//////", "linewidth": 0.5, "alpha": 0.6}


class Band(NamedTuple):
    """At each time, the mean over runs and their sample standard deviation, 0 for one run."""

    t: Array
    mean: Array
    deviation: Array


def band(tables: list[dict[str, Array]], name: str) -> Band | None:
    """Of one column, at the first table's times. None unless every table has that column."""
    if not tables or not all(name in table for table in tables):
        return None
    t = tables[0]["t"]
    t = t[t <= min(table["t"][-1] for table in tables)]
    with np.errstate(all="ignore"):
        values = np.array([np.interp(t, table["t"], _values(table, name)) for table in tables])
        deviation = values.std(axis=0, ddof=1) if len(tables) > 1 else np.zeros(len(t))
        return Band(t, values.mean(axis=0), deviation)


def _held(name: str) -> bool:
    """Whether the column is a mean over the period that follows, as forces are."""
    return bool(_HELD.fullmatch(name))


def _values(table: dict[str, Array], name: str) -> Array:
    values = table[name]
    if _held(name) and len(values) > 1:  # no period of the game follows its last state
        return np.append(values[:-1], values[-2])
    return values


def _uncounted(comparison: Comparison, group: Group) -> list[Trace]:
    """Runs that are not counted are drawn among single runs, but never beside means."""
    if comparison.has_means:
        return []
    return [trace for trace in group.left_out.values() if trace.columns]


def drawn(comparison: Comparison) -> list[Trace]:
    """The runs that the panels show."""
    return [
        trace
        for group in comparison.groups
        for trace in (*group.counted.values(), *_uncounted(comparison, group))
    ]


def panels(comparison: Comparison, names: list[str], width: float, predicted: list[str]) -> Figure:
    """A panel for each of `names`. Those in `predicted` show the model's prediction too."""
    names = names[:_MOST_PANELS]
    figure = _grid(names, width)
    groups = [g for g in comparison.groups if g.counted or _uncounted(comparison, g)]
    looks, traces = legend.styled(groups), drawn(comparison)
    any_prediction, any_wanted, with_target = False, False, set[int]()
    levels: dict[str, dict[str, Any]] = {}
    for axes, name in zip(figure.axes, names, strict=True):
        for group, look in looks:
            counted, uncounted = list(group.counted.values()), _uncounted(comparison, group)
            _draw(axes, name, [trace.columns for trace in counted], look)
            for trace in uncounted:
                _draw(axes, name, [trace.columns], look | _LEFT_OUT)
            for runs in (counted, *([trace] for trace in uncounted)):
                any_wanted |= _draw_wanted(axes, name, runs, look["color"])
            expected = band([trace.predicted for trace in counted or uncounted[:1]], name)
            if expected and name in predicted:
                axes.plot(expected.t, expected.mean, zorder=1.5, **_PREDICTED)
                any_prediction = True
        with_target |= _draw_targets(axes, name, traces)
        levels |= _draw_levels(axes, name, traces)
        _label(axes, name, traces, width)
    handles = _entries(comparison, looks) + legend.omitted(groups)
    if comparison.has_means:
        handles.append(Patch(color="grey", alpha=0.3, linewidth=0, label="mean ± 1 s.d."))
    if any_prediction:
        handles.append(Line2D([], [], label="predicted", **_PREDICTED))
    if any_wanted:
        label = "what the law wanted, before limits.protect"
        handles.append(Patch(edgecolor="0.25", label=label, **_WANTED))
    for player in sorted(with_target):
        handles.append(Line2D([], [], label=f"Player {player}'s target", **_TARGETS[player]))
    handles += [Line2D([], [], label=label, **look) for label, look in levels.items()]
    figure.align_ylabels()
    legend.add_legend(figure, handles)
    return figure


def _grid(names: list[str], width: float) -> Figure:
    """Two panels abreast where there is room. An odd one spans both columns, to leave no hole."""
    abreast = 2 if width >= DOUBLE_COLUMN else 1
    rows = math.ceil(len(names) / abreast)
    figure = Figure((width, 0.5 + (1.65 if abreast == 2 else 1.15) * rows))
    cells = figure.add_gridspec(rows, abreast)
    for i in range(len(names)):
        row, column = divmod(i, abreast)
        cell = cells[row, column:] if i == len(names) - 1 else cells[row, column]
        axes = figure.add_subplot(cell, sharex=figure.axes[0] if i else None)
        axes.locator_params(axis="x", nbins=6)
        if row == rows - 1:
            axes.set_xlabel("time in the game (s)")
        elif abreast == 1 or row < rows - 2 or len(names) % 2 == 0:  # the one below has its ticks
            axes.tick_params(labelbottom=False)
    return figure


def _draw(axes: Axes, name: str, tables: list[dict[str, Array]], look: dict[str, Any]) -> None:
    if (curve := band(tables, name)) is None:
        return
    drawstyle = "steps-post" if _held(name) else "default"
    dot = "." if len(curve.t) == 1 else ""
    axes.plot(curve.t, curve.mean, drawstyle=drawstyle, marker=dot, **look)
    if len(tables) > 1:
        axes.fill_between(
            curve.t,
            curve.mean - curve.deviation,
            curve.mean + curve.deviation,
            step="post" if _held(name) else None,
            color=look["color"],
            alpha=0.25,
            linewidth=0,
        )


def _draw_wanted(axes: Axes, name: str, runs: list[Trace], colour: str) -> bool:
    """Hatch from an input to what its law wanted. Returns whether the two ever differ."""
    tables = [trace.columns for trace in runs]
    applied, wanted = band(tables, name), band(tables, f"{name}_wanted")
    if applied is None or wanted is None or not (acted := applied.mean != wanted.mean).any():
        return False
    to_its_end = acted | np.append(False, acted[:-1])  # a force lasts until the next step
    axes.fill_between(
        applied.t, applied.mean, wanted.mean, to_its_end, step="post", edgecolor=colour, **_WANTED
    )
    return True


def _draw_targets(axes: Axes, name: str, traces: list[Trace]) -> set[int]:
    """Each different target for this state, of the players who weigh it. Returns those players."""
    drawn: set[tuple[int, bytes]] = set()
    for trace in traces:
        game, states = trace.config.game, trace.config.state_names
        for player, weights in ((1, game.player1), (2, game.player2)):
            target = trace.columns.get(f"{name}_target{player}")
            if target is None or not (weights.Q + weights.QN)[states.index(name)].any():
                continue
            if (player, target.tobytes()) not in drawn:
                drawn.add((player, target.tobytes()))
                axes.plot(trace.columns["t"], target, zorder=1, **_TARGETS[player])
    return {player for player, _ in drawn}


class Levels(NamedTuple):
    """The operating point and the limits of a state or an input."""

    operating: float
    low: float
    high: float


def _levels(name: str, config: Config) -> Levels | None:
    """None for other columns, and for a plant with no scales of its own, such as the carts."""
    for quantities, point, limits in (
        (config.plant.states, config.op.x, config.state_range),
        (config.plant.inputs, config.op.u, config.input_range),
    ):
        for i, quantity in enumerate(quantities):
            if quantity.name == name and config.scales.own:
                return Levels(point[i], limits.low[i], limits.high[i])
    return None


def _draw_levels(axes: Axes, name: str, traces: list[Trace]) -> dict[str, dict[str, Any]]:
    """Those that all the runs share. Returns the look of each kind that was drawn, by its label.

    One that is further from the curves than their own height is left out: it would flatten them.
    """
    shared = {_levels(name, trace.config) for trace in traces}
    if len(shared) > 1 or not (levels := shared.pop()):
        return {}
    lines = [("limit", levels.low, _LIMIT), ("limit", levels.high, _LIMIT)]
    if levels.operating:
        lines.append(("operating point", levels.operating, _OPERATING))
    (bottom, top), looks = axes.get_ylim(), {}
    for label, level, look in lines:
        if 2 * bottom - top <= level <= 2 * top - bottom:
            axes.axhline(level, zorder=1, **look)
            looks[label] = look
    return looks


def _label(axes: Axes, name: str, traces: list[Trace], width: float) -> None:
    if name == "tau":
        # One wild estimate must not flatten the rest.
        usual = max(np.percentile(t.columns[name], 90) for t in traces if name in t.columns)
        axes.set_ylim(0, min(1.2 * axes.get_ylim()[1], 3 * usual))
    units = {Columns(trace.config).units.get(name, "") for trace in traces}
    label = legend.with_unit(re.sub("^w_", "w, ", name), units.pop() if len(units) == 1 else "")
    if any(name in trace.estimated for trace in traces):
        label += ", estimated" if width >= DOUBLE_COLUMN else ",\nestimated"
    axes.set_ylabel(label)


def _entries(comparison: Comparison, looks: list[legend.Styled]) -> list[Artist]:
    entries: list[Artist] = []
    for group, look in looks:
        name = legend.shortened(group.name, 60)
        if group.counted:
            count = f" (n = {len(group.counted)})" if comparison.has_means else ""
            entries.append(Line2D([], [], label=name + count, **look))
        if _uncounted(comparison, group):
            entries.append(Line2D([], [], label=f"{name}, not counted", **look | _LEFT_OUT))
    return entries
