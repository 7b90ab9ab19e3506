"""One law for one time constant, laid out so that a tick is a single product."""

import numpy as np

from cfcontroller.arrays import Array, frozen
from cfcontroller.config.schema import LAWS
from cfcontroller.errors import InputError
from cfcontroller.game.compensation import feedback, lagged_model
from cfcontroller.plan.gains import Plan


class Table:
    """With z = [x; u2]: `now[k] @ z` is [u1; u2*] and `ahead[k] @ z` is a whole command.

    A command lists Player 1's look-ahead, then Player 2's if the host runs it.
    """

    def __init__(self, plan: Plan, tau: float, K: Array, L: Array) -> None:
        config, game = plan.config, plan.config.game
        self.tau, self.m1, self.horizon = tau, game.m1, game.horizon
        self.hosted, self.length = config.host_runs_player2, config.settings.control.lookahead
        self.F, self.G = lagged_model(game, tau)
        nash2 = np.pad(-plan.K2_nash, [(0, 0), (0, 0), (0, game.m2)])
        self.now = frozen(np.concatenate([feedback(game, K, L, plan.K2_nash), nash2], axis=1))
        self.limit = _float32_below(config.settings.limits.force)
        self._limits = np.repeat(
            [self.limit, self.limit if self.hosted else np.inf], [game.m1, game.m2]
        )
        with np.errstate(all="ignore"):  # the controller refuses a force that is not finite
            self.ahead = frozen(self._lookahead())

    def at(self, k: int) -> Array:
        """`now` for any step: zero past a finite horizon."""
        if self.horizon is not None and k >= self.horizon:
            return np.zeros(self.now.shape[1:])
        now: Array = self.now[k if self.horizon else 0]
        return now

    def _lookahead(self) -> Array:
        steps, m, z = self.now.shape
        entries = np.zeros((steps, self.length, m, z))
        Phi = np.broadcast_to(np.eye(z), (steps, z, z))
        for j in range(min(self.length, self.horizon or self.length)):
            now = self.now[j:] if self.horizon else self.now
            Phi = Phi[: len(now)]
            entries[: len(now), j] = forces = now @ Phi
            Phi = self.F @ Phi + self.G @ forces
        return self._laid_out(entries)

    def _laid_out(self, entries: Array) -> Array:
        """From (any, length, m, columns) to (any, a command's numbers, columns)."""
        players = np.split(entries, [self.m1], axis=2)[: 1 + self.hosted]
        return np.hstack([u.reshape(len(entries), -1, entries.shape[-1]) for u in players])

    def clipped(self, k: int, z: Array) -> Array:
        """The commands for the rows of z, each force predicted from the clipped ones before it."""
        entries = np.empty((len(z), self.length, len(self._limits), 1))
        for j in range(self.length):
            entries[:, j, :, 0] = u = np.clip(z @ self.at(k + j).T, -self._limits, self._limits)
            z = z @ self.F.T + u @ self.G.T
        return self._laid_out(entries)[:, :, 0]

    def rollout(self, z: Array, steps: int, *, clip: bool = True) -> tuple[Array, Array]:
        """The model's own run from z at step 0: z for each step and the last, and [u1; u2*]."""
        states, forces = np.empty((steps + 1, len(z))), np.empty((steps, len(self._limits)))
        states[0], limits = z, self._limits if clip else np.inf
        for k in range(steps):
            forces[k] = np.clip(self.at(k) @ states[k], -limits, limits)
            states[k + 1] = self.F @ states[k] + self.G @ forces[k]
        return states, forces

    def transition(self, k: int) -> Array:
        """How z moves, apart from the forces that the host sends."""
        return self.F if self.hosted else self.F + self.G[:, self.m1 :] @ self.at(k)[self.m1 :]

    @property
    def G_sent(self) -> Array:
        """How the forces that the host sends enter z."""
        return self.G if self.hosted else self.G[:, : self.m1]


def _float32_below(limit: float) -> float:
    """Serial links round to float32, which must not lift a clipped force over the limit."""
    rounded = np.float32(limit)
    return float(rounded if float(rounded) <= limit else np.nextafter(rounded, np.float32(0)))


def law_name(plan: Plan, law: str | None) -> str:
    if len(plan.excitation):
        return "excite"
    name = plan.config.settings.control.law if law is None else str(law).strip().lower()
    if name not in LAWS:
        raise InputError(f"There is no law {name[:40]!r}. Choose {', '.join(LAWS)}.")
    return name


def tables_for(plan: Plan, law: str) -> list[Table]:
    """The table for the configured tau, then those that adapt_lag may switch to."""
    if law not in plan.cache:
        gains = {"cf": (plan.K, plan.L), "cf-slow": (plan.K_slow, plan.L_slow)}
        unchanged = (plan.K1_nash, np.zeros_like(plan.L))
        tables = [Table(plan, plan.config.game.tau, *gains.get(law, unchanged))]
        if plan.config.settings.control.adapt_lag:
            for tau, stored in zip(plan.lag_taus.tolist(), plan.lag_gains, strict=True):
                K, L = stored[int(law == "cf-slow")] if law in gains else unchanged
                tables.append(Table(plan, tau, K, L))
        plan.cache[law] = tables
    return list(plan.cache[law])
