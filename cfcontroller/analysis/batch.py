"""Many offline runs at once. The same loop as `simulate`, with the runs along the first axis."""

import numpy as np
from numpy.typing import NDArray

from cfcontroller.analysis.scenario import Scenarios
from cfcontroller.analysis.simulate import one_run
from cfcontroller.arrays import Array
from cfcontroller.control.estimator import Settling
from cfcontroller.control.guards import past_limit
from cfcontroller.game.costs import cost_forms
from cfcontroller.game.kalman import correction, spread
from cfcontroller.plan import Plan
from cfcontroller.plan.sensing import Sensing
from cfcontroller.plan.stability import stable_tables
from cfcontroller.plan.tables import Table

Mask = NDArray[np.bool_]


class _Held:
    """The command that each run's host last sent, or its rig last got."""

    def __init__(self, forces: Array) -> None:
        self._forces, self._runs = forces.copy(), np.arange(len(forces))
        self.step = np.zeros(len(forces), np.intp)

    def replace(self, where: Mask, forces: Array, step: NDArray[np.intp] | int) -> None:
        np.copyto(self._forces, forces, where=where[:, None, None])
        self.step = np.where(where, step, self.step)

    def played(self, k: int) -> Array:
        entry = np.minimum(k - self.step, self._forces.shape[1] - 1)
        forces: Array = self._forces[self._runs, entry]
        return forces


def _commands(table: Table, k: int, z: Array) -> Array:
    """runs x look-ahead x the inputs that the host drives."""
    flat = z @ table.ahead[k if table.horizon else 0].T
    if (over := (np.abs(flat) > table.limit).any(axis=1)).any():
        flat[over] = table.clipped(k, z[over])
    players = np.split(flat, [table.m1 * table.length], axis=1)
    return np.concatenate(
        [u.reshape(len(z), table.length, u.shape[1] // table.length) for u in players], axis=2
    )


def many_runs(plan: Plan, law: str, s: Scenarios) -> tuple[Array, Mask]:
    """J1 and J2 of each run, and whether a live run would have been stopped."""
    if plan.config.settings.control.adapt_lag:  # each run switches tables on its own
        runs = [one_run(plan, law, s.only(i)) for i in range(len(s.A))]
        stopped = np.array([run.stopped_at is not None for run in runs])
        return np.array([(run.J1, run.J2) for run in runs]), stopped
    with np.errstate(all="ignore"):
        costs, stopped = _vectorised(plan, stable_tables(plan, law)[0], s)
    return np.nan_to_num(costs, nan=np.inf, posinf=np.inf), stopped


def _vectorised(plan: Plan, table: Table, s: Scenarios) -> tuple[Array, Mask]:
    config, game = plan.config, plan.config.game
    n, m1, (runs, steps, _) = game.n, game.m1, s.noise.shape
    sensing, settling, x = Sensing(config), Settling(config), s.x0
    sensors, seen = sensing.usual, sensing.with_telemetry.seen
    for j in range(s.idle_noise.shape[1]):
        settling.add(x[:, list(config.measured)] + s.idle_noise[:, j])
    z, P = settling.belief(table)
    sent, held = (_Held(_commands(table, 0, z)) for _ in range(2))

    def drive(k: int, forces: Array) -> Array:
        return forces[:, m1:] if table.hosted else x @ table.at(k)[m1:, :n].T

    u2, u1 = drive(0, held.played(0)) * s.starts_at_nash[:, None], np.zeros((runs, m1))
    depth, every = int(s.delay.max()) + 1, np.arange(runs)
    under_way = np.zeros((depth, runs, table.length, table.G_sent.shape[1]))
    arrives = np.zeros((depth, runs), bool)
    costs, stopped, W = np.zeros((runs, 2)), np.zeros(runs, bool), cost_forms(game)[:2]
    alpha = s.alpha[:, None]
    for k in range(steps):
        stopped |= past_limit(config, x) | (k - held.step > config.timeout_periods)
        got, measured = ~s.lost[:, k, 0], np.hstack([x, u2])[:, seen] + s.noise[:, k]
        if config.exact_sensors:
            z = measured
        else:
            if k:
                forces, F = sent.played(k - 1), table.transition(k - 1)
                forces[got, :m1] = u1[got]
                z, P = z @ F.T + forces @ table.G_sent.T, spread(P, F, sensing.Q)
            gain, sharper = correction(P, *sensors)
            error = (measured[:, : len(sensors.seen)] - z[:, sensors.seen]) * got[:, None]
            z, P = (
                z + np.einsum("rij,rj->ri", gain, error),
                np.where(got[:, None, None], sharper, P),
            )
        under_way[k % depth], arrives[k % depth] = _commands(table, k, z), got & ~s.lost[:, k, 1]
        if not config.exact_sensors:
            sent.replace(got, under_way[k % depth], k)
        slot = (k - s.delay) % depth
        held.replace(arrives[slot, every], under_way[slot, every], k - s.delay)
        forces = held.played(k)
        u1, command = forces[:, :m1], drive(k, forces)
        v = np.hstack([x, u2, u1])
        costs += np.einsum("cri,ri->rc", v @ W, v)
        x = np.einsum("rij,rj->ri", s.A, x) + np.einsum("rij,rj->ri", s.B, np.hstack([u1, u2]))
        u2 = alpha * u2 + (1 - alpha) * command
    if steps == game.horizon:
        costs += np.einsum("cri,ri->rc", x @ cost_forms(game, terminal=True)[:2, :n, :n], x)
    return costs, stopped | past_limit(config, x)
