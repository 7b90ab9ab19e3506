"""`cfcontroller identify`."""

import math
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cfcontroller.cli.options import Force, Json, Plot
from cfcontroller.common.errors import InputError
from cfcontroller.io.console import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from cfcontroller.analysis.identify import Identification
    from cfcontroller.identify.partner.result import Partner


def identify(
    logs: Annotated[
        list[Path],
        Argument(
            metavar="LOG",
            help="A recording, or a text, .lvm, .mat, .npz or .xlsx log. With --partner, any "
            "number of recordings or folders.",
        ),
    ],
    partner: Annotated[
        bool, Option("--partner", help="Fit what Player 2 really does, from recorded games.")
    ] = False,
    column: Annotated[
        list[str] | None,
        Option(metavar="p1=NAME", help="A column's heading in your file, or its number from 1."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        Option(metavar="p1=UNIT", help="A column's unit, such as mm, or its factor to SI units."),
    ] = None,
    linear: Annotated[
        bool, Option("--linear", help="Fit no dry friction or delay, for a rig without them.")
    ] = False,
    euler: Annotated[
        bool, Option("--euler", help="The log comes from a simulator that takes Euler steps.")
    ] = False,
    update: Annotated[
        Path | None,
        Option(metavar="RIG.TOML", help="Write the fit into this file, and keep a backup."),
    ] = None,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit the two carts and their drives to a log, or Player 2's law to recorded games.

    The log needs the columns t, p1, p2 and u1, at any sample rate. It may also have v1, v2,
    u2 (the force applied) and u2_command (before the lag). Each force holds until the next row.

    \b
    Examples:
      cfcontroller identify excite.mcap --update rig.toml --plot fit.png
      cfcontroller identify log.csv --column p1=Encoder1 --unit p1=mm --unit p2=mm
      cfcontroller identify to_file.mat --column p1=2 --column p2=3 --column u1=4
      cfcontroller identify --partner first.mcap second.mcap third.mcap
    """
    if partner:
        if column or unit or linear or euler or plot:
            raise InputError(
                "--column, --unit, --linear, --euler and --plot are for a fit of the plant. "
                "Leave them out with --partner."
            )
        if update:
            raise InputError(
                "--update is for a fit of the plant. With --partner, paste the printed keys."
            )
        _identify_partner(logs, json=json)
        return
    log, *others = logs
    if others:
        raise InputError("The plant is fitted to one log. Give one, or add --partner.")

    from cfcontroller.analysis import identify as fitting
    from cfcontroller.identify.summary import drive_tables
    from cfcontroller.io.logs.columns import assignments

    names = assignments(column or (), "--column", "p1=Encoder1")
    units = assignments(unit or (), "--unit", "p1=mm")
    if plot is not None:
        from cfcontroller.io.figures import check_figure_path

        check_figure_path(plot, replace=force)
    if update is not None:
        from cfcontroller.identify.update import updatable

        updatable(update)  # refuse a bad file before the long fit
    with progress("Fitting") as report:
        data = fitting.load_log(log, names, units)
        result = fitting.identify(data, linear=linear, euler=euler, report=report)
    facts = fitting.summary(result)
    if not json:
        say(fitting.plant_table(result))
        if drives := drive_tables(result):
            say(drives)
        _print_details(result, facts["undetermined"])
    if plot is not None:
        from cfcontroller.identify.plot import fit_figure
        from cfcontroller.io.figures import save_figure

        save_figure(fit_figure(result, log.name), plot, replace=force)
    if update is not None:  # last, so that no error can follow the change
        facts = _update(update, result, facts, json=json)
    if json:
        print_json(facts)
    _print_advice(facts["recommendation"], facts["notes"])
    if plot is not None:
        note(f"Saved {plot}")


def _update(
    path: Path, result: "Identification", facts: dict[str, Any], *, json: bool
) -> dict[str, Any]:
    """Write the fit into the file, show the change, and return the summary that tells of it."""
    from cfcontroller.identify.update import update_file

    done = update_file(path, result)
    show = note if json else say
    if done.backup:
        show(f"{done.edit.diff()}\n\nUpdated {path}. The old file is {done.backup}.")
    else:
        show(f"{path} has these values already.")
    return done.added_to(facts)


def _identify_partner(paths: list[Path], *, json: bool) -> None:
    from cfcontroller.identify.partner.result import fit_partner
    from cfcontroller.identify.partner.runs import read_runs
    from cfcontroller.identify.partner.summary import player2_table, summary

    with progress("Fitting") as report:
        partner = fit_partner(read_runs(paths, report))
    facts = summary(partner)
    if json:
        print_json(facts)
    else:
        say(player2_table(facts, partner.data.config.plant.input_unit) + "\n")
        print_table(("Parameter", "Value", "+/- (95%)", ""), _partner_rows(partner))
        laws = {"Any gains": facts["fit_percent"]["plays"], "Nash": facts["fit_percent"]["nash"]}
        print_table(
            ("Law", "Fit to Player 2's force (%)"),
            ((law, "-" if math.isnan(fit) else f"{fit:.1f}") for law, fit in laws.items()),
        )
    _print_advice(facts["recommendation"], facts["notes"])


def _partner_rows(partner: "Partner") -> Iterator[tuple[str, ...]]:
    from cfcontroller.model.description import numbered

    def row(name: str, value: float, error: float, *, is_open: bool) -> tuple[str, ...]:
        return name, f"{value:.4g}", _two_digits(error), "NOT DETERMINED" if is_open else ""

    values, errors, open_keys = partner.chosen.values, partner.chosen.errors, partner.undetermined
    yield row("tau", values.tau, errors.tau, is_open="tau" in open_keys)
    yield row("delay", values.delay, errors.delay, is_open="delay" in open_keys)
    for i, name in enumerate(numbered("bias", len(values.bias))):
        yield row(name, values.bias[i], errors.bias[i], is_open="bias" in open_keys)
    if partner.plays_nash:
        return
    open_gains = partner.open_gains
    for i, name in enumerate(numbered("plays", len(values.bias))):
        for j, state in enumerate(partner.data.config.state_names):
            value, error = values.gains[i, j], errors.gains[i, j]
            yield row(f"{name} on {state}", value, error, is_open=open_gains[i, j])


def _two_digits(error: float) -> str:
    return f"{float(f'{error:.2g}'):g}"


def _print_advice(recommendation: str, notes: list[str]) -> None:
    others = [f"note: {text}" for text in notes if text != recommendation]
    for line in (f"next: {recommendation}", *others):
        note(textwrap.fill(line, 96, subsequent_indent="      ", break_on_hyphens=False))


def _print_details(result: "Identification", undetermined: list[str]) -> None:
    from cfcontroller.identify.result import unit_of

    rows = []
    for name, found in result.parameters.items():
        remark = "none found" if result.rules_out(name) else ""
        if name in undetermined:
            remark = "NOT DETERMINED"
        value, error = f"{found.value:.4g}", _two_digits(found.error)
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
