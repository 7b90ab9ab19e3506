"""init, plan and simulate."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from cfcontroller.cli.findings import Reporter, print_warning
from cfcontroller.cli.options import LAW_HELP, ConfigFile, Duration, Force, Games, Json, Plot, Seed
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.common.law_names import BUILT_IN, NO_LAG, is_own, title
from cfcontroller.io.console import note, only_our_output, print_json, print_table, say
from cfcontroller.service.results import findings_first

if TYPE_CHECKING:
    from cfcontroller.analysis.scenario import Scenarios
    from cfcontroller.config import Config
    from cfcontroller.evaluation.results import Simulation
    from cfcontroller.plan import Plan
    from cfcontroller.step.law import Law

COSTS = ("J1", "J2", "ISE1", "ISE2")
Warn = Callable[[Finding], None]


def warn_of_limits(config: "Config", warn: Warn = print_warning) -> None:
    """For the commands that lead to a real rig."""
    from cfcontroller.plan.checks import limit_findings

    for finding in limit_findings(config):
        warn(finding)


def planned(config: "Config", file: Path | None = None, warn: Warn = print_warning) -> "Plan":
    from cfcontroller.plan.checks import plant_findings
    from cfcontroller.plan.conditioning import nash_findings
    from cfcontroller.plan.file import load_plan
    from cfcontroller.plan.planner import solve

    for finding in config.findings:  # --json lists them all, and loading has shown the others
        if finding.code == "model-extras-ignored":
            note(str(finding))
    for finding in plant_findings(config):  # first, since they may be why no plan can be made
        warn(finding)
    made = load_plan(file, config) if file else solve(config)
    for finding in nash_findings(made):
        warn(finding)
    return made


def chosen(plan: "Plan", law: str | None) -> "Law":
    """Refuses an unknown, unstable or broken law, and builds its tables before any run."""
    from cfcontroller.control.choice import choose_law

    with only_our_output():
        return choose_law(plan, law)


def stable_laws(plan: "Plan", warn: Warn = print_warning, *, joint: bool = False) -> list[str]:
    """The built-in laws. Refuses the configured one if it is unstable, and leaves out any other.

    With `joint`, the joint designs are among them even if this rig could not play them.
    """
    from cfcontroller.control.choice import check_trial
    from cfcontroller.control.laws.stability import unweighted_cause
    from cfcontroller.plan.conditioning import nash_lag_findings
    from cfcontroller.plan.tables import table, usual_laws

    check_trial(plan)
    laws = []
    for law in BUILT_IN if joint else usual_laws(plan.config):
        try:
            chosen(plan, law)
            laws.append(law)
        except InputError as error:
            if law == plan.config.settings.control.law:
                raise
            if BUILT_IN[law].joint:
                text = f"{law} is left out. {error}"
            else:
                cause = unweighted_cause(plan.config.game)
                text = f"the {law} loop is not stable, so it is left out. {cause}".rstrip()
            warn(Finding("law-left-out", text, "Mend that, or use another law."))
    if "nash-lag" in laws:
        for finding in nash_lag_findings(plan.config.game, table(plan, "nash-lag")):
            warn(finding)
    return laws


class Case(NamedTuple):
    """One row of a table of costs."""

    run: "Simulation"
    unstable: str | None  # the cause
    beliefs: Mapping[int, dict[str, Any]]  # of Player 2, by the step, if the law learns

    def to_dict(self, config: "Config") -> dict[str, Any]:
        from cfcontroller.analysis.demand import peak_tells_all

        keys = (*COSTS, "peak_force", "stopped_at")
        facts = {key: getattr(self.run, key) for key in keys} | {"unstable": self.unstable}
        if (changes := self.run.protection) is not None:
            facts["protected_steps"] = int(changes.any(axis=1).sum())
            facts["protected_peak"] = float(abs(changes).max())
        if not peak_tells_all(config):
            facts["u1_min"] = self.run.u1.min(axis=0).tolist()
            facts["u1_max"] = self.run.u1.max(axis=0).tolist()
        if self.run.partner:
            facts["partner"] = self.run.partner
        return facts


def _cases(
    plan: "Plan",
    built_in: list[str],
    named: list[str],
    scenario: "Scenarios",
    earlier: Iterable["Scenarios"] = (),
) -> dict[str, Case]:
    """The case with no lag, the built-in laws, any configured law, and those that were named.

    A law that learns plays the `earlier` games first.
    """
    from cfcontroller.analysis.instability import instability
    from cfcontroller.analysis.learning import PLAIN_CF, plain_cf, practised
    from cfcontroller.analysis.simulate import one_run

    choices: list[str | None] = [*built_in, *named]
    if is_own(plan.config.settings.control.law):
        choices.insert(len(built_in), None)
    laws: dict[str, Law | None] = {NO_LAG: None}
    for choice in choices:
        if choice == PLAIN_CF and choice not in named:
            laws[PLAIN_CF] = plain_cf(plan)
        else:
            made = chosen(plan, choice)
            laws[made.name] = made
    cases = {}
    for name, law in laws.items():
        beliefs: dict[int, dict[str, Any]] = {}
        with only_our_output():
            run = one_run(plan, practised(law, earlier) if law else NO_LAG, scenario, beliefs)
        cases[name] = Case(run, instability(plan, law, scenario, run), beliefs)
    return cases


def init(
    path: Annotated[Path, Argument(metavar="RIG.TOML", help="The file to write.")] = Path(
        "rig.toml"
    ),
    example: Annotated[
        str,
        Option(
            metavar="NAME", help="paper, lab, bench, geared, arduino, steering, tank or cart-pole."
        ),
    ] = "paper",
) -> None:
    """Write a commented configuration.

    \b
    Example:
      cfcontroller init rig.toml --example lab
    """
    from cfcontroller.config.load import starter_text
    from cfcontroller.io.files import atomic_write

    text = starter_text(example.lower())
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
    import numpy as np

    from cfcontroller.analysis.demand import peak_tells_all
    from cfcontroller.analysis.simulate import one_scenario
    from cfcontroller.analysis.trial_preview import approach_facts, approach_text, coasting_findings
    from cfcontroller.config import load_config
    from cfcontroller.plan.file import check_plan_path, fingerprint, save_plan
    from cfcontroller.plan.gains import gain_findings

    settings = load_config(config)
    if output:
        check_plan_path(output)
    if plot:
        from cfcontroller.analysis import plots
        from cfcontroller.io import figures as style

        style.check_figure_path(plot, replace=force)
    report = Reporter()
    made = planned(settings, warn=report)
    laws, runs = stable_laws(made, report), {}
    if settings.x0 is None:
        remedy = "Set simulation.x0 to see the predicted costs and peak force."
        report(Finding("no-x0", "There is no start to predict from.", remedy, "note"))
    else:
        runs = _cases(made, laws, [], one_scenario(made, {}))
    ranges = {} if settings.game.horizon else _stable_ranges(made, laws)
    if output:
        save_plan(made, output)
        note(f"Wrote {output}.")
    if plot:
        style.save_figure(plots.gains_figure(made), plot, replace=force)
    for law, case in runs.items():
        report.all(_case_findings(settings, law, case))
    approach = approach_facts(made)
    real = {law: case.run for law, case in runs.items() if law != NO_LAG}
    coasting = [found for law, run in real.items() for found in coasting_findings(made, law, run)]
    warn_of_limits(settings, report)
    if output or plot:  # both show K and L
        report.all(gain_findings(settings))
    if as_json:
        report.all(coasting)
        facts = {
            "approach": approach,
            "fingerprint": fingerprint(settings),
            "force_limit": settings.force_limits.player1,
            "predicted": {law: case.to_dict(settings) for law, case in runs.items()},
            "stable_tau": ranges,
        }
        if not peak_tells_all(settings):
            facts["u1_range"] = np.transpose(settings.input_range)[: settings.game.m1].tolist()
        print_json(findings_first(settings.findings, with_findings(facts, report.findings)))
        return
    if runs:
        _print_cases(settings, runs)
    for finding in coasting:  # beside the table of the runs that it is about
        say(f"Warning: {finding}")
    if approach:
        say(approach_text(made))
    for law, (low, high) in ranges.items():
        reach = f"from {low:.3g} s " + (f"to {high:.3g} s" if high < math.inf else "upward")
        say(f"{title(law)}: stable for any true tau {reach}.")


def _stable_ranges(made: "Plan", laws: list[str]) -> dict[str, tuple[float, float]]:
    from cfcontroller.control.laws.linear import LinearLaw
    from cfcontroller.control.laws.stability import stable_tau_range

    linear = [law for name in laws if isinstance(law := chosen(made, name), LinearLaw)]
    return {law.name: stable_tau_range(law.rig, law.steady_gains[0]) for law in linear}


def simulate(
    config: ConfigFile,
    law: Annotated[
        list[str] | None, Option("--law", metavar="LAW", help=f"Also run this: {LAW_HELP}")
    ] = None,
    true: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="How the rig differs from RIG.TOML.")
    ] = None,
    delay: Annotated[int, Option(metavar="N", help="Whole periods that commands are late.")] = 0,
    loss: Annotated[float, Option(metavar="SHARE", help="Of samples and of commands.")] = 0.0,
    seed: Seed = 0,
    duration: Duration = None,
    games: Games = 1,
    plot: Plot = None,
    front: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save a figure of J1 against J2, over control.team_share."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compare the laws offline, beside the Nash case with no lag.

    \b
    Examples:
      cfcontroller simulate rig.toml --plot cases.png
      cfcontroller simulate rig.toml --law mine.py:law
      cfcontroller simulate rig.toml --front front.pdf
      cfcontroller simulate rig.toml --true player2.tau=0.1 --json
    """
    from cfcontroller.analysis.learning import check_games, with_plain_cf
    from cfcontroller.analysis.simulate import series
    from cfcontroller.config.load import assignments, load_config

    settings, changes = load_config(config), assignments(true or [])
    report = Reporter()
    made = planned(settings, warn=report)
    scenario, earlier = series(
        made, changes, games, delay=delay, loss=loss, seed=seed, duration=duration
    )
    check_games(games, scenario.steps, learns=bool(settings.settings.control.adapt_partner))
    built_in = with_plain_cf(settings, stable_laws(made, report, joint=bool(front)))
    runs = _cases(made, built_in, law or [], scenario, earlier)
    if front:
        _save_front(made, scenario, runs, front, replace=force)
    if plot:
        from cfcontroller.analysis.cases_figure import cases_figure
        from cfcontroller.io.figures import save_figure

        beliefs = runs["cf"].beliefs if "cf" in runs else {}
        figure = cases_figure(made, scenario, {name: runs[name].run for name in runs}, beliefs)
        save_figure(figure, plot, replace=force)
    # Programs take each key of the JSON for a law, so a case also lists what holds for them all.
    shared, rows = [*settings.findings, *report.findings], {}
    for name, case in runs.items():
        own = list(_case_findings(settings, name, case))
        report.all(own)
        rows[name] = findings_first(shared + own, case.to_dict(settings))
    if as_json:
        print_json(rows)
        return
    _print_cases(settings, runs)
    if "cf" in runs and (partner := runs["cf"].run.partner):
        from cfcontroller.estimation.partner.text import partner_lines

        if games > 1:
            say(f"This is the last of {games} games in a row.")
        for line in partner_lines(settings, partner):
            say(line)


