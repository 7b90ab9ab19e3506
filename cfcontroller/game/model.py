"""The game: a sampled plant, two players' weights and Player 2's lag."""

import math
from dataclasses import dataclass

from cfcontroller.arrays import Array


@dataclass(frozen=True, eq=False)
class Plant:
    """x+ = A x + B1 u1 + B2 u2, or dx/dt where the plant is continuous."""

    A: Array
    B1: Array
    B2: Array


@dataclass(frozen=True, eq=False)
class Weights:
    """J = sum_k (x'Qx + u'Ru) + x_N' QN x_N."""

    Q: Array
    R: Array
    QN: Array


@dataclass(frozen=True, eq=False)
class Game(Plant):
    player1: Weights
    player2: Weights
    period: float
    horizon: int | None  # None: infinite
    tau: float

    @property
    def n(self) -> int:
        return len(self.A)

    @property
    def m1(self) -> int:
        return int(self.B1.shape[1])

    @property
    def m2(self) -> int:
        return int(self.B2.shape[1])

    @property
    def alpha(self) -> float:
        return math.exp(-self.period / self.tau)
