"""The step that runs a study, or goes on with one: `experiment`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from cfcontroller.cli.experiment import Asked, Outcome, checked_arms, run_study
from cfcontroller.cli.findings import Reporter
from cfcontroller.cli.guided.parent import Parent
from cfcontroller.cli.planning import warn_of_limits
from cfcontroller.config.tuning import tuned
from cfcontroller.service.guided.studies import Entry
from cfcontroller.service.guided.view import Table, View

if TYPE_CHECKING:
    from cfcontroller.study.attempt import Attempt
    from cfcontroller.study.design import Design


def run(parent: Parent) -> View:
    from cfcontroller.study.conduct import Patience

    folder, study, report = parent.order.path, parent.order.study, Reporter()
    assert folder and study
    design = _design(parent, report)
    if parent.order.step == "study":
        Entry(study, 0, len(design.slots)).write(folder)
    entry = Entry.read(folder)

    def may_go_on(attempts: list["Attempt"]) -> bool:
        if parent.pausing:
            return False
        entry._replace(done=_counted(attempts)).write(folder)
        parent.show(replace(_so_far(design, attempts), findings=report.findings))
        parent.remark(f"Trial {_counted(attempts) + 1} of {entry.total}.")
        return True

    patience = Patience(wait=10.0, reset=False)
    outcome = run_study(design, folder, parent.loop_options(), patience, may_go_on)
    done, page = _counted(outcome.attempts), outcome.files.get("report.html")
    Entry(study, done, entry.total, done == entry.total, page.name if page else None).write(folder)
    view = _ended(_so_far(design, outcome.attempts), outcome, whole=done == entry.total)
    return replace(view, findings=[*view.findings, *report.findings])


def _design(parent: Parent, report: Reporter) -> "Design":
    from cfcontroller.study.design import Design

    order, study, in_use = parent.order, parent.order.study, parent.config()
    assert study
    config = tuned(in_use, study.tuning)
    parent.draws_runs = not study.lags and config.to_dict() == in_use.to_dict()
    laws = [law or str(order.own_law) for law in study.laws]
    vary = [f"tau={','.join(map(str, study.lags))}"] if study.lags else []
    asked = Asked(laws, vary, study.trials, study.duration, order.plan_file)
    arms = checked_arms(config, asked, report)
    warn_of_limits(config, report)
    return Design(arms, study.trials, seed=0, duration=study.duration, lockstep=order.lockstep)


def _counted(attempts: list["Attempt"]) -> int:
    return sum(attempt.counted for attempt in attempts)


def _so_far(design: "Design", attempts: list["Attempt"]) -> View:
    """The headline and the table that `experiment` would print now."""
    from cfcontroller.analysis.report.gain import headline
    from cfcontroller.study.statistics import Statistics
    from cfcontroller.study.tables import results_table

    statistics, tables = Statistics.of(design.arms, attempts), []
    if done := _counted(attempts):
        table = results_table(statistics)
        tables.append(Table(table.header, list(table.rows), table.caption))
    left_out = [(a.path.stem, a.slot.arm.title, a.left_out) for a in attempts if not a.counted]
    if left_out:
        tables.append(Table(("Left out", "Law", "Reason"), list(left_out)))
    gains = " ".join(headline(statistics.gains()))
    return View("working", gains, tables=tables, progress=(done, len(design.slots)))


def _ended(view: View, outcome: Outcome, *, whole: bool) -> View:
    findings = [*outcome.findings, *outcome.edited_results()] if outcome.attempts else []
    findings = [one for one in findings if one.code != "study-unfinished"]  # the page has Resume
    view = replace(view, findings=findings)
    if fault := outcome.ending.fault:
        headline = f"A fault ended the study. Mend its cause, then resume. {view.headline}"
        return replace(view, state="failed", headline=headline, findings=[fault.finding, *findings])
    if whole:
        return replace(view, state="done", headline=f"The study is finished. {view.headline}")
    if outcome.ending.signal:
        return replace(
            view, state="stopped", headline=f"Stopped. Resume goes on with it. {view.headline}"
        )
    return replace(
        view, state="paused", headline=f"Paused. Resume goes on with it. {view.headline}"
    )