def _save_front(
    plan: "Plan", scenario: "Scenarios", cases: Mapping[str, Case], path: Path, *, replace: bool
) -> None:
    from cfcontroller.analysis import plots
    from cfcontroller.analysis.front import team_front
    from cfcontroller.io import figures as style

    style.check_figure_path(path, replace=replace)
    runs = {law: case.run for law, case in cases.items() if not case.unstable}
    figure = plots.front_figure(team_front(plan, scenario), runs, plan.config)
    style.save_figure(figure, path, replace=replace)


def _case_findings(config: "Config", law: str, case: Case) -> Iterator[Finding]:
    from cfcontroller.analysis.instability import unstable_loop, would_stop
    from cfcontroller.analysis.learning import case_title

    run, name = case.run, case_title(config, law)
    if case.unstable:
        yield unstable_loop(f"{name} is unstable, so its costs mean nothing. {case.unstable}")
    for found in (Finding(**fields) for fields in run.findings):
        first = found.message[0] if found.message.startswith("Player") else found.message[0].lower()
        yield replace(found, message=f"With {law}, {first}{found.message[1:]}")
    if law != NO_LAG and not _is_constrained(config, law) and (clipping := _clipping(config, run)):
        yield Finding("would-clip", f"{law} asks for {clipping}.", "")
    if law != NO_LAG and run.stopped_at is not None:
        cause = "on limits.state or limits.timeout, or on limits.unexplained"
        if run.stopped_by not in (None, "state-limit", "unexplained"):
            cause = f"with the fault `{run.stopped_by}`"
        yield would_stop(
            f"a live {law} run would stop at step {run.stopped_at}, {cause}. Its costs here are "
            "for the whole run."
            + " To see it brake, run it against `firmware-sim --free`."
            * config.brakes
        )


