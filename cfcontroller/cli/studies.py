"""sensitivity and sweep."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from cfcontroller.cli.findings import Reporter
from cfcontroller.cli.options import ConfigFile, Duration, Force, Games, Json, Plot, Seed
from cfcontroller.cli.planning import planned, stable_laws
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.io.console import print_json, print_table, progress, say
from cfcontroller.service.results import findings_first

if TYPE_CHECKING:
    from cfcontroller.analysis.sweep import Sweep
    from cfcontroller.common.arrays import Array

_TABLE_ROWS = 60
# From a cell of the table to its footnote.
_MARKS = {"would-stop": "!", "unstable-loop": "*", "protected": "^", "solver-failed": "?"}
_CODES = {"stopped": "would-stop", "protected": "protected", "unsolved": "solver-failed"}


def sensitivity(
    config: ConfigFile,
    top: Annotated[int, Option(min=1, metavar="N", help="How many steps to list.")] = 10,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show at which steps a deviation by Player 2 hurts Player 1 most.

    \b
    Example:
      cfcontroller sensitivity rig.toml --plot sensitivity.pdf
    """
    import numpy as np

    from cfcontroller.analysis.sensitivity import step_by_step
    from cfcontroller.config import load_config
    from cfcontroller.model.description import Quantity, shared_unit

    settings, report = load_config(config), Reporter()
    result = step_by_step(planned(settings, warn=report))
    player2 = slice(settings.game.m1, None)
    hurt = np.linalg.norm(result.gradient * settings.scales.input[player2], axis=1)
    worst = np.argsort(-hurt, kind="stable")[:top].tolist()
    if plot:
        from cfcontroller.analysis import plots
        from cfcontroller.io import figures as style

        style.save_figure(plots.sensitivity_figure(result, settings), plot, replace=force)
    if as_json:
        series = ("t", "gradient", "deviation", "first_order", "cf_gain", "corollary2")
        totals = {"J1_ref": result.J1_ref, "J1_cf": result.J1_cf, "worst_steps": worst}
        facts = totals | {name: getattr(result, name).tolist() for name in series}
        print_json(findings_first(settings.findings, with_findings(facts, report.findings)))
        return
    rows = (
        [str(k), f"{result.t[k]:.4g}"]
        + [
            " ".join(f"{v:.4g}" for v in values[k])
            for values in (result.gradient, result.deviation)
        ]
        + [f"{result.first_order[k]:.4g}", f"{result.cf_gain[k]:.4g}"]
        for k in worst
    )
    deviation = Quantity("lag's du2", shared_unit(settings.plant.inputs[player2]))
    header = ["step", "t (s)", "dJ1/du2", deviation.label, "its cost", "CF's gain"]
    print_table(header, rows, "The steps at which a deviation costs most:")
    say(f"J1(REF) - J1(CF), without clipping   {result.J1_ref - result.J1_cf:.8g}")
    say(f"CF's gain, summed over the steps     {result.cf_gain.sum():.8g}")
    say(f"Corollary 2's sum                    {result.corollary2.sum():.3g}")
    say("Corollary 2 counts only the terms in w, as if K were the Nash gain. It is not.")


