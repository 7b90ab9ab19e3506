"""The interface between the simulated world and its plant."""

from typing import Protocol

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from firmware_sim.actuators import Push
from firmware_sim.physics import Coupling


class PlantFailure(InputError):
    """A model raised or diverged, or a target sent nothing usable. In a run, the rig latches."""


class Plant(Protocol):
    """All its values are absolute. Any method may raise PlantFailure."""

    continuous: bool  # if not, it is moved once a period, by that period's last force

    @property
    def x(self) -> Array | None:
        """The configuration's state, or None if the plant does not reveal it."""

    @property
    def y(self) -> Array:
        """What perfect sensors would measure."""

    def restart(self) -> None:
        """Go back to the state in which a run begins."""

    def move(self, push: Push, seconds: float, coupling: Coupling) -> None:
        """Let time pass."""

    def sample(self) -> None:
        """A period has ended: bring x and y up to date."""
