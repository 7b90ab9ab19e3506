"""The findings of recorded runs: reading them from a stored summary, and merging them by code."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, get_args

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, Severity

# Releases 0.1 and 0.2 stored warnings as text alone. For each code: words that only its warning
# has, and the words with which its remedy begins.
_RELEASED_TEXTS = {
    "glitches": ("Impossible samples:", "Check the encoders"),
    "lag-mismatch": ("The telemetry suggests tau", "Correct it"),
    "player2-limited": ("Player 2's force peaked at", "Lower its"),
    "noise-mismatch": ("The residuals contradict sensors.noise", "Correct it"),
    "standstill": ("stood still under", "If it merely sticks"),
    "weak-motor": ("moved as if its motor gave", "Check it with"),
    "cost-mismatch": ("where the model predicts", "Fit them"),
    "force-mismatch": ("reports differs from the command", "Lower limits|Check the link"),
    "start-off": ("In hindsight the approach missed", "Do not compare"),
    "not-parked": ("Parking ran out of time", "Check the model"),
    "samples-behind": ("behind and stayed so", "Check the link"),
    "unconfirmed-stop": ("did not confirm STOP for run", "Check that they"),
    "unexplained": ("contradicts the forces", "Check the wiring"),
    "frozen": ("stopped dead from full speed", "Check both"),
    "jump": ("jumped further than any force", "Check those"),
    "command-timeout": ("got no command in time", "Check this PC"),
    "rig-limit": ("tripped one of its own limits", "Move the carts"),
    "emergency-stop": ("emergency stop is latched", "Make the rig safe"),
    "rig-fault": ("latched fault mode", "Look the mode up"),
}


def stored_findings(summary: Mapping[str, Any]) -> list[Finding]:
    """The findings of a summary from a file, which may hold any JSON under any key.

    Without sound `findings`, they come from its `warnings`, and from its fault if it has one.
    """
    stored = summary.get("findings")
    if isinstance(stored, list) and all(map(_is_finding, stored)):
        return [
            Finding(
                item["code"], item["message"], item["remedy"], item["severity"], item.get("step")
            )
            for item in stored
        ]
    texts = summary.get("warnings") or []
    findings = [_recognised(str(text)) for text in (texts if isinstance(texts, list) else [texts])]
    if summary.get("message"):
        findings.append(Finding(str(summary.get("cause")), str(summary["message"]), "", "fault"))
    return findings


def _is_finding(item: Any) -> bool:
    return (
        isinstance(item, dict)
        and all(isinstance(item.get(key), str) for key in ("code", "message", "remedy"))
        and item.get("severity") in get_args(Severity)
        and isinstance(item.get("step"), int | None)
    )


def _recognised(text: str) -> Finding:
    for code, (words, remedy_begins) in _RELEASED_TEXTS.items():
        if words in text:
            message, *remedy = re.split(f" (?={remedy_begins})", text, maxsplit=1)
            return Finding(code, message, "".join(remedy))
    return Finding("uncoded", text, "")


def by_code(runs: Mapping[int, Iterable[Finding]]) -> list[dict[int, Finding]]:
    """For each code, its first finding in each run that has one, by the run's number.

    Uncoded warnings have nothing in common, so only equal ones are merged.
    """
    alike: dict[object, dict[int, Finding]] = defaultdict(dict)
    for number, findings in runs.items():
        for finding in findings:
            key = finding if finding.code == "uncoded" else finding.code
            alike[key].setdefault(number, finding)
    return list(alike.values())


def skipped(refusal: InputError) -> Finding:
    """That a file of a folder is of no use. The refusal names the file and has the remedy."""
    return Finding("file-skipped", f"Skipped: {refusal}", "")
