"""The game: a sampled plant, its actuators, and what each of two players wants."""

from dataclasses import dataclass

import numpy as np

from cfcontroller.common.arrays import Array, Index
from cfcontroller.model.actuators import IDEAL_DRIVES, Drives, LagWeights, lag_weights
from cfcontroller.model.augmented import Model, make_model
from cfcontroller.model.plant import Plant


@dataclass(frozen=True, eq=False)
class Weights:
    """J = sum_k (e'Qe + u'Ru) + e_N' QN e_N, where e is x less the player's target."""

    Q: Array
    R: Array
    QN: Array


@dataclass(frozen=True, eq=False)
class Targets:
    """The states that the players want at each step. Both know them ahead."""

    path: Array  # steps x 2 players x n; the last entry holds from then on

    def at(self, k: Index) -> Array:
        """2 x n, or that for each k."""
        targets: Array = self.path.take(k, axis=0, mode="clip")
        return targets

    def first(self, count: int) -> Array:
        """count x 2 x n, from step 0."""
        return self.path[np.minimum(np.arange(count), len(self.path) - 1)]


@dataclass(frozen=True, eq=False)
class Game(Plant):
    """A sampled plant with n states, the players' m1 and m2 inputs, and what each minimises."""

    player1: Weights
    player2: Weights
    period: float
    horizon: int | None  # None: infinite
    tau: float
    drives: Drives = IDEAL_DRIVES
    targets: Targets | None = None  # None: both want zero
    plays: Array | None = None  # m2 x n: Player 2 commands -plays (x - its target), and not Nash
    R_command: Array | None = None  # what the joint designs charge for its command; None: R / 10
    team_share: float = 0.5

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
        return lag_weights(self.period, self.tau, self.drives.continuous2)

    @property
    def alpha(self) -> float:
        return float(self.lag.alpha)

    @property
    def as_in_paper(self) -> bool:
        """Whether both go to zero, and Player 2 is a Nash player with one lag."""
        return self.drives.ideal and self.targets is None and self.plays is None

    @property
    def command_weight(self) -> Array:
        return self.player2.R / 10 if self.R_command is None else self.R_command

    @property
    def distinct_steps(self) -> int:
        """The entries of a table of gains. In an endless game, the last serves for ever."""
        return self.horizon or (len(self.targets.path) if self.targets else 1)

    @property
    def targets_movable(self) -> bool:
        """An endless game's constant targets are part of its state, so they may be moved."""
        return self.targets is not None and self.horizon is None and len(self.targets.path) == 1

    @property
    def signals(self) -> Array:
        """The constants that make the game linear: a 1, and then any targets that can move."""
        if self.targets and self.targets_movable:
            return np.append(1.0, self.targets.path[0])
        return np.ones(1 if self.targets or self.drives.biased else 0)


def model_of(
    game: Game, tau: LagWeights | Array | float | None = None, *, disturbed: bool = False
) -> Model:
    """The game's whole model, with its own tau or with a stack of other taus or lags."""
    if not isinstance(lag := game.tau if tau is None else tau, LagWeights):
        lag = lag_weights(game.period, lag, game.drives.continuous2)
    return make_model(game, lag, disturbed=disturbed, drives=game.drives, signals=len(game.signals))


def error_gains(game: Game, model: Model, k: Index) -> Array:
    """2 x n x size: the matrices from z to x less each player's target at step k, or at each k."""
    errors = np.zeros((*np.shape(k), 2, game.n, model.size))
    errors[..., model.x] = np.eye(game.n)
    if game.targets_movable:
        errors[..., model.targets] = -np.eye(2 * game.n).reshape(2, game.n, -1)
    elif game.targets:
        errors[..., model.one] = -game.targets.at(k)[..., None]
    return errors
