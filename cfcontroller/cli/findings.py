"""How a command tells of its findings."""

from collections.abc import Iterable

from cfcontroller.common.findings import Finding
from cfcontroller.io.console import note


class Reporter:
    """Prints a command's findings on standard error as they come, and keeps them for --json."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []

    def __call__(self, finding: Finding) -> None:
        self.findings.append(finding)
        if finding.severity == "note":
            note(str(finding))
        else:
            print_warning(finding)

    def all(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self(finding)


def print_warning(finding: Finding | str) -> None:
    """A summary and a service's reply hold the text alone in their `warnings`."""
    note(f"warning: {finding}")
