"""experiment."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Exit, Option

from cfcontroller.cli.findings import Reporter, print_warning
from cfcontroller.cli.options import LAW_HELP, ConfigFile, Json, PlanFile
from cfcontroller.cli.planning import Warn, planned, warn_of_limits
from cfcontroller.cli.rig_flags import LinkFlags, LoopFlags, grouped
from cfcontroller.cli.running import Reset, Wait
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.io.console import (
    note,
    note_failure,
    only_our_output,
    print_json,
    print_table,
    say,
)
from cfcontroller.service.results import findings_first

if TYPE_CHECKING:
    from cfcontroller.config import Config
    from cfcontroller.service.process import LoopOptions
    from cfcontroller.study.attempt import Attempt
    from cfcontroller.study.conduct import Ending, Patience
    from cfcontroller.study.design import Arm, Design
    from cfcontroller.study.folder import StudyFolder
    from cfcontroller.study.statistics import Statistics

_BAR = 20  # characters


@grouped
def experiment(
    config: ConfigFile,
    link: LinkFlags,
    loop: LoopFlags,
    law: Annotated[
        list[str] | None,
        Option("--law", metavar="LAW", help=f"Once for each: {LAW_HELP} Default: ref and cf."),
    ] = None,
    trials: Annotated[
        int, Option(min=1, metavar="N", help="Of each law under each condition.")
    ] = 10,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUES",
            help="Conditions: tau, or a key such as player1.R or simulation.x0. Values: A,B,C or "
            "LOW:HIGH[:COUNT], with % for a change from RIG.TOML.",
        ),
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="A new study, or one to go on with.")
    ] = Path("study"),
    seed: Annotated[int, Option(min=0, metavar="N", help="Seeds the order of the trials.")] = 0,
    afresh: Annotated[
        bool, Option("--afresh", help="With control.adapt_partner: each trial learns from nothing.")
    ] = False,
    plan: PlanFile = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="End each game after this long.")
    ] = None,
    reset: Reset = False,
    wait: Wait = 10.0,
    as_json: Json = False,
) -> None:
    """Run trials of several laws, and write their statistics.

    Each trial drives the plant to its start, plays the game, and parks. After a fault or Ctrl-C,
    the same command goes on with the study.

    \b
    Examples:
      cfcontroller experiment rig.toml --serial /dev/ttyACM0 --law ref --law cf --trials 10 -o study
      cfcontroller experiment rig.toml --serial /dev/ttyACM0 --vary tau=0.2,0.4,0.8 -o lags
    """
    from cfcontroller.config import load_config
    from cfcontroller.service.loop import run_length
    from cfcontroller.study.conduct import Patience
    from cfcontroller.study.design import Design

    if loop.record or loop.no_record:
        raise InputError(
            "An experiment records every trial in its own folder. Leave out --record and "
            "--no-record, and name the folder with -o."
        )
    settings = load_config(config)
    options = loop.options(settings, link)
    run_length(settings, duration)  # refuse a bad one before the rig is touched
    asked = Asked(law or ["ref", "cf"], vary or [], trials, duration, plan, afresh)
    report = Reporter()
    design = Design(checked_arms(settings, asked, report), trials, seed, duration, loop.lockstep)
    warn_of_limits(settings, report)

    outcome = run_study(design, output, options, Patience(wait, reset))
    with suppress(OSError):  # a terminal that has closed must not hide the exit code
        if as_json:
            print_json(findings_first([*settings.findings, *report.findings], outcome.as_json()))
        else:
            print_statistics(outcome)
            for path in outcome.files.values():
                say(f"Wrote {path}")
    end_as(outcome)


class Asked(NamedTuple):
    """The flags that say which trials there are."""

    laws: list[str]
    vary: list[str]
    trials: int
    duration: float | None = None
    plan_file: Path | None = None
    afresh: bool = False


def checked_arms(config: "Config", asked: Asked, warn: Warn = print_warning) -> list["Arm"]:
    """Every law under every condition, each planned and played on the model."""
    from cfcontroller.plan.export import partner_findings
    from cfcontroller.study.conditions import conditions_of, with_trial_defaults
    from cfcontroller.study.design import check_size, checked_arm

    conditions = conditions_of(with_trial_defaults(config), asked.vary)
    check_size(asked.laws, len(conditions), asked.trials)
    findings: list[Finding] = []
    arms = []
    with only_our_output():
        for label, settings in conditions:
            plan = planned(settings, asked.plan_file, findings.append)
            findings += partner_findings(config, settings) if label else []
            arms += [
                checked_arm(plan, law, label, asked.duration, afresh=asked.afresh)
                for law in asked.laws
            ]
    if asked.afresh and not any(arm.law.learns_partner for arm in arms):
        raise InputError(
            "--afresh: no law of this study learns. Leave it out, or set control.adapt_partner "
            "and name the law cf."
        )
    for finding in dict.fromkeys(findings):  # conditions share most of them
        warn(finding)
    return arms


class Outcome(NamedTuple):
    """A study as far as it got."""

    attempts: list["Attempt"]
    statistics: "Statistics"
    findings: list[Finding]
    files: dict[str, Path]
    ending: "Ending"

    def edited_results(self) -> Iterator[Finding]:
        for name, path in self.files.items():
            if not path.match(name):
                message = f"Your {name} is left as it is."
                yield Finding("result-edited", message, f"The new one is {path}.")

    def as_json(self) -> dict[str, Any]:
        from cfcontroller.study.tables import json_results

        fault, signal = self.ending.fault, self.ending.signal
        facts = {
            "completed": not (fault or signal),
            "cause": fault.cause if fault else "signal" if signal else "completed",
            "message": str(fault or ""),
            **json_results(self.statistics, self.attempts),
            "files": [str(path) for path in self.files.values()],
        }
        facts = with_findings(facts, self.findings + ([fault.finding] if fault else []))
        return findings_first(self.edited_results(), facts)


def run_study(
    design: "Design",
    path: Path,
    options: "LoopOptions",
    patience: "Patience",
    may_go_on: Callable[[list["Attempt"]], bool] = lambda attempts: True,
) -> Outcome:
    """Run the trials that the folder lacks, and bring its results up to date."""
    from cfcontroller.analysis.report.gain import gain_findings
    from cfcontroller.study.conduct import conduct
    from cfcontroller.study.findings import (
        learning_findings,
        left_out_findings,
        study_findings,
        trial_findings,
    )
    from cfcontroller.study.folder import StudyFolder
    from cfcontroller.study.statistics import Statistics

    with closing(StudyFolder(path, design)) as folder:
        bar = ProgressBar(folder, shown=options.viewing.ticks)
        unseen = replace(options, viewing=replace(options.viewing, ticks=False))
        ending = conduct(folder, unseen, patience, bar.advance, may_go_on)
        if ending.fault:  # at once, since the results take a while
            note_failure("fault", ending.fault)
        statistics = Statistics.of(design.arms, folder.attempts)
        counted = [attempt for attempt in folder.attempts if attempt.counted]
        of_study, of_trials = list(study_findings(design, counted)), list(trial_findings(counted))
        of_study += left_out_findings(folder.attempts)
        of_trials += learning_findings(statistics)
        files = {}
        if folder.attempts:
            from cfcontroller.study.results import result_files

            note("Writing the results.")
            files = folder.write_results(result_files(folder, statistics, of_study, of_trials))
        findings = gain_findings(statistics.gains()) + of_study + of_trials
        return Outcome(folder.attempts, statistics, findings, files, ending)


class ProgressBar:
    """A line after each attempt. Nothing is drawn during a trial, which could delay the loop."""

    def __init__(self, folder: "StudyFolder", *, shown: bool) -> None:
        self._folder = folder
        self._shown = shown
        self._total = len(folder.design.slots)
        self._open_at_first = len(folder.open_slots())
        self._began = time.monotonic()
        if shown and self._open_at_first:
            done = self._total - self._open_at_first
            note(f"{self._bar(done)}  {'Going on with' if done else 'Starting'} {folder.path}")

    def _bar(self, done: int) -> str:
        filled = _BAR * done // self._total
        return f"[{'#' * filled:.<{_BAR}}] {done:{len(str(self._total))}}/{self._total}"

    def advance(self, attempt: "Attempt") -> None:
        if not self._shown:
            return
        still_open = len(self._folder.open_slots())
        text = f"{self._bar(self._total - still_open)}  {attempt.slot.arm.title}  "
        if not attempt.counted:
            note(f"{text}left out")
            return
        each = (time.monotonic() - self._began) / (self._open_at_first - still_open)
        minutes, seconds = divmod(round(each * still_open), 60)
        left = f"  {minutes}:{seconds:02} left" if still_open else ""
        marks = "  learning trial" * attempt.learning + "  protected" * attempt.protected
        note(f"{text}J1 {attempt.summary['J1']:.5g}{marks}{left}")


def print_statistics(outcome: Outcome) -> None:
    """The headline, the table, and the trials that are not in it."""
    from cfcontroller.analysis.report.gain import headline
    from cfcontroller.estimation.partner.text import partner_lines
    from cfcontroller.study.tables import results_table

    if any(attempt.counted for attempt in outcome.attempts):
        for line in headline(outcome.statistics.gains()):
            say(line)
        table = results_table(outcome.statistics)
        print_table(table.header, table.rows)
        say(table.caption)
    for arm, trial in _last_to_learn(outcome).items():
        lines = partner_lines(trial.slot.arm.plan.config, trial.summary["partner"])
        say(f"After trial {trial.slot.number}, of {arm}, " + "\n  ".join(lines))
    for attempt in outcome.attempts:
        if not attempt.counted:
            say(f"Left out: {attempt.path.name}, {attempt.slot.arm.title}: {attempt.left_out}")


def _last_to_learn(outcome: Outcome) -> dict[str, "Attempt"]:
    """By title, the last counted trial of each arm that learns Player 2."""
    return {
        trial.slot.arm.title: trial
        for trial in outcome.attempts
        if trial.counted and "partner" in trial.summary
    }


def end_as(outcome: Outcome) -> None:
    """Give the study's warnings, and exit unless it is whole."""
    if outcome.attempts:
        Reporter().all([*outcome.findings, *outcome.edited_results()])
    if outcome.ending.signal:
        raise Exit(128 + outcome.ending.signal)
    if outcome.ending.fault:
        raise Exit(3)
