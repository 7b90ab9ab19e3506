"""The figure of a fit: positions, what the model misses, and the forces."""

import numpy as np
from matplotlib.figure import Figure

from cfcontroller.common.arrays import Array
from cfcontroller.identify.result import Identification
from cfcontroller.io.figures import COLOURS


def fit_figure(result: Identification, title: str) -> Figure:
    grid, log = result.grid, result.grid.log
    figure = Figure(figsize=(8, 7.5))
    figure.suptitle(title)
    *carts, misses, forces = figure.subplots(4, sharex=True, height_ratios=(3, 3, 2, 2))
    y, fit, plant_fit = log.p[grid.rows], result.fit, result.plant_fit

    def broken(t: Array) -> Array:
        """No line is drawn across a gap."""
        return np.where(np.isin(np.arange(len(t)), np.searchsorted(t, log.t[grid.gaps])), np.nan, t)

    t = broken(grid.t)
    for i, axes in enumerate(carts):
        axes.plot(t, 1e3 * y[:, i], color="0.7", linewidth=2.5, label="measured")
        if abs(plant_fit[i] - fit[i]) > 1:
            label = f"[plant] alone, fit {plant_fit[i]:.1f}%"
            line = 1e3 * result.simulated_plant[:, i]
            axes.plot(t, line, color=COLOURS[4], linewidth=0.6, label=label, zorder=1.8)
        label = "model" if np.isnan(fit[i]) else f"model, fit {fit[i]:.1f}%"
        axes.plot(t, 1e3 * result.simulated[:, i], color=COLOURS[0], linewidth=0.9, label=label)
        axes.set_ylabel(f"p{i + 1} (mm)")
        error = 1e3 * (y - result.simulated)[:, i]
        misses.plot(t, error, linewidth=0.6, label=f"p{i + 1}")
    misses.set_ylabel("measured - model (mm)")
    for name, force in (("u1", log.u1), ("u2", log.u2), ("u2_command", log.u2_command)):
        if force is not None:
            forces.plot(broken(log.t), force, drawstyle="steps-post", linewidth=0.7, label=name)
    forces.set(xlabel="time from the first row (s)", ylabel="force (N)")
    for axes in figure.axes:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, borderaxespad=0)
    return figure
