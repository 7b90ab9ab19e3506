"""The figure of a fit of matrices: the measurements, their predictions, and the inputs."""

import numpy as np
from matplotlib.figure import Figure

from cfcontroller.identify.matrices.log import log_columns
from cfcontroller.identify.matrices.result import MatrixIdentification
from cfcontroller.io.figures import COLOURS


def fit_figure(result: MatrixIdentification, title: str) -> Figure:
    log, config = result.log, result.log.config
    columns = list(log_columns(config).values())[config.ny :]
    m1, m2 = config.game.m1, config.game.m2
    inputs = columns[:m1] + (columns[-m2:] if log.lagged else columns[m1:-m2])
    units = list(dict.fromkeys(quantity.unit for quantity in inputs))
    figure = Figure(figsize=(8, 1 + 1.7 * (config.ny + len(units))))
    seconds = result.steps_ahead * log.period
    figure.suptitle(f"{title}: held-out samples (shaded), predicted {seconds:.3g} s ahead")
    panels = figure.subplots(config.ny + len(units), sharex=True)
    t = np.arange(len(log.y)) * log.period
    models = (
        ("configured", result.configured_forecast, {"color": COLOURS[1], "linestyle": "--"}),
        ("fit", result.forecast, {"color": COLOURS[0]}),
    )
    for i, (axes, output) in enumerate(zip(panels, config.plant.outputs, strict=False)):
        axes.plot(t, log.y[:, i] + config.op.y[i], color="0.7", linewidth=2.5, label="measured")
        for name, forecast, style in models:
            y = np.full(len(t), np.nan)
            y[forecast.rows] = forecast.y[:, i] + config.op.y[i]
            axes.plot(t, y, linewidth=0.9, label=f"{name}, {forecast.percent[i]:.1f}%", **style)
        axes.set_ylabel(output.label)
    for quantity, u in zip(inputs, (log.u + config.op.u).T, strict=True):
        axes = panels[config.ny + units.index(quantity.unit)]
        axes.plot(t, u, drawstyle="steps-post", linewidth=0.7, label=quantity.name)
        axes.set_ylabel(quantity._replace(name="input").label)
    panels[-1].set_xlabel("time from the first row (s)")
    for axes in panels:
        whole_height = axes.get_xaxis_transform()
        axes.fill_between(t, 0, 1, log.held_out, color="0.93", zorder=0, transform=whole_height)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, borderaxespad=0)
    return figure
