"""The offline planner, which solves the game."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.game.compensation import compensate
from cfcontroller.game.definition import Game, model_of
from cfcontroller.game.nash import nash_gains
from cfcontroller.game.stationary import stationary_gains
from cfcontroller.plan.conditioning import nash_findings
from cfcontroller.plan.gains import Plan
from cfcontroller.plan.tables import table

MAX_TABLE_NUMBERS = 32_000_000
# With adapt_lag: 28 time constants 23% apart. The configured one has its own table besides.
LAG_GRID = np.geomspace(0.025, 6.4, 28)


def equilibrium(game: Game) -> tuple[Array, Array]:
    """Both players' feedback Nash gains, for either kind of horizon."""
    return nash_gains(game, game.horizon) if game.horizon else stationary_gains(game)[:2]


def make_plan(config: Config) -> Plan:
    """Compute the gains. An equilibrium that rounding decided is a Python warning."""
    plan = solve(config)
    for finding in nash_findings(plan):
        warnings.warn(str(finding), stacklevel=2)
    return plan


def solve(config: Config) -> Plan:
    """The plan alone, for a caller that reports `nash_findings` itself."""
    game = config.game
    check_size(config)
    try:
        K1, K2 = equilibrium(game)
        full, slow = compensate(game, K2), compensate(game, K2, slow=True)
    except InputError as error:
        raise InputError(f"{config.source}: {error}") from None
    tables = {}
    for tau in LAG_GRID if config.settings.control.adapt_lag else ():
        with suppress(InputError):  # no stabilising gain for this tau, so no table for it
            lagged = replace(game, tau=float(tau))
            tables[tau] = [compensate(lagged, K2, slow=kind)[:2] for kind in (False, True)]
    gains = full.K, full.L, K1, K2, slow.K, slow.L, full.H
    by_lag = np.array(list(tables)), np.reshape(list(tables.values()), (-1, 2, 2, *K1.shape))
    plan = Plan(config, *map(frozen, (*gains, *by_lag, np.zeros((0, game.m1 + game.m2)))))
    if not game.as_in_paper:
        table(plan, "cf")  # so that a game with no solution is refused now
    return plan


def check_size(config: Config) -> None:
    game, control = config.game, config.settings.control
    z, rows = model_of(game).size, (control.lookahead + 1) * (game.m1 + game.m2)
    tables = 1 + len(LAG_GRID) * control.adapt_lag
    numbers = game.distinct_steps * z * (z + tables * rows)
    if numbers > MAX_TABLE_NUMBERS:
        raise InputError(
            f"{config.source}: horizon: the gain tables would hold {numbers:,} numbers; the limit "
            f'is {MAX_TABLE_NUMBERS:,}. Shorten the horizon or the look-ahead, or use "infinite".'
        )
