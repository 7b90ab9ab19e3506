"""How a game is expected to go on: a model, and both players' gains on its state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Rows, transform
from cfcontroller.model.augmented import Model
from cfcontroller.model.ranges import Range
from cfcontroller.model.rollout import rollout


@dataclass(frozen=True, eq=False)
class Outlook:
    """z[k+1] = F z[k] + G u[k], with u[k] = gains[k] z[k]. Player 1's rows are its best response.

    If Player 1 adds v[k] to that, its cost rises by the sum of v[k]' H[k] v[k].
    Each table's first entry serves all earlier steps, and its last all later ones.
    """

    model: Model
    gains: Array  # steps x (m1 + m2) x size
    H: Array  # steps x m1 x m1
    horizon: int | None  # from this step on, neither player commands anything
    first: int = 0  # the step that the tables begin with

    @property
    def steady_from(self) -> int:
        """The step from which the tables no longer change."""
        return self.first + len(self.gains) - 1

    def gains_at(self, steps: range) -> Array:
        """A copy of these steps' gains."""
        gains = self.gains[self._entries(steps)]
        if self.horizon is not None:
            gains[max(self.horizon - steps.start, 0) :] = 0.0
        return gains

    def H_at(self, steps: range) -> Array:
        return self.H[self._entries(steps)]

    def _entries(self, steps: range) -> list[int]:
        last = len(self.gains) - 1
        return [min(max(k - self.first, 0), last) for k in steps]

    def clipped_forces(self, steps: range, z: Array, limits: Range) -> Array:
        """runs x steps x inputs that have `limits`, each predicted from the clipped ones before."""
        gains, limited = self.gains_at(steps), slice(len(limits.low))

        def policy(j: int, z: Array) -> Array:
            u = transform(gains[j], z)
            u[:, limited] = limits.clip(u[:, limited])
            return u

        _, u = rollout(lambda _, z, u: self.model.predict(z, u), policy, z, range(len(steps)))
        return np.ascontiguousarray(u[..., limited].swapaxes(0, 1))


class Foreseen(NamedTuple):
    """Some runs that share an outlook."""

    outlook: Outlook
    runs: Rows
    z: Array  # a row for each of them, laid out as the outlook's model has it
