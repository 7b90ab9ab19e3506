"""The figure of `simulate`: each case's states and forces, and what was believed of Player 2."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfcontroller.analysis.learning import case_title
from cfcontroller.analysis.report import figures, trace
from cfcontroller.analysis.scenario import Scenarios
from cfcontroller.analysis.true_partner import TruePartner
from cfcontroller.common.arrays import Array
from cfcontroller.common.law_names import NO_LAG
from cfcontroller.config import Config
from cfcontroller.config.simulated_partner import plain_manner
from cfcontroller.evaluation.results import Simulation
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.recording.table import Columns

_MOST_GAINS = 8
_ROW_HEIGHT = 1.4  # inches


def cases_figure(
    plan: Plan,
    scenario: Scenarios,
    runs: Mapping[str, Simulation],
    beliefs: Mapping[int, dict[str, Any]],
) -> Figure:
    """`beliefs` are those of the case "cf", by the step, if it learns."""
    config, drawn = plan.config, scenario.partner
    order = sorted(runs, key=NO_LAG.__eq__)  # REF and CF keep their colours of other figures
    traces = [trace.from_simulation(case_title(config, name), config, runs[name]) for name in order]
    if not (beliefs or drawn.manners):
        return figures.overview(traces)

    manners = drawn.manners or (plain_manner(scenario.game),)
    partner = TruePartner(RigModel.of(plan), drawn._replace(manners=manners))
    if config.game.targets:  # show what Player 2 really wants
        wanted = np.array([partner.target(k) for k in range(scenario.steps + 1)]) + config.op.x
        for one in traces:
            one.columns.update(zip(Columns(config).targets[config.game.n :], wanted.T, strict=True))
    figure = figures.overview(traces)
    if beliefs:
        stronger = np.reshape(scenario.game.drives.gain2 / config.game.drives.gain2, (-1, 1))
        true = np.array([stronger * partner.plays(k) for k in range(scenario.steps)])
        _draw_gains(figure, config, beliefs, true, _colour_of(figure, case_title(config, "cf")))
    return figure


def _colour_of(figure: Figure, label: str) -> Any:
    """That of a curve, as the figure's legend has it."""
    return next(
        line.get_color() for line in figure.legends[0].get_lines() if line.get_label() == label
    )


def _draw_gains(
    figure: Figure, config: Config, beliefs: Mapping[int, dict[str, Any]], true: Array, colour: Any
) -> None:
    """A panel for each gain of Player 2's first input. `true` is steps x m2 x n."""
    period, states = config.game.period, config.state_names[:_MOST_GAINS]
    t = period * np.array(list(beliefs))
    believed = np.array([np.atleast_2d(one["plays"])[0] for one in beliefs.values()])
    doubt = np.array([np.atleast_2d(one["uncertainty"]["plays"])[0] for one in beliefs.values()])
    panels = _more_panels(figure, len(states))
    for i, (axes, state) in enumerate(zip(panels, states, strict=True)):
        axes.plot(period * np.arange(len(true)), true[:, 0, i], "k", linewidth=1, label="true")
        axes.plot(t, believed[:, i], color=colour, marker=".", markersize=3, label="believed")
        axes.set(ylim=axes.get_ylim(), ylabel=f"gain on {state}")  # early intervals are far wider
        low, high = believed[:, i] - doubt[:, i], believed[:, i] + doubt[:, i]
        axes.fill_between(t, low, high, color=colour, alpha=0.15, linewidth=0)
    panels[0].set_title("Player 2's true gains (black)", loc="left", fontsize="medium")
    if len(panels) > 1:
        panels[1].set_title("and the belief, with its 95% interval", loc="left", fontsize="medium")
    figure.align_ylabels()


def _more_panels(figure: Figure, count: int) -> list[Axes]:
    """So many, two abreast, below those that the figure has."""
    cells = [(axes, cell) for axes in figure.axes if (cell := axes.get_subplotspec())]
    above, below = cells[0][1].get_gridspec().nrows, math.ceil(count / 2)
    grid = figure.add_gridspec(above + below, 2)
    for axes, cell in cells:
        axes.set_subplotspec(grid[cell.rowspan.start, cell.colspan.start : cell.colspan.stop])
        axes.set_xlabel("")
    figure.set_figheight(figure.get_figheight() + _ROW_HEIGHT * below)
    panels = [figure.add_subplot(grid[2 * above + i], sharex=cells[0][0]) for i in range(count)]
    for axes in panels[-2:]:
        axes.set_xlabel("time in the game (s)")
    return panels
