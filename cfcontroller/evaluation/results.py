"""What the Python API returns for one run, whether it was simulated, live or recorded."""

from dataclasses import dataclass, field
from typing import Any

from cfcontroller.common.arrays import Array


@dataclass(frozen=True, eq=False)
class Simulation:
    """t and x have a row for steps 0 to N, and the forces and w for 0 to N - 1."""

    t: Array
    x: Array
    u1: Array
    u2: Array
    w: Array
    J1: float
    J2: float
    ISE1: float
    ISE2: float
    peak_force: float
    stopped_at: int | None  # where a live run would end, on one of its limits
    stopped_by: str | None = field(default=None, kw_only=True)  # a monitor's code, if it was one
    protection: Array | None = field(default=None, kw_only=True)  # what limits.protect added to u1
    findings: list[dict[str, Any]] = field(default_factory=list, kw_only=True)  # as in --json
    partner: dict[str, Any] | None = field(
        default=None, kw_only=True
    )  # what was learnt of Player 2


@dataclass(frozen=True, eq=False)
class RigRun(Simulation):
    """A run on a rig, with estimated states smoothed. A fault makes `stopped_at` its last step."""

    summary: dict[str, Any]  # as `cfcontroller run --json` prints it