def _is_constrained(config: "Config", law: str) -> bool:
    from cfcontroller.analysis.learning import PLAIN_CF

    return law in ("cf", PLAIN_CF) and bool(config.settings.control.constrained)


def _was_protected(run: "Simulation") -> bool:
    return run.protection is not None and bool(run.protection.any())


def _clipping(config: "Config", run: "Simulation") -> str:
    """What Player 1 asks for beyond its limits; empty if nothing."""
    from cfcontroller.analysis.demand import demands, peak_tells_all

    asked = run.u1 if run.protection is None else run.u1 - run.protection
    clipped = [demand for demand in demands(config, asked) if demand.ends_reached]
    if not clipped:
        return ""
    if peak_tells_all(config):
        key = "limits.force" if config.settings.player1.range is None else "player1.range"
        return f"more than {key}, and is clipped at {config.force_text(clipped[0].high)}"
    ends = (
        f"{one.input.name} = {one.input.text(end)}" for one in clipped for end in one.ends_reached
    )
    return f"an input outside its range, and is clipped at {' and '.join(ends)}"


def _input_columns(config: "Config", runs: list["Simulation"]) -> dict[str, list[str]]:
    """How far Player 1's inputs go: under each heading, a cell for each run."""
    from cfcontroller.analysis.demand import peak_tells_all

    if peak_tells_all(config):
        heading = f"peak |u1| (limit {config.force_text(config.force_limits.player1)})"
        return {heading: [f"{run.peak_force:.4g}" for run in runs]}
    low, high = config.input_range
    return {
        f"{u.name} (range {low[i]:g} to {u.text(high[i])})": [
            f"{run.u1[:, i].min():.4g} to {run.u1[:, i].max():.4g}" for run in runs
        ]
        for i, u in enumerate(config.plant.inputs[: config.game.m1])
    }


def _print_cases(config: "Config", cases: Mapping[str, Case]) -> None:
    from cfcontroller.analysis.learning import case_title

    inputs = _input_columns(config, [case.run for case in cases.values()])
    rows = (
        [
            case_title(config, law)
            + " (constrained)" * _is_constrained(config, law)
            + " (protected)" * _was_protected(run)
            + " (unstable)" * bool(unstable),
            *(f"{getattr(run, key):.7g}" for key in COSTS),
            *(cells[row] for cells in inputs.values()),
        ]
        for row, (law, (run, unstable, _)) in enumerate(cases.items())
    )
    print_table(["case", *COSTS, *inputs], rows)
    for law, case in cases.items():
        if case.unstable:
            say(f"{case_title(config, law)} is unstable. {case.unstable}")
