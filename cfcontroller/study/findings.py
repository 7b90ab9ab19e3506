"""What a reader of a study's numbers must be told."""

import re
from typing import NamedTuple

import numpy as np

from cfcontroller.control.trial import start
from cfcontroller.study.attempt import Attempt
from cfcontroller.study.design import Design

_FEW = 3  # trials, with which t is still 4.3
_NUMBER = re.compile(r"(one|[-+]?\d[\d.,]*(e[-+]?\d+)?)( steps?)?")


class Doubts(NamedTuple):
    of_the_study: list[str]
    of_its_runs: list[str]  # which a report of the runs gives by itself

    @property
    def all(self) -> list[str]:
        return self.of_the_study + self.of_its_runs


def doubts_about(design: Design, attempts: list[Attempt]) -> Doubts:
    counted = [attempt for attempt in attempts if attempt.counted]
    doubts = []
    if len(counted) < len(design.slots):
        doubts.append(
            f"The study is unfinished: {len(counted)} of {len(design.slots)} trials are done. "
            "The same command goes on with it; add --reset if the rig has latched a fault."
        )
    elif design.blocks < _FEW:
        doubts.append(
            f"With {design.blocks} of each law, the trials say little about their scatter. Raise "
            "--trials to add more."
        )
    if any(attempt.summary["costs_partial"] for attempt in counted):
        doubts.append("--duration cut the games short, so the costs lack the terminal cost.")
    if len(links := {attempt.header.get("link") for attempt in counted}) > 1:
        doubts.append(
            f"The trials ran on {len(links)} links: {', '.join(sorted(map(str, links)))}. Check "
            "that each was the same rig."
        )
    return Doubts(doubts + _stray_starts(counted), _warnings_of_runs(counted))


def _stray_starts(counted: list[Attempt]) -> list[str]:
    """An approach that strays is not counted, but any other way to begin is."""
    strays = []
    for attempt in counted:
        config = attempt.slot.arm.plan.config
        error = np.subtract(attempt.summary["start"], config.initial_state())
        if (np.abs(error) > start.tolerance(config)).any():
            strays.append(f"In trial {attempt.slot.number}, {start.describe(config, error)}.")
    if not strays:
        return []
    return [
        f"{len(strays)} of {len(counted)} trials began away from simulation.x0, which can reverse "
        f'which law wins. {strays[0]} trial.begin = "approach" gives every trial the same start.'
    ]


def _warnings_of_runs(counted: list[Attempt]) -> list[str]:
    """Warnings that differ only in their numbers are given once."""
    first: dict[str, str] = {}
    trials: dict[str, int] = {}
    for attempt in counted:
        for text in attempt.summary["warnings"]:
            kind = _NUMBER.sub("", text)
            first.setdefault(kind, f"such as trial {attempt.slot.number}: {text}")
            trials[kind] = trials.get(kind, 0) + 1
    return [f"In {trials[kind]} of {len(counted)} trials, {text}" for kind, text in first.items()]
