"""One look for every figure, and saving it. No screen is needed."""

import io
import warnings
from pathlib import Path

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import atomic_write, check_output

FORMATS = ("png", "pdf", "svg")
# Inches, for one column of a journal's page or across both.
SINGLE_COLUMN, DOUBLE_COLUMN = 3.5, 7.0
WIDTHS = {"single": SINGLE_COLUMN, "double": DOUBLE_COLUMN}
# Okabe and Ito's colours stay apart for colour-blind readers; the dashes do so in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")

mpl.rcParams.update(
    {
        "axes.formatter.useoffset": False,
        "axes.grid": True,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "figure.constrained_layout.use": True,
        "font.size": 9,
        "grid.alpha": 0.25,
        "legend.frameon": False,
        "lines.linewidth": 1.4,
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "savefig.dpi": 200,
        "text.parse_math": False,  # a $ in a user's file name stays a $
    }
)


def logarithmic(axes: Axes, which: str) -> None:
    """A log scale for "x" or "y" with plain numbers; the usual labels need the maths parser."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = sorted(axis.get_view_interval())
    narrow = axes.figure.bbox.width < 1.5 * SINGLE_COLUMN * axes.figure.dpi
    if high < (1e2 if narrow else 1e3) * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def check_figure_path(path: Path, *, replace: bool = False) -> None:
    if path.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"{path}: a figure's name ends in .png, .pdf or .svg. Choose one.")
    check_output(path, replace=replace)


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawn as a box; no harm
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path, *, replace: bool = False) -> None:
    check_figure_path(path, replace=replace)
    with atomic_write(path, replace=replace) as file:
        file.write(rendered(figure, path.suffix.lower()[1:]))
