"""What stands behind the device: simulated carts, a recording, or real hardware."""

from typing import NamedTuple, Protocol

from firmware_sim.device import Forces


class Reading(NamedTuple):
    y: list[float] | None  # None: send no sample this period
    hazard: int = 0  # the fault mode that it calls for
    u1: Forces | None = None  # the force in effect, if it differs from the one asked for


class World(Protocol):
    """Times are seconds on the rig's clock. Each tick calls `read`, `begin`, then `apply`."""

    def read(self, now: float, starting: bool) -> Reading:
        """End a period. `starting`: the next is step 0 of a run."""

    def begin(self, step: int | None, u2_command: Forces | None) -> Forces | None:
        """Begin a step of a run, or with None a period outside one. Returns u2, if known."""

    def apply(self, now: float, u1: Forces, u2_command: Forces | None, running: bool) -> None:
        """Also called whenever a message arrives."""


def is_continuous(world: World) -> bool:
    """Whether a force acts from when it is applied. If not, a period's last force acts for all."""
    return bool(getattr(world, "continuous", False))


def force_in_effect(world: World, asked: Forces) -> Forces:
    """Player 1's force after `apply`. Simulated motors may give less than was asked for."""
    return [float(force) for force in getattr(world, "u1", asked)]
