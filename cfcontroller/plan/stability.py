"""Stability of the whole lagged loop under stationary gains: plant, actuator and filter."""

import math
from collections.abc import Callable

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.config import Config
from cfcontroller.errors import InputError
from cfcontroller.game.compensation import lagged_model
from cfcontroller.game.kalman import correction, spread
from cfcontroller.game.plant import spectral_radius
from cfcontroller.plan.gains import Plan
from cfcontroller.plan.sensing import Sensing
from cfcontroller.plan.tables import Table, tables_for

STABLE = 1 - 1e-9


def loop_radius(config: Config, table: Table) -> Callable[[float], float]:
    """The spectral radius of the unclipped loop, as a function of the true tau."""
    now, sent = table.now[0], table.G_sent.shape[1]
    weigh = None if config.exact_sensors else _steady_filter(config, table)

    def radius(tau: float) -> float:
        F, G = lagged_model(config.game, tau)
        if weigh is None:
            return spectral_radius(F + G @ now)
        # The state is [z; its estimate]. What the host sends comes from the estimate.
        true = np.hstack([F + G[:, sent:] @ now[sent:], G[:, :sent] @ now[:sent]])
        predicted = np.hstack([np.zeros_like(F), table.F + table.G @ now])
        return spectral_radius(np.vstack([true, predicted + weigh @ (true - predicted)]))

    return radius


def _steady_filter(config: Config, table: Table) -> Array:
    """The settled Kalman gain times the measurement matrix."""
    sensing, F = Sensing(config), table.transition(0)
    P = sensing.Q
    for _ in range(10_000):
        gain, P_next = correction(spread(P, F, sensing.Q), *sensing.usual)
        if np.allclose(P_next, P, rtol=1e-9, atol=1e-30) or np.abs(P_next).max() > 1e100:
            break
        P = P_next
    return gain @ np.eye(len(F))[sensing.usual.seen]


def stable_taus(config: Config, table: Table) -> tuple[float, float]:
    """The range of true tau around the planned one that keeps the loop stable."""
    radius = loop_radius(config, table)

    def edge(factor: float, beyond: float) -> float:
        good = table.tau
        while config.game.period / 100 < good < 1e3 or good == table.tau:
            bad = good * factor
            if radius(bad) >= STABLE:
                for _ in range(20):
                    middle = math.sqrt(good * bad)
                    good, bad = (middle, bad) if radius(middle) < STABLE else (good, middle)
                return good
            good = bad
        return beyond

    return edge(1 / 1.1, 0.0), edge(1.1, math.inf)


def stable_tables(plan: Plan, law: str) -> list[Table]:
    """The tables that a run may use. Refuses a law that would run for ever and be unstable."""
    config, key = plan.config, f"stable {law}"
    if config.game.horizon:
        return tables_for(plan, law)
    if key not in plan.cache:
        tables = tables_for(plan, law)
        radii = [loop_radius(config, table)(table.tau) for table in tables]
        if radii[0] >= STABLE:
            other = "" if law == "cf" else 'use law = "cf", '
            raise InputError(
                f'{config.source}: horizon: with "infinite" and tau = {config.game.tau:g} s the '
                f"{law} loop is not stable (spectral radius {radii[0]:.6f}). To mend it, {other}"
                "weigh and measure every undamped state, or raise player2.R."
            )
        plan.cache[key] = [table for table, r in zip(tables, radii, strict=True) if r < STABLE]
    return list(plan.cache[key])
