"""What a reader of a study's numbers must be told."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cfcontroller.analysis.report.steadiness import unsteady_findings
from cfcontroller.common.findings import Finding
from cfcontroller.control.trial import start
from cfcontroller.recording.findings import by_code, stored_findings
from cfcontroller.study.attempt import Attempt
from cfcontroller.study.design import Design
from cfcontroller.study.statistics import Statistics

_FEW = 3  # trials, with which t is still 4.3


def study_findings(design: Design, counted: list[Attempt]) -> Iterator[Finding]:
    """What shows only in the study as a whole."""
    if len(counted) < len(design.slots):
        yield Finding(
            "study-unfinished",
            f"The study is unfinished: {len(counted)} of {len(design.slots)} trials are done.",
            "The same command goes on with it; add --reset if the rig has latched a fault.",
        )
    elif design.blocks < _FEW:
        message = f"With {design.blocks} of each law, the trials say little about their scatter."
        if any(arm.carries for arm in design.arms):
            message += f" CF's first is its learning trial, which leaves {design.blocks - 1}."
        yield Finding("few-trials", message, "Raise --trials to add more.")
    elif design.blocks == _FEW and any(arm.carries for arm in design.arms):
        message = f"Besides its learning trial, CF has {_FEW - 1}, which say little of its scatter."
        yield Finding("few-trials", message, "Raise --trials to add more.")
    if any(attempt.summary["costs_partial"] for attempt in counted):
        message = "--duration cut the games short, so the costs lack the terminal cost."
        yield Finding("games-cut-short", message, "For whole games, leave it out of a new study.")
    if len(links := {attempt.header.get("link") for attempt in counted}) > 1:
        message = f"The trials ran on {len(links)} links: {', '.join(sorted(map(str, links)))}."
        yield Finding("several-links", message, "Check that each was the same rig.")
    if strays := list(_stray_starts(counted)):
        yield Finding(
            "stray-starts",
            f"{len(strays)} of {len(counted)} trials began away from simulation.x0, which can "
            f"reverse which law wins. {strays[0]}",
            'trial.begin = "approach" gives every trial the same start.',
        )


def learning_findings(statistics: Statistics) -> Iterator[Finding]:
    """Whether the trials after a learning trial are alike, as their mean takes them to be."""
    for mean in statistics.means:
        if mean.arm.carries:
            summaries = {trial.slot.number: trial.summary for trial in mean.trials}
            yield from unsteady_findings(mean.arm.title, dict(sorted(summaries.items())))


def _stray_starts(counted: list[Attempt]) -> Iterator[str]:
    """An approach that strays is not counted, but any other way to begin is."""
    for attempt in counted:
        config = attempt.slot.arm.plan.config
        error = np.subtract(attempt.summary["start"], config.initial_state())
        if (np.abs(error) > start.tolerance(config)).any():
            miss = start.describe(attempt.slot.arm.law.rig, error)
            yield f"In trial {attempt.slot.number}, {miss}."


def left_out_findings(attempts: list[Attempt]) -> Iterator[Finding]:
    """Warnings that only trials which do not count have. They may say why those went wrong."""
    known = {
        found.code
        for trial in attempts
        if trial.counted
        for found in stored_findings(trial.summary)
    }
    for trial in attempts:
        for found in stored_findings(trial.summary):
            if found.severity == "warning" and found.code not in known:
                known.add(found.code)
                message = (
                    f"In an attempt at trial {trial.slot.number} that was left out: {found.message}"
                )
                yield replace(found, message=message, step=None)


def trial_findings(counted: list[Attempt]) -> Iterator[Finding]:
    """One finding for each code that any trial has, in the words of the first such trial."""
    for alike in by_code({trial.slot.number: stored_findings(trial.summary) for trial in counted}):
        first, example = next(iter(alike.items()))
        where = f"In {len(alike)} of {len(counted)} trials, such as trial {first}"
        yield replace(example, message=f"{where}: {example.message}", step=None)
