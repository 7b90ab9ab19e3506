"""A plan: every gain that a run can need."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """u1 = -K[k] x - L[k] w and u_i* = -Ki_nash[k] x. An infinite horizon has one entry.

    Those are the gains of the paper's game. With targets, other actuators or another partner, and
    for the joint designs, the laws play `tables` on the whole state instead.
    """

    config: Config
    K: Array
    L: Array
    K1_nash: Array
    K2_nash: Array
    K_slow: Array
    L_slow: Array
    H: Array
    lag_taus: Array  # T
    lag_gains: Array  # T x (cf, cf-slow) x (K, L) x N x m1 x n
    excitation: Array  # N x (m1 + m2) forces that replace the law; empty in a game
    tables: dict[str, Array] = field(default_factory=dict, init=False)  # see tables.py
    cache: dict[str, Any] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Plan for {self.config!r}>"

    @property
    def taus(self) -> Array:
        """The time constants that it has gains for: the configured one, then adapt_lag's."""
        return np.append(self.config.game.tau, self.lag_taus)

    def compensation(self, *, slow: bool) -> tuple[Array, Array]:
        """K and L of CF, or of its slow form, for each of `taus`: T x N x m1 x n."""
        configured = (self.K_slow, self.L_slow) if slow else (self.K, self.L)
        others = self.lag_gains[:, 1] if slow else self.lag_gains[:, 0]
        both = np.concatenate([np.array([configured]), others])
        return both[:, 0], both[:, 1]
