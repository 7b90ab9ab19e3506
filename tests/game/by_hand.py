"""The longer game, stepped by hand from its definition, and solved with no Riccati recursion."""

import numpy as np

from tests.support import random_config


def rich_config(seed, **changes):
    """A random game with targets, delays, both lags, a gain, a bias and a partner of its own."""
    game, random = random_config(seed).game, np.random.default_rng([seed, 1])
    path = {f"x{i}": random.normal(size=3) for i in range(game.n)}
    drawn = {
        "player1.tau": [0, 0.04][seed % 3 > 0],
        "player1.delay": int(random.integers(3)),
        "player1.target": {"t": [0.02, 0.07, 0.15], **path},
        "player2.target": random.normal(size=game.n),
        "player2.delay": int(random.integers(3)),
        "player2.gain": random.uniform(0.6, 1.3, game.m2),
        "player2.bias": random.normal(size=game.m2),
        "player2.plays": 0.3 * random.normal(size=(game.m2, game.n)),
        "player2.R_command": random.uniform(0.05, 0.5),
        "control.team_share": random.uniform(0.2, 0.8),
    }
    return random_config(seed, **drawn | changes)


def costs(config, first_u2, command1, command2):
    """J1, J2 and the cost of Player 2's command. Each command is a function of k and z."""
    game, one, two = config.game, config.settings.player1, config.settings.player2
    x, u2, force1 = config.x0, first_u2, np.zeros(game.m1)
    sent1, sent2 = [np.zeros(game.m1)] * one.delay, [np.zeros(game.m2)] * two.delay
    J = np.zeros(3)
    for k in range(game.horizon + 1):
        e1, e2 = x - game.targets.at(k)
        if k == game.horizon:
            return J + np.array([e1 @ game.player1.QN @ e1, e2 @ game.player2.QN @ e2, 0])
        queued = [*sent1[::-1][: one.delay], *sent2[::-1][: two.delay]]
        z = np.concatenate([x, u2, force1 if one.tau else [], *queued, [1]])
        c1, c2 = command1(k, z), command2(k, z)
        sent1, sent2 = [*sent1, c1], [*sent2, c2]
        J[0] += e1 @ game.player1.Q @ e1 + c1 @ game.player1.R @ c1
        J[1] += e2 @ game.player2.Q @ e2 + u2 @ game.player2.R @ u2
        J[2] += two.r_command * c2 @ c2
        due1, due2 = sent1[-1 - one.delay], sent2[-1 - two.delay]
        x = game.A @ x + game.B1 @ (force1 if one.tau else due1) + game.B2 @ u2
        if one.tau:
            force1 = due1 + (force1 - due1) * np.exp(-game.period / one.tau)
        goal = np.multiply(two.gain, due2) + two.bias
        u2 = goal + (u2 - goal) * np.exp(-game.period / two.tau)
    raise AssertionError


def least(cost, size):
    """The minimum of a quadratic function of `size` numbers, from its values alone, and where."""
    unit, constant = np.eye(size), cost(np.zeros(size))
    up, down = (np.array([cost(sign * e) for e in unit]) for sign in (1, -1))
    slope, H = (up - down) / 2, np.diag(up + down - 2 * constant)
    for i in range(size):
        for j in range(i):
            H[i, j] = H[j, i] = cost(unit[i] + unit[j]) - up[i] - up[j] + constant
    best = np.linalg.solve(H, -slope)
    return cost(best), best
