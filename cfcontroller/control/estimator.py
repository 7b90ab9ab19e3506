"""The Kalman filter on z = [x; u2], and the belief that it starts a run with.

`Settling` also takes a stack of runs, which is how the sweep uses it.
"""

import numpy as np

from cfcontroller.arrays import Array, transposed
from cfcontroller.config import Config
from cfcontroller.game.kalman import correction, spread
from cfcontroller.plan.sensing import Measurement, Sensing
from cfcontroller.plan.tables import Table

_UNKNOWN = 1e4  # the variance of what has not been seen
_SURPRISE = 6.0  # standard deviations


def settling_samples(config: Config) -> int:
    return 1 if config.exact_state else 20


class Settling:
    """A filter for the idle rig. Whatever holds the carts is two more, constant, forces."""

    def __init__(self, config: Config) -> None:
        game, sensing = config.game, Sensing(config)
        n, size = game.n, game.n + game.m1 + game.m2
        self._config, self._sensors = config, sensing.without_telemetry
        self._F, self._Q = np.eye(size), np.zeros((size, size))
        self._F[:n] = np.hstack([game.A, game.B1, game.B2])
        self._Q[:n, :n] = sensing.Q[:n, :n]
        self._fresh_gain, self._fresh_P = correction(_UNKNOWN * np.eye(size), *self._sensors)
        self._s: Array | None = None
        self._P = self._fresh_P

    @property
    def ready(self) -> bool:
        return self._s is not None

    def add(self, y: Array) -> None:
        seen, variance = self._sensors
        fresh = y @ self._fresh_gain.T
        if self._config.exact_state:
            fresh[..., seen] = y
        if self._s is None or self._config.exact_state:
            self._s = fresh
            return
        s, P = self._s @ self._F.T, spread(self._P, self._F, self._Q)
        error = y - s[..., seen]
        # Someone moved a cart: what came before says nothing about where it is now.
        moved = np.asarray((error**2 > _SURPRISE**2 * (P[..., seen, seen] + variance)).any(axis=-1))
        gain, P = correction(P, seen, variance)
        self._s = np.where(moved[..., None], fresh, s + (gain @ error[..., None])[..., 0])
        self._P = np.where(moved[..., None, None], self._fresh_P, P)

    def belief(self, table: Table) -> tuple[Array, Array]:
        """z and its covariance at step 0, before that step's sample."""
        assert self._s is not None
        config, n, m1 = self._config, self._config.game.n, table.m1
        x, nash = self._s[..., :n], table.now[0, m1:, :n]
        P = self._P[..., :n, :n] + self._Q[:n, :n]
        lift = np.vstack([np.eye(n), nash * (config.settings.player2.start == "nash")])
        z, P = x @ lift.T, lift @ P @ transposed(lift)
        if table.hosted:
            z[..., n:] = np.clip(z[..., n:], -table.limit, table.limit)
        # `start` is a guess, and the other reading of it is the Nash command away.
        doubt = (x @ nash.T) ** 2 + config.settings.sensors.disturbance**2
        P = np.broadcast_to(P, (*z.shape, z.shape[-1])).copy()
        P[..., n:, n:] += doubt[..., None] * np.eye(len(nash))
        return z, P


class Covariance:
    """The half of the filter that needs no data, so it can be worked out between ticks."""

    def __init__(self, sensing: Sensing, P: Array) -> None:
        self._Q, self.P = sensing.Q, P
        self._key: tuple[object, ...] = ()
        self._from: Array | None = None
        self._next = (P, P, P)

    def coast(self, F: Array) -> None:
        """Pass a step that had no sample."""
        self.P = spread(self.P, F, self._Q)

    def peek(self, table: Table, k: int, sensors: Measurement) -> tuple[Array, Array, Array]:
        """The transition from step k, then the gain and covariance of step k + 1."""
        key = (table, k if table.horizon else 0, len(sensors.seen))
        if self._from is not self.P or key != self._key:
            F = table.transition(k)
            gain, P = correction(spread(self.P, F, self._Q), *sensors)
            size = np.sqrt(np.abs(P.diagonal()))
            # Once settled it is the same object, so an endless run stops recomputing it.
            if (np.abs(P - self.P) <= 1e-10 * np.outer(size, size)).all():
                P = self.P
            self._key, self._from, self._next = key, self.P, (F, gain, P)
        return self._next
