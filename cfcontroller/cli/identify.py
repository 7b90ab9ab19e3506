"""`cfcontroller identify`."""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from cfcontroller.cli.options import Force, Json, Plot
from cfcontroller.console import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from cfcontroller.analysis.identify import Identification


def identify(
    log: Annotated[
        Path, Argument(metavar="LOG", help="A recording, or a text, .lvm, .mat, .npz or .xlsx log.")
    ],
    column: Annotated[
        list[str] | None,
        Option(metavar="p1=NAME", help="A column's heading in your file, or its number from 1."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        Option(metavar="p1=UNIT", help="A column's unit, such as mm, or its factor to SI units."),
    ] = None,
    linear: Annotated[
        bool, Option("--linear", help="Fit only what [plant] holds: no dry friction or delay.")
    ] = False,
    euler: Annotated[
        bool, Option("--euler", help="The log comes from a simulator that takes Euler steps.")
    ] = False,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit the two carts and Player 2's lag to a log, and print a [plant] table.

    The log needs the columns t, p1, p2 and u1, at any sample rate. It may also have v1, v2,
    u2 (the force applied) and u2_command (before the lag). Each force holds until the next row.

    \b
    Examples:
      cfcontroller identify excite.mcap --plot fit.png
      cfcontroller identify log.csv --column p1=Encoder1 --unit p1=mm --unit p2=mm
      cfcontroller identify to_file.mat --column p1=2 --column p2=3 --column u1=4
    """
    from cfcontroller.analysis import identify as fitting
    from cfcontroller.analysis.identify.columns import assignments

    names = assignments(column or (), "--column", "p1=Encoder1")
    units = assignments(unit or (), "--unit", "p1=mm")
    if plot is not None:
        from cfcontroller.analysis.style import check_figure_path

        check_figure_path(plot, replace=force)
    with progress("Fitting") as report:
        data = fitting.load_log(log, names, units)
        result = fitting.identify(data, linear=linear, euler=euler, report=report)
    facts = fitting.summary(result)
    if json:
        print_json(facts)
    else:
        say(fitting.plant_table(result))
        _print_details(result, facts["undetermined"])
    for line in facts["notes"]:
        note(textwrap.fill(f"note: {line}", 96, subsequent_indent="      ", break_on_hyphens=False))
    if plot is not None:
        from cfcontroller.analysis.identify.plot import fit_figure
        from cfcontroller.analysis.style import save_figure

        save_figure(fit_figure(result, log.name), plot, replace=force)
        note(f"Saved {plot}")


def _print_details(result: "Identification", undetermined: list[str]) -> None:
    from cfcontroller.analysis.identify.findings import unit_of

    rows = []
    for name, found in result.parameters.items():
        remark = "NOT DETERMINED" if name in undetermined else "" if found.value else "none found"
        value, error = f"{found.value:.4g}", f"{float(f'{found.error:.2g}'):g}"
        rows.append((name, value, error, unit_of(name), remark))
    print_table(("Parameter", "Value", "+/- (95%)", "Unit", ""), rows)
    fits = {
        "Whole model, free-running": result.fit,
        "[plant] alone, free-running": result.plant_fit,
        f"Whole model, {result.segment_seconds:.3g} s at a time": result.segment_fit,
    }
    print_table(
        ("Fit (%)", "p1", "p2"),
        (
            (label, *("-" if math.isnan(x) else f"{x:.1f}" for x in fit))
            for label, fit in fits.items()
        ),
    )
