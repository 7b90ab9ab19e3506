"""How a deviation by Player 2 moves the Nash trajectory and Player 1's cost (Proposition 1)."""

from dataclasses import dataclass

import numpy as np

from cfcontroller.common.arrays import Array, transposed
from cfcontroller.game.definition import Game
from cfcontroller.model.rollout import rollout


@dataclass(frozen=True, eq=False)
class Sensitivity:
    B2: Array
    A_cl: Array  # N x n x n
    Phi: Array  # (N + 1) x n x n: Phi(k, 0)
    Lambda: Array  # N x n x n

    def transition(self, k: int, j: int) -> Array:
        """Phi(k, j) = A_cl[k-1] ... A_cl[j]."""
        if not 0 <= j <= k <= len(self.A_cl):
            raise ValueError(f"Phi(k, j) needs 0 <= j <= k <= {len(self.A_cl)}")
        Phi = np.eye(len(self.B2))
        for A_cl in self.A_cl[j:k]:
            Phi = A_cl @ Phi
        return Phi

    def state_perturbation(self, du2: Array) -> Array:
        """The exact change of x_0..x_N for deviations du2 (N x m2)."""
        steps = len(self.A_cl)
        deviations = np.reshape(du2, (steps, -1))

        def dynamics(k: int, dx: Array, deviation: Array) -> Array:
            return np.asarray(self.A_cl[k] @ dx + self.B2 @ deviation)

        return rollout(dynamics, lambda k, _: deviations[k], np.zeros(len(self.B2)), range(steps)).z

    def gradient(self, x0: Array) -> Array:
        """dJ1 / du2[j] = 2 x0' Lambda_j B2, as N x m2."""
        return 2 * (np.asarray(x0) @ self.Lambda) @ self.B2


def linearise(game: Game, K1: Array, K2: Array) -> Sensitivity:
    """Linear in N: Lambda_j's sum is Phi(j+1, 0)' P_{j+1}, with P Player 1's cost to go."""
    A_cl = game.A - game.B1 @ K1 - game.B2 @ K2
    S = game.player1.Q + transposed(K1) @ game.player1.R @ K1
    Phi = np.empty((len(A_cl) + 1, game.n, game.n))
    Phi[0] = np.eye(game.n)
    for k in range(len(A_cl)):
        Phi[k + 1] = A_cl[k] @ Phi[k]
    Lambda = np.empty_like(A_cl)
    P_next = game.player1.QN if game.horizon else np.zeros_like(game.A)
    for j in range(len(A_cl) - 1, -1, -1):
        Lambda[j] = Phi[j + 1].T @ P_next
        P_next = S[j] + A_cl[j].T @ P_next @ A_cl[j]
    return Sensitivity(game.B2, A_cl, Phi, Lambda)
