"""The one record of everything that a user is warned of. docs/findings.md lists the codes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

# A note is worth knowing. After a warning, a result may be wrong. A fault ended the run.
Severity = Literal["note", "warning", "fault"]


@dataclass(frozen=True)
class Finding:
    """Something that was found, and what to do about it.

    Programs rely on `code`, which never changes. The words may.
    """

    code: str
    message: str
    remedy: str
    severity: Severity = "warning"
    step: int | None = None  # the rig's step at which it showed, if it belongs to one

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}".strip()

    def to_dict(self) -> dict[str, Any]:
        """As JSON has it. A missing step is left out, since viewers' schemas have no null."""
        return {key: value for key, value in vars(self).items() if value is not None}


def with_findings(result: Mapping[str, Any], findings: Iterable[Finding]) -> dict[str, Any]:
    """A command's result, with these added to its `findings` and their text to its `warnings`."""
    new = list(findings)
    texts = [str(finding) for finding in new if finding.severity == "warning"]
    return {
        **result,
        "warnings": [*result.get("warnings", []), *texts],
        "findings": [*result.get("findings", []), *(finding.to_dict() for finding in new)],
    }
