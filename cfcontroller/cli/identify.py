"""`cfcontroller identify`."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cfcontroller.cli.options import Force, Json, Plot
from cfcontroller.common.errors import InputError
from cfcontroller.io.console import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cfcontroller.analysis.identify import Identification
    from cfcontroller.config import Config
    from cfcontroller.identify.matrices.result import MatrixIdentification
    from cfcontroller.identify.partner.result import Partner
    from cfcontroller.identify.update import Update

Table = tuple[Sequence[str], Iterable[Sequence[str]]]  # a header and rows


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
    config: Annotated[
        Path | None,
        Option(metavar="RIG.TOML", help="Start from this file's A, B1 and B2, and use its names."),
    ] = None,
    update: Annotated[
        Path | None,
        Option(metavar="RIG.TOML", help="Write the fit into this file, and keep a backup."),
    ] = None,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit the plant and its drives to a log, or Player 2's law to recorded games.

    A log of the two carts needs the columns t, p1, p2 and u1, at any sample rate. It may also
    have v1, v2, u2 (the force applied) and u2_command (before the lag). Each force holds until
    the next row.

    For a plant given as matrices, the entries that are not zero are fitted. A recording holds
    them. Any other log needs --config or --update, and that file's names for its measurements.

    \b
    Examples:
      cfcontroller identify excite.mcap --update rig.toml --plot fit.png
      cfcontroller identify log.csv --column p1=Encoder1 --unit p1=mm --unit p2=mm
      cfcontroller identify to_file.mat --column p1=2 --column p2=3 --column u1=4
      cfcontroller identify levels.csv --config tank.toml
      cfcontroller identify --partner first.mcap second.mcap third.mcap
    """
    if partner:
        if column or unit or linear or euler or plot:
            raise InputError(
                "--column, --unit, --linear, --euler and --plot are for a fit of the plant. "
                "Leave them out with --partner."
            )
        if config:
            raise InputError("--config is for a fit of the plant. Leave it out with --partner.")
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
    from cfcontroller.identify.update import updatable
    from cfcontroller.io.logs.choice import MissingColumn

    model = _starting_model(log, config, update)
    names, units = _columns(column or [], unit or [], model)
    if plot is not None:
        from cfcontroller.io.figures import check_figure_path, save_figure

        check_figure_path(plot, replace=force)
    with progress("Fitting") as report:
        try:
            data = fitting.load_log(log, names, units, config=model)
        except MissingColumn as error:
            hint = " For a plant given as matrices, add --config RIG.TOML." * (model is None)
            raise InputError(f"{error}{hint}") from None
        result: Identification | MatrixIdentification
        if isinstance(data, fitting.Log):
            if update is not None:
                updatable(update)  # refuse a bad file before the long fit
            result = fitting.identify(data, linear=linear, euler=euler, report=report)
        else:
            from cfcontroller.identify.matrices import update as of_matrices

            if update is not None:
                of_matrices.updatable(update, data)
            result = fitting.identify(data, linear=linear, euler=euler, report=report)
    facts = fitting.summary(result)
    if not json:
        say(fitting.plant_table(result))
        if isinstance(result, fitting.Identification):
            _print_carts(result, facts["undetermined"])
        else:
            _print_matrices(result, facts)
    if plot is not None:
        save_figure(fit_figure(result, log.name), plot, replace=force)
    if update is not None:  # last, so that no error can follow the change
        facts = _update(update, result, json=json).added_to(facts)
    if json:
        print_json(facts)
    _print_advice(facts["recommendation"], facts["notes"])
    if plot is not None:
        note(f"Saved {plot}")


def _starting_model(log: Path, config: Path | None, update: Path | None) -> "Config | None":
    """The matrices that a flag names. A file to update serves a log that holds no model."""
    from cfcontroller.config import load_config
    from cfcontroller.identify.log import is_recording

    if config is not None:
        return load_config(config)
    model = None if update is None else load_config(update)
    return None if model is None or model.carts or is_recording(log) else model


