"""The interface of a law."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Self

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.estimation.partner.memory import Stored
from cfcontroller.plan.rig_model import RigModel


class Law(ABC):
    """Turns the estimate of z into the forces for this step and the next few.

    Only `forces` must be written. A later stage clips what it returns, and refuses NaN.
    """

    reads_disturbance = False  # whether it is shown the d of an estimate [z; d]

    def __init__(self, name: str, rig: RigModel) -> None:
        self.name = name
        self.rig = rig
        self.source_hash = ""  # SHA-256 of a user's file, for the recording
        self.memories: list[Stored] = []  # see `knowing`

    @property
    def learns_partner(self) -> bool:
        """Only CF does. The other laws stay as they are, for comparison."""
        return self.name == "cf" and bool(self.rig.config.settings.control.adapt_partner)

    def knowing(self, *memories: Stored) -> Self:
        """The same law, for runs that each begin with what an earlier one learnt of Player 2."""
        law = copy(self)
        law.memories = list(memories)
        return law

    @abstractmethod
    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        """runs x look-ahead x commanded inputs. Only the rows that are `asked` for count.

        z has a row for each run. `tau_index` says which of the plan's time constants is in use.
        """

    def opening(self, z: Array) -> Array:
        """The forces that START carries. They act until step 0's own arrive."""
        return self.forces(0, z, 0, np.ones(len(z), bool))

    def shown(self, state: Array) -> Array:
        """The part of an estimate that `forces` and `opening` take."""
        return state if self.reads_disturbance else state[:, : self.rig.model.size]

    def for_runs(self, runs: int) -> "Law":
        """The law for so many new runs. One that has state returns a fresh copy."""
        return self

    def usable_taus(self) -> Mask:
        """Which of the plan's time constants it may be used with. Raises if not the first."""
        return np.ones(len(self.rig.taus), bool)
