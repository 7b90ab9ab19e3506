"""init, plan and simulate."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cfcontroller.cli.options import ConfigFile, Duration, Force, Json, Plot, Seed
from cfcontroller.console import note, print_json, print_table, say
from cfcontroller.errors import InputError

if TYPE_CHECKING:
    from cfcontroller.analysis.simulate import Simulation
    from cfcontroller.config import Config
    from cfcontroller.plan import Plan

CASES = {"fne": "Nash, no lag", "ref": "REF", "cf": "CF", "cf-slow": "CF, slow"}
COSTS = ("J1", "J2", "ISE1", "ISE2")


def planned(config: "Config", file: Path | None = None) -> "Plan":
    from cfcontroller.plan import make_plan
    from cfcontroller.plan.checks import plant_warnings
    from cfcontroller.plan.file import load_plan

    for warning in plant_warnings(config):
        note(f"warning: {warning}")
    return load_plan(file, config) if file else make_plan(config)


def planned_to_run(config: "Config", file: Path | None, law: str | None) -> "Plan":
    """Refuses an unknown or unstable law, and builds its tables before the loop starts."""
    from cfcontroller.plan.stability import stable_tables
    from cfcontroller.plan.tables import law_name

    plan = planned(config, file)
    stable_tables(plan, law_name(plan, law))
    return plan


def stable_laws(plan: "Plan") -> list[str]:
    """Refuses the configured law if it is unstable, and leaves out any other that is."""
    from cfcontroller.plan.stability import stable_tables

    stable_tables(plan, plan.config.settings.control.law)
    laws = []
    for law in ("ref", "cf", "cf-slow"):
        try:
            stable_tables(plan, law)
            laws.append(law)
        except InputError:
            note(f"warning: the {law} loop is not stable, so it is left out.")
    return laws


def init(
    path: Annotated[Path, Argument(metavar="RIG.TOML", help="The file to write.")] = Path(
        "rig.toml"
    ),
    example: Annotated[str, Option(metavar="NAME", help="paper or lab.")] = "paper",
) -> None:
    """Write a commented configuration.

    \b
    Example:
      cfcontroller init rig.toml --example lab
    """
    from cfcontroller.config.load import example_text
    from cfcontroller.files import atomic_write

    text = example_text(example.lower())
    with atomic_write(path) as file:
        file.write(text.encode())
    note(f"Wrote {path}. Next: cfcontroller simulate {path}")


def plan(
    config: ConfigFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PLAN.NPZ", help="Where to save the gains.")
    ] = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compute the gains, check them, and predict the costs.

    \b
    Example:
      cfcontroller plan rig.toml -o plan.npz --plot gains.pdf
    """
    from cfcontroller.analysis.simulate import simulate
    from cfcontroller.config import load_config
    from cfcontroller.plan.file import check_plan_path, fingerprint, save_plan

    settings = load_config(config)
    if output:
        check_plan_path(output)
    if plot:
        from cfcontroller.analysis import plots, style

        style.check_figure_path(plot, replace=force)
    made = planned(settings)
    laws, runs = stable_laws(made), {}
    if settings.x0 is None:
        note("Set simulation.x0 to see the predicted costs and peak force.")
    else:
        runs = {law: simulate(made, law) for law in ("fne", *laws)}
    ranges = {} if settings.game.horizon else _stable_ranges(made, laws)
    if output:
        save_plan(made, output)
        note(f"Wrote {output}.")
    if plot:
        style.save_figure(plots.gains_figure(made), plot, replace=force)
    _warn(settings, runs)
    if as_json:
        facts = {
            "fingerprint": fingerprint(settings),
            "force_limit": settings.settings.limits.force,
        }
        print_json(facts | {"predicted": _numbers(runs), "stable_tau": ranges})
        return
    if runs:
        _print_cases(settings, runs)
    for law, (low, high) in ranges.items():
        reach = f"from {low:.3g} s " + (f"to {high:.3g} s" if high < math.inf else "upward")
        say(f"{CASES[law]}: stable for any true tau {reach}.")


def _stable_ranges(made: "Plan", laws: list[str]) -> dict[str, tuple[float, float]]:
    from cfcontroller.plan.stability import stable_tables, stable_taus

    return {law: stable_taus(made.config, stable_tables(made, law)[0]) for law in laws}


def simulate(
    config: ConfigFile,
    true: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="How the rig differs from RIG.TOML.")
    ] = None,
    delay: Annotated[int, Option(metavar="N", help="Whole periods that commands are late.")] = 0,
    loss: Annotated[float, Option(metavar="SHARE", help="Of samples and of commands.")] = 0.0,
    seed: Seed = 0,
    duration: Duration = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compare the laws offline, beside the Nash case with no lag.

    \b
    Examples:
      cfcontroller simulate rig.toml --plot cases.png
      cfcontroller simulate rig.toml --true player2.tau=0.1 --json
    """
    from cfcontroller.analysis.simulate import simulate
    from cfcontroller.config.load import assignments, load_config

    settings, changes = load_config(config), assignments(true or [])
    made = planned(settings)
    runs = {
        law: simulate(made, law, true=changes, delay=delay, loss=loss, seed=seed, duration=duration)
        for law in ("fne", *stable_laws(made))
    }
    if plot:
        from cfcontroller.analysis.report import figures, trace
        from cfcontroller.analysis.style import save_figure

        order = sorted(runs, key="fne".__eq__)  # REF and CF keep their colours of other figures
        traces = [trace.from_simulation(CASES[law], settings, runs[law]) for law in order]
        save_figure(figures.overview(traces), plot, replace=force)
    _warn(settings, runs)
    if as_json:
        print_json(_numbers(runs))
    else:
        _print_cases(settings, runs)


def _numbers(runs: Mapping[str, "Simulation"]) -> dict[str, Any]:
    keys = (*COSTS, "peak_force", "stopped_at")
    return {law: {key: getattr(run, key) for key in keys} for law, run in runs.items()}


def _warn(config: "Config", runs: Mapping[str, "Simulation"]) -> None:
    limit = config.settings.limits.force
    for law, run in runs.items():
        if law != "fne" and run.peak_force >= limit * (1 - 1e-6):
            note(f"warning: {law} asks for more than limits.force, and is clipped at {limit:g} N.")
        if law != "fne" and run.stopped_at is not None:
            note(
                f"warning: a live {law} run would stop at step {run.stopped_at}, on limits.state "
                "or limits.timeout. Its costs here are for the whole run."
            )


def _print_cases(config: "Config", runs: Mapping[str, "Simulation"]) -> None:
    peak = f"peak |u1| (limit {config.settings.limits.force:g} N)"
    rows = (
        [CASES[law], *(f"{getattr(run, key):.7g}" for key in COSTS), f"{run.peak_force:.4g}"]
        for law, run in runs.items()
    )
    print_table(["case", *COSTS, peak], rows)
