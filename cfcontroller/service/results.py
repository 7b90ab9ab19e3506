"""Findings in the result of a command or a run, which is a dictionary as JSON has it."""

from collections.abc import Iterable, Mapping
from typing import Any

from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding


def findings_first(findings: Iterable[Finding], result: Mapping[str, Any]) -> dict[str, Any]:
    """The result with these before its own `findings`. Its `warnings` stay as they are."""
    earlier = [finding.to_dict() for finding in findings]
    return {**result, "findings": [*earlier, *result.get("findings", [])]}


def fault_in(summary: Mapping[str, Any]) -> RigFault:
    """The fault that ended a run, as an exception again."""
    for finding in summary["findings"]:
        if (finding["code"], finding["severity"]) == (summary["cause"], "fault"):
            return RigFault(finding["code"], finding["message"], finding["remedy"])
    return RigFault(summary["cause"], summary["message"])
