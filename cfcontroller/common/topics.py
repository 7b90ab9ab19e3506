"""What a run tells the recorder and the views. See docs/recordings.md.

Anything absent is an empty list, because viewers' schemas have no null.
"""

from collections.abc import Callable
from typing import Any, NotRequired, TypedDict


class Tick(TypedDict):
    run: int
    step: int
    phase: str  # approach, game, park or end; files of release 0.1 lack this key
    t: float
    timestamp: float
    # What came from the rig.
    y: list[float]
    telemetry: list[float]
    u1_reported: list[float]
    earlier: NotRequired[list[float]]  # only if the rig tells it
    # What was sent back.
    u1_ahead: list[float]
    u2_ahead: list[float]
    clipped: bool
    protection: NotRequired[list[float]]  # only with limits.protect
    u1_sent: NotRequired[list[float]]  # only with a dead band or a lag in software
    u2_sent: NotRequired[list[float]]
    u1_probe: NotRequired[list[float]]  # only while test pulses take the law's place
    u2_probe: NotRequired[list[float]]
    new_gains: NotRequired[dict[str, Any]]  # only where a handover begins; see step.record.NewGains
    # The controller's account of the step.
    x: dict[str, float]
    u1: list[float]
    u2: list[float]
    u2_nash: list[float]
    u2_command: list[float]
    w: list[float]
    target1: NotRequired[list[float]]  # only in a game with targets
    target2: NotRequired[list[float]]
    tau: float
    J1: float
    J2: float
    # Loop health.
    glitch: bool  # the sample was impossible; files of release 0.1 lack this key
    missed: bool
    misses: int
    reaction_us: float
    offset_us: float


# A topic and its message: "run", "idle", "tick", "partner", "memory", "wire", "event" or
# "summary".
Record = tuple[str, Any]
Emit = Callable[[Record], None]
