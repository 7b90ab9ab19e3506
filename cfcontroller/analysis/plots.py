"""Figures of plans, sensitivities and sweeps."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from cfcontroller.analysis.axes import Axis, unit_of
from cfcontroller.analysis.front import FrontPoint
from cfcontroller.analysis.learning import case_title
from cfcontroller.analysis.sensitivity import StepByStep
from cfcontroller.analysis.sweep import Sweep
from cfcontroller.common.arrays import Array
from cfcontroller.common.law_names import NO_LAG
from cfcontroller.config import Config
from cfcontroller.evaluation.results import Simulation
from cfcontroller.io.figures import COLOURS, DASHES, logarithmic
from cfcontroller.model.description import Quantity, shared_unit
from cfcontroller.plan import Plan

_MARKERS = "osD^vP*X"

_UNITS = {
    "tau": "true tau (s)",
    "delay": "delay (periods)",
    "loss": "share lost",
    "player1.tau": "player1.tau (s)",
    "player2.motor_tau": "player2.motor_tau (s)",
    "player1.delay": "player1.delay (periods)",
    "player2.delay": "player2.delay (periods)",
}


def gains_figure(plan: Plan) -> Figure:
    config, figure = plan.config, Figure((7, 5))
    states, inputs = config.plant.states[:8], config.plant.inputs
    names = [state.label if config.scales.own else state.name for state in states]
    t = np.arange(len(plan.K)) * config.game.period
    gains = {"K": plan.K, "L": plan.L, "K1 (Nash)": plan.K1_nash, "K2 (Nash)": plan.K2_nash}
    for axes, (title, gain) in zip(figure.subplots(2, 2).flat, gains.items(), strict=True):
        if config.game.horizon:
            for i, name in enumerate(names):
                axes.plot(t, gain[:, 0, i], DASHES[i % 4], label=name)
            axes.set_xlabel("time (s)")
        else:
            axes.bar(names, gain[0, 0, : len(names)])
        axes.set_title(title + ", first input" * (gain.shape[1] > 1))
        unit = inputs[config.game.m1 if title.startswith("K2") else 0].unit
        if config.scales.own and unit:
            axes.set_ylabel(f"{unit} per unit of the state")
    if config.op.x.any() or config.op.u.any():
        figure.supxlabel("The gains act on departures from x_op and u_op.", fontsize="medium")
    if plan.config.game.horizon:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=8)
    return figure


def sensitivity_figure(result: StepByStep, config: Config) -> Figure:
    unit = shared_unit(config.plant.inputs[config.game.m1 :])
    figure = Figure((7, 6))
    top, middle, bottom = figure.subplots(3, sharex=True)
    dots = "." if len(result.t) < 10 else ""
    lines = top.plot(result.t, result.gradient, marker=dots)
    if len(lines) > 1:
        top.legend(lines, [f"u2_{i}" for i in range(len(lines))], ncols=4)
    top.set_ylabel(f"dJ1 / du2 (per {unit})" if unit else "dJ1 / du2")
    top.set_title("Cost to Player 1 of a deviation at each step")
    middle.plot(result.t, result.first_order, marker=dots, color=COLOURS[1])
    middle.set(ylabel="part of J1", title="The lag's own deviations, to first order")
    bottom.plot(
        result.t, result.cf_gain, marker=dots, color=COLOURS[2], label="gap identity (exact)"
    )
    bottom.plot(result.t, result.corollary2, "--", color="grey", label="Corollary 2's term")
    bottom.set(xlabel="time (s)", ylabel="part of J1", title="What CF wins back from REF")
    bottom.legend()
    return figure


def sweep_figure(sweep: Sweep, rows: dict[str, Array]) -> Figure:
    count = len(sweep.axes)
    figure = Figure((max(6.5, 3.2 * count), 5.5))
    grid = figure.subplots(2, count, sharex="col", sharey="row", squeeze=False)
    curves = count == 1 and not sweep.draws
    size = 4 if len(rows[sweep.columns[0]]) < 200 else 1.2
    for column, axis in zip(grid.T, sweep.axes, strict=True):
        order = np.argsort(rows[axis.label])
        x = rows[axis.label][order]
        for axes, cost in zip(column, ("J1", "J2"), strict=True):
            for i, law in enumerate(sweep.laws):
                style = DASHES[i % len(DASHES)] if curves else "none"
                y = rows[f"{cost}_{law}"][order]
                axes.plot(
                    x,
                    y,
                    linestyle=style,
                    marker="o",
                    markersize=size,
                    label=case_title(sweep.plan.config, law),
                )
            finite = np.concatenate([rows[f"{cost}_{law}"] for law in sweep.laws])
            finite = finite[np.isfinite(finite) & (finite > 0)]
            if len(finite) and finite.max() > 50 * finite.min():
                logarithmic(axes, "y")
        if "cf_worse" in rows and (worse := rows["cf_worse"][order] > 0).any():
            y = rows["J1_cf"][order][worse]
            column[0].plot(x[worse], y, "kx", markersize=2 * size, label="CF worse than REF")
        column[1].set_xlabel(_axis_label(axis, sweep.plan.config))
        if axis.logarithmic:
            logarithmic(column[1], "x")
    grid[0, 0].set_ylabel("J1")
    grid[1, 0].set_ylabel("J2")
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, markerscale=4 / size)
    return figure


def _axis_label(axis: Axis, config: Config) -> str:
    if axis.percent:
        return f"{axis.name} error (%)"
    unit = unit_of(axis.name, config) if config.scales.own else ""
    return _UNITS.get(axis.name, Quantity(axis.label, unit).label)


def front_figure(front: list[FrontPoint], runs: Mapping[str, Simulation], config: Config) -> Figure:
    """The team's J1 against J2 over its shares, with each law as a point."""
    figure = Figure((7, 4))
    axes = figure.subplots()
    _, J1, J2 = np.transpose(front)
    axes.plot(J1, J2, color="grey", label="Team, over team_share")
    for point in (front[0], front[-1]):
        label = f"share {point.share:.2f}"
        axes.annotate(label, (point.J1, point.J2), (6, 4), textcoords="offset points", color="grey")
    for i, (law, run) in enumerate(sorted(runs.items(), key=lambda item: item[0] == NO_LAG)):
        marker, colour = _MARKERS[i % len(_MARKERS)], COLOURS[i % len(COLOURS)]
        axes.plot(run.J1, run.J2, marker, color=colour, label=f" {case_title(config, law)[-40:]}")
    axes.set(xlabel="J1", ylabel="J2")
    costs = np.array(
        [[run.J1, run.J2] for run in runs.values()] + [[*point[1:]] for point in front]
    )
    for which, values in zip("xy", costs.T, strict=True):
        if 0 < 10 * values.min() < values[np.isfinite(values)].max():
            logarithmic(axes, which)
    figure.legend(loc="outside right center")
    return figure