def _columns(
    column: list[str], unit: list[str], model: "Config | None"
) -> tuple[dict[str, str], dict[str, str]]:
    """What --column and --unit say."""
    from cfcontroller.identify.matrices.log import log_columns
    from cfcontroller.io.logs.columns import assignments

    if model is None:
        return assignments(column, "--column", "p1=Encoder1"), assignments(unit, "--unit", "p1=mm")
    known = ["t", *log_columns(model)]
    return (
        assignments(column, "--column", f"{known[1]}=Sensor1", known),
        assignments(unit, "--unit", f"{known[1]}=0.01", known),
    )


def fit_figure(result: "Identification | MatrixIdentification", title: str) -> "Figure":
    from cfcontroller.identify import plot as of_carts
    from cfcontroller.identify.matrices import plot as of_matrices
    from cfcontroller.identify.result import Identification

    if isinstance(result, Identification):
        return of_carts.fit_figure(result, title)
    return of_matrices.fit_figure(result, title)


def update_with(
    path: Path, result: "Identification | MatrixIdentification", *, save: bool
) -> "Update":
    """The fit as a change to the file."""
    from cfcontroller.identify import update as of_carts
    from cfcontroller.identify.matrices import update as of_matrices
    from cfcontroller.identify.result import Identification

    if isinstance(result, Identification):
        return of_carts.update_file(path, result, save=save)
    return of_matrices.update_file(path, result, save=save)


def _update(path: Path, result: "Identification | MatrixIdentification", *, json: bool) -> "Update":
    """Write the fit into the file, and show the change."""
    done = update_with(path, result, save=True)
    show = note if json else say
    if done.backup:
        show(f"{done.edit.diff()}\n\nUpdated {path}. The old file is {done.backup}.")
    else:
        show(f"{path} has these values already.")
    return done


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
        say(player2_table(facts, partner.data.config.plant.inputs[-1].unit) + "\n")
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


def _print_matrices(result: "MatrixIdentification", facts: dict[str, Any]) -> None:
    from cfcontroller.identify.matrices.summary import drive_tables

    if drives := drive_tables(result):
        say(drives)
    for table in matrix_tables(result, facts):
        print_table(*table)


def matrix_tables(result: "MatrixIdentification", facts: dict[str, Any]) -> Iterator[Table]:
    from cfcontroller.identify.matrices.summary import named_entries

    rows = []
    for name, entry, unit in named_entries(result):
        error = _two_digits(entry.error) if math.isfinite(entry.error) else "-"
        remark = "" if entry.determined else "NOT DETERMINED"
        rows.append((name, f"{entry.configured:.6g}", f"{entry.value:.6g}", error, unit, remark))
    yield ("Entry", "Configured", "Fitted", "+/- (95%)", "Unit", ""), rows
    title = f"Fit (%) to held-out samples, {facts['prediction_seconds']:.3g} s ahead"
    configured = facts["configured_fit_percent"]
    yield (
        (title, "Configured", "Fitted"),
        ((y, f"{configured[y]:.1f}", f"{fit:.1f}") for y, fit in facts["fit_percent"].items()),
    )


def _print_carts(result: "Identification", undetermined: list[str]) -> None:
    from cfcontroller.identify.summary import drive_tables

    if drives := drive_tables(result):
        say(drives)
    for table in cart_tables(result, undetermined):
        print_table(*table)


def cart_tables(result: "Identification", undetermined: list[str]) -> Iterator[Table]:
    from cfcontroller.identify.result import unit_of

    rows = []
    for name, found in result.parameters.items():
        remark = "none found" if result.rules_out(name) else ""
        if name in undetermined:
            remark = "NOT DETERMINED"
        value, error = f"{found.value:.4g}", _two_digits(found.error)
        rows.append((name, value, error, unit_of(name), remark))
    yield ("Parameter", "Value", "+/- (95%)", "Unit", ""), rows
    fits = {
        "Whole model, free-running": result.fit,
        "[plant] alone, free-running": result.plant_fit,
        f"Whole model, {result.segment_seconds:.3g} s at a time": result.segment_fit,
    }
    yield (
        ("Fit (%)", "p1", "p2"),
        (
            (label, *("-" if math.isnan(x) else f"{x:.1f}" for x in fit))
            for label, fit in fits.items()
        ),
    )
