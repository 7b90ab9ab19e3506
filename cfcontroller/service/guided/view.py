"""What the page shows of a step."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from cfcontroller.common.findings import Finding


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: list[Sequence[str]]
    caption: str = ""


@dataclass(frozen=True)
class View:
    """Every text is shown as text."""

    state: Literal["new", "working", "done", "failed", "stopped", "paused", "accepted"]
    headline: str = ""
    findings: list[Finding] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    figure: str = ""  # a PNG, in base 64
    change: str = ""  # to the configuration: a diff, or keys to paste
    progress: tuple[int, int] | None = None  # trials that count, of all
    fit: int | None = None  # the number by which this fit can be accepted
