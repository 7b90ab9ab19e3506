"""The steps that get to know the rig: `doctor`, `excite` and `identify`."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfcontroller.cli.findings import Reporter
from cfcontroller.cli.guided.parent import Parent
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.service.guided.view import Table, View


def check(parent: Parent) -> View:
    """`doctor`, with --move unless the step is only to listen."""
    from cfcontroller.cli.doctor import Pulsing, examine, keys_to_paste, verdict_text

    order = parent.order
    pulsing = Pulsing(*order.pushing) if order.step == "check" else None
    checks, advice, signal = examine(
        parent.config(), parent.address, pulsing, lockstep=order.lockstep
    )
    findings = [one.finding for one in checks if one.verdict != "ok"]
    if signal:
        return View(
            "stopped", "Stopped.", [one for one in findings if one.code != "wiring-unclear"]
        )
    failures = sum(one.verdict == "fail" for one in checks)
    headline = verdict_text(advice) if advice else "The rig was only listened to."
    headline += f" {failures} of the checks failed." if failures else " No check failed."
    keys = "\n".join(keys_to_paste(advice)) if advice else ""
    if keys:
        headline += f" Put the keys below into {order.file}, save it, and check again."
    rows = [(one.check, one.verdict, one.detail) for one in checks]
    table = Table(("Check", "Verdict", "Found"), list(rows))
    return View("failed" if failures else "done", headline, findings, [table], change=keys)


def excite(parent: Parent) -> View:
    from cfcontroller.cli.running import excitation

    config, pushing, report = parent.config(), parent.order.pushing, Reporter()
    options = parent.loop_options()
    summary, signal = excitation(
        config, options, report, None, pushing.amplitude, both=pushing.both
    )()
    findings = report.findings + _findings_in(summary or {})
    if signal or not summary:
        return View("stopped", "Stopped.", findings)
    if not summary["completed"]:
        return View("failed", f"The run was ended by {summary['cause']}.", findings)
    parent.tell("recording", Path(summary["recording"]))
    seconds, peak = summary["steps"] * config.game.period, summary["peak_force"]
    headline = (
        f"Recorded {seconds:.3g} s, with at most {config.force_text(peak, 3)}, in "
        f"{summary['recording']}."
    )
    return View("done", headline, findings)


def fit(parent: Parent) -> View:
    """`identify --update`, short of writing the file."""
    from cfcontroller.analysis import identify as fitting
    from cfcontroller.cli.identify import cart_tables, fit_figure, matrix_tables, update_with
    from cfcontroller.io.console import progress
    from cfcontroller.io.figures import rendered

    recording, file = parent.order.path, parent.order.file
    assert recording
    with progress("Done") as report:
        result = fitting.identify(fitting.load_log(recording, {}, {}), report=report)
    facts = fitting.summary(result)
    if isinstance(result, fitting.Identification):
        printed = cart_tables(result, facts["undetermined"])
    else:
        printed = matrix_tables(result, facts)
    tables = [Table(header, list(rows)) for header, rows in printed]
    figure = base64.b64encode(rendered(fit_figure(result, recording.name), "png")).decode()
    try:
        update = update_with(file, result, save=False)
    except InputError as refusal:
        return View("failed", str(refusal), _findings_in(facts), tables, figure)
    parent.tell("edit", update.edit)
    headline = f"{file} has these values already."
    if update.edit.changes:
        headline = f"The model should follow the readings. {file} is unchanged until you accept."
    findings = _findings_in(update.added_to(facts))
    return View("done", headline, findings, tables, figure, update.edit.diff())


def _findings_in(result: Mapping[str, Any]) -> list[Finding]:
    return [Finding(**finding) for finding in result.get("findings", [])]