def sweep(
    config: ConfigFile,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUES",
            help="tau, mass, mass1, mass2, spring, damper, wall_spring, friction, dry_friction, "
            "gain1, gain2, delay (periods), loss, noise, partner.noise, partner.strength, "
            "or an actuator's key such as player1.dead_band. "
            "Values: A,B,C or LOW:HIGH[:COUNT], with "
            "% for an error from RIG.TOML. Default: tau around the configured one.",
        ),
    ] = None,
    draws: Annotated[
        int | None, Option(min=1, metavar="N", help="Random draws instead of the grid.")
    ] = None,
    seed: Seed = 0,
    duration: Duration = None,
    games: Games = 1,
    csv: Annotated[
        Path | None, Option("--csv", "-o", metavar="FILE", help="Save one row for each run.")
    ] = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compare the laws when the rig differs from the plan.

    \b
    Examples:
      cfcontroller sweep rig.toml --vary tau=0.05:3.2:7 --plot tau.png
      cfcontroller sweep rig.toml --vary mass=-10%:10% --vary loss=0:0.3 --draws 100000 -o all.csv
    """
    import numpy as np

    from cfcontroller.analysis.axes import parse_axis
    from cfcontroller.analysis.learning import with_plain_cf
    from cfcontroller.analysis.scenario import steps_for
    from cfcontroller.analysis.sweep import Sweep
    from cfcontroller.config import load_config
    from cfcontroller.io.files import atomic_write

    settings, report = load_config(config), Reporter()
    tau = settings.game.tau
    axes = [parse_axis(word, settings) for word in vary or [f"tau={tau / 16}:{tau * 4}:7"]]
    if plot:
        from cfcontroller.analysis import plots
        from cfcontroller.io import figures as style

        style.check_figure_path(plot, replace=force)
    made = planned(settings, warn=report)
    laws = with_plain_cf(settings, stable_laws(made, report))
    study = Sweep(made, laws, axes, steps_for(settings, duration), draws, seed, games)
    with ExitStack() as stack:
        file = stack.enter_context(atomic_write(csv, replace=force)) if csv else None
        summary, rows = study.run(file, stack.enter_context(progress("Sweeping")))
    if plot:
        style.save_figure(plots.sweep_figure(study, rows), plot, replace=force)
    unstable: list[dict[str, str]] = [{}] * min(study.runs, _TABLE_ROWS)
    if study.runs <= _TABLE_ROWS:
        unstable = study.instabilities(np.column_stack([rows[axis.label] for axis in axes]))
    footnotes = list(_footnotes(summary, unstable))
    if as_json:
        listed = {name: values.tolist() for name, values in rows.items()}
        if any(unstable):
            listed["unstable"] = unstable
        facts = summary | ({"rows": listed} if study.runs <= _TABLE_ROWS else {})
        facts = with_findings(facts, report.findings + footnotes)
        print_json(findings_first(settings.findings, facts))
        return
    _print_sweep(study, summary, rows, unstable)
    for finding in footnotes:
        say(f"{_MARKS[finding.code]} {finding.message}")


def _print_sweep(
    study: "Sweep",
    summary: dict[str, Any],
    rows: dict[str, "Array"],
    unstable: list[dict[str, str]],
) -> None:
    costs = [(cost, law) for cost in ("J1", "J2") for law in study.laws]
    if study.runs <= _TABLE_ROWS:
        labels = [axis.label for axis in study.axes]
        cells = (
            [f"{rows[label][i]:.4g}" for label in labels]
            + [
                f"{rows[f'{c}_{law}'][i]:.5g}"
                + "".join(_MARKS[_CODES[flag]] for flag in study.flags if rows[f"{flag}_{law}"][i])
                + ("*" if law in unstable[i] else "")
                for c, law in costs
            ]
            + ["CF worse" if "cf_worse" in rows and rows["cf_worse"][i] else ""]
            for i in range(study.runs)
        )
        print_table([*labels, *(f"{cost} {law}" for cost, law in costs), ""], cells)
    else:
        cells = (
            [f"{cost} {law}", *(f"{value:.5g}" for value in summary["laws"][law][cost].values())]
            for cost, law in costs
        )
        print_table(["cost", "mean", "min", "max"], cells)
    if "cf_worse" in summary:
        say(f"CF is worse than REF in {summary['cf_worse']:,} of {study.runs:,} runs.")


def _footnotes(summary: dict[str, Any], unstable: list[dict[str, str]]) -> Iterator[Finding]:
    from cfcontroller.analysis.instability import unstable_loop, would_stop

    for law, stats in summary["laws"].items():
        if stats["stopped"]:
            limits = "limits.state or limits.timeout, or on limits.unexplained"
            yield would_stop(f"{stats['stopped']:,} {law} runs would stop on {limits}.")
        if count := stats.get("protected"):
            message = f"limits.protect changed the force in {count:,} {law} runs."
            yield Finding("protected", message, "Their costs are not those of the law alone.")
        if count := stats.get("unsolved"):
            message = f"A solver failed in {count:,} {law} runs, which then played a clipped law."
            yield Finding("solver-failed", message, "Check that the limits are within reach.")
    for law, cause in {law: cause for row in unstable for law, cause in row.items()}.items():
        yield unstable_loop(f"The {law} loop is unstable. In the last such row: {cause}")
