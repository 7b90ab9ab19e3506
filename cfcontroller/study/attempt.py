"""One attempt at a trial, as its recording tells it. The recordings are a study's only journal."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.analysis.report.trace import from_recording
from cfcontroller.common.errors import InputError
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.plan import Plan
from cfcontroller.recording.memory import memories
from cfcontroller.recording.reader import Recording
from cfcontroller.study.design import Slot, study_settings

_SAME_GAINS = 1e-6  # relative; another BLAS rounds otherwise


class Attempt(NamedTuple):
    slot: Slot
    path: Path
    header: dict[str, Any]  # the recording's /run; empty if it has none
    summary: dict[str, Any]  # its /summary, likewise
    left_out: str  # why it does not count, or "". That never depends on its costs
    learning: bool = False  # it began with nothing learnt, and the trials after it do not

    @property
    def counted(self) -> bool:
        return not self.left_out

    @property
    def protected(self) -> bool:
        """Whether limits.protect acted. Such a trial still counts."""
        return bool(self.summary.get("protected_steps"))


def read_attempt(slot: Slot, path: Path) -> Attempt:
    """Raises InputError for a recording that belongs to another study."""
    try:
        recording = Recording(path)
        known = memories(recording)
    except InputError:
        return Attempt(slot, path, {}, {}, "its recording is empty or damaged")
    if recording.header["law"] != slot.arm.law.name or not _same(recording.plan, slot.arm.plan):
        raise InputError(
            f"{path} was made with another law, other settings or other gains than trial "
            f"{slot.number} of this study. Move it away, or give another folder with -o."
        )
    summary = recording.summary or {}
    reason = _reason_to_leave_out(summary, recording.missing)
    if not reason and slot.arm.carries and "after" not in known:
        reason = "its recording lacks what it learnt of Player 2"
    predictable = slot.arm.law.name in BUILT_IN and not slot.arm.law.learns_partner
    if not reason and "J1_predicted" not in summary and predictable:
        summary = summary | _reported_prediction(recording)
    learning = slot.arm.carries and "before" not in known
    return Attempt(slot, path, recording.header, summary, reason, learning)


def _reported_prediction(recording: Recording) -> dict[str, float]:
    """The summary of a long game has no prediction, but its report may."""
    predicted = from_recording("", recording).numbers["J1_predicted"]
    return {"J1_predicted": predicted} if math.isfinite(predicted) else {}


def _same(recorded: Plan, planned: Plan) -> bool:
    return study_settings(recorded) == study_settings(planned) and all(
        np.abs(old - new).max() <= _SAME_GAINS * np.abs(new).max()
        for old, new in (
            (recorded.K, planned.K),
            (recorded.L, planned.L),
            (recorded.K1_nash, planned.K1_nash),
            (recorded.K2_nash, planned.K2_nash),
        )
    )


def _reason_to_leave_out(summary: dict[str, Any], missing_steps: int) -> str:
    if not summary:
        return "its recording ends before the run did: the program was killed, or the disk was full"
    if summary["message"]:
        return f"{summary['cause']}: {summary['message']}"
    if not summary["completed"]:
        return f"it was stopped by {summary['cause']}"
    if missing_steps:
        return f"its recording lacks {missing_steps} steps"
    if summary.get("start_met") is False:
        return "in hindsight, the game did not begin at the configured start"
    return ""
