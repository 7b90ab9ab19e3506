"""Checks of this PC and of the rig. Only `move` sends anything; the rest listen."""

from cfcontroller.common.findings import Finding, Severity

_SEVERITY: dict[str, Severity] = {"ok": "note", "warn": "warning", "fail": "fault"}


class Check:
    """The outcome of one check, which is a line of the report. One that passed has no remedy."""

    def __init__(
        self,
        code: str,
        check: str,
        detail: str,
        remedy: str = "",
        *,
        fail: object = False,
        warn: object = False,
    ) -> None:
        self.check = check  # its name in the report
        self.verdict = "fail" if fail else "warn" if warn else "ok"
        self.detail = detail
        self.remedy = remedy if fail or warn else ""
        self.finding = Finding(code, f"{check}: {detail}.", self.remedy, _SEVERITY[self.verdict])

    @classmethod
    def of(cls, finding: Finding, check: str) -> "Check":
        """The line for what was found elsewhere."""
        detail, warn = finding.message.rstrip("."), finding.severity == "warning"
        return cls(finding.code, check, detail, finding.remedy, warn=warn)

    def to_dict(self) -> dict[str, str]:
        """As --json lists it."""
        line = {"check": self.check, "verdict": self.verdict, "detail": self.detail}
        return line | self.finding.to_dict()
