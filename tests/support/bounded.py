"""Player 1's best response within its force limits, by scipy, from the paper's equations alone."""

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import lsq_linear

from cfcontroller import make_plan, simulate
from tests.support import random_config


def residuals(plan, u1):
    """A vector whose square is J1, for these open-loop forces against the lagging Nash player."""
    config, game = plan.config, plan.config.game
    Q, R, QN = (sqrtm(M).real for M in (game.player1.Q, game.player1.R, game.player1.QN))
    alpha, x, parts = np.exp(-game.period / game.tau), config.x0, []
    u2 = -plan.K2_nash[0] @ x * (config.settings.player2.start == "nash")
    for K2, force in zip(plan.K2_nash, u1.reshape(game.horizon, -1), strict=True):
        parts += [Q @ x, R @ force]
        x, u2 = game.A @ x + game.B1 @ force + game.B2 @ u2, alpha * u2 - (1 - alpha) * K2 @ x
    return np.concatenate([*parts, QN @ x])


def least_J1(plan):
    count = plan.config.game.horizon * plan.config.game.m1
    unforced = residuals(plan, np.zeros(count))
    effects = np.column_stack([residuals(plan, unit) - unforced for unit in np.eye(count)])
    limit = plan.config.force_limits.player1
    return 2 * lsq_linear(effects, -unforced, (-limit, limit), "bvls").cost


def limited_game(seed, horizon):
    """A random game whose Player 1 has only a part of the force that CF wants."""
    free = random_config(seed, horizon=horizon)
    share = np.random.default_rng(seed).uniform(0.1, 0.7)
    limit = share * simulate(make_plan(free)).peak_force
    return make_plan(free.changed({"limits.force": [limit, 1e9], "control.constrained": True}))
