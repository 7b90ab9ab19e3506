"""The game: a sampled plant, two players' weights and Player 2's lag."""

from dataclasses import dataclass

from cfcontroller.arrays import Array
from cfcontroller.game.lag import LagWeights, lag_weights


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
    """A sampled plant with n states, the players' m1 and m2 inputs, and what each minimises."""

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
    def lag(self) -> LagWeights:
        return lag_weights(self.period, self.tau)

    @property
    def alpha(self) -> float:
        return float(self.lag.force)
