"""Partners who are not Nash, on `lab` with encoders, in a rig that shares no code with the host."""

from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import cont2discrete

from cfcontroller import Controller, make_plan
from cfcontroller.plan.export import exported_gains
from tests.support import config

PERIOD, COUNT = 0.015, 2.3e-5
SENSORS = {"sensors.measure": "positions", "sensors.noise": 1e-5, "sensors.telemetry_noise": 0.02}
SENSORS |= {"limits.state": [1, 20, 1, 20]}
LEARNING = {"control.adapt_partner": True}
_A = np.array([[0, 1.2, 0, 0], [-200, -1, 200, 1], [0, 0, 0, 1.2], [200, 1, -200, -1]]) / 1.2
_B = np.array([[0, 0], [1, 0], [0, 0], [0, 1]]) / 1.2
A, B, *_ = cont2discrete((_A, _B, np.eye(4), np.zeros((4, 2))), PERIOD)


class Partner(NamedTuple):
    plays: tuple | None = None  # None: the Nash command
    delay: int = 0
    tau: float = 0.2
    bias: float = 0.0

    def keys(self):
        return {f"player2.{key}": value for key, value in self._asdict().items()}


NASH, PD = Partner(), Partner((0, 0, 150, 6), delay=2)
PASSIVE, BIASED = Partner((0, 0, 0, 0)), Partner(bias=3.0)


def two_sines(seconds, until=np.inf):
    """An endless game in which both carts are to follow one path, and then to rest at zero."""
    t = np.arange(0, min(seconds, until), PERIOD)
    path = (0.02 * np.sin(2.1 * t) + 0.008 * np.sin(7.3 * t)) * np.minimum(until - t, 1)
    t, path = [*t, t[-1] + PERIOD], [*path, 0.0]
    targets = {"player1.target": {"t": t, "p1": path}, "player2.target": {"t": t, "p2": path}}
    return {"horizon": "infinite", "simulation.x0": [0, 0, 0, 0]} | targets


class Rig:
    """`lab` with these changes. Its partners add noise of a share `remnant` of their command."""

    def __init__(self, changes=None, remnant=0.1):
        self._changes, self._remnant = SENSORS | (changes or {}), remnant
        self.plan = cache(self._plan)
        self.cf, self.learning = self.plan(NASH), make_plan(config("lab", self._changes | LEARNING))

    def _plan(self, partner):
        """Of a Player 1 who knows this partner."""
        return make_plan(config("lab", self._changes | (partner.keys() if partner != NASH else {})))

    def play(self, controller, partners, seed, steps=100, x0=None):
        """Each step's true cost to Player 1, and its force. `partners` is by their first step."""
        game, random = self.cf.config.game, np.random.default_rng(seed)
        nash, signals = exported_gains(self.cf.config).gains[:, 0], game.signals
        x, u2 = np.array(self.cf.config.x0 if x0 is None else x0, float), 0.0
        commands, costs, forces = deque([0.0] * 40, 40), [], []
        for _ in range(20):
            controller.settle(np.round(x[::2] / COUNT) * COUNT)
        partner = partners[0]
        for k in range(steps):
            partner = partners.get(k, partner)
            wanted = game.targets.at(k) if game.targets else np.zeros((2, 4))
            noise = random.standard_normal(2)
            u1 = controller.step(k, np.round(x[::2] / COUNT) * COUNT, u2 + 0.02 * noise[0]).u1[0]
            if partner.plays is None:
                command = nash[min(k, len(nash) - 1)] @ np.concatenate([x, [u2], signals])
            else:
                command = np.dot(partner.plays, wanted[1] - x)
            commands.appendleft(command * (1 + self._remnant * noise[1]))
            error = x - wanted[0]
            costs.append(2000 * error[0] ** 2 + 20 * error[1] ** 2 + 0.05 * u1**2)
            forces.append(u1)
            x = A @ x + B @ [u1, u2]
            u2 += -np.expm1(-PERIOD / partner.tau) * (commands[partner.delay] + partner.bias - u2)
        if game.horizon:
            error = x - (game.targets.at(steps)[0] if game.targets else 0)
            costs[-1] += 20000 * error[0] ** 2 + 200 * error[1] ** 2
        return np.array(costs), np.array(forces)

    def games(self, partner, count, seed, starts=None):
        """count x 3: J1 of CF, of the learner and of one who knows. Then the last learner."""
        rows, learner = [], None
        for game in range(count):
            learner = Controller(self.learning, after=learner)
            players = Controller(self.cf), learner, Controller(self.plan(partner))
            options = {"seed": [seed, game], "x0": starts[game] if starts is not None else None}
            rows.append([self.play(one, {0: partner}, **options)[0].sum() for one in players])
        return np.array(rows), learner


def gap_closed(costs):
    """From [CF, the learner, one who knows] in the last axis."""
    cf, learner, best = np.moveaxis(np.asarray(costs), -1, 0)
    return (cf - learner) / (cf - best)


def random_partner(seed):
    random = np.random.default_rng(seed)
    own = random.uniform([0, 0], [250, 20])
    other = random.uniform([-40, -3], [40, 3]) * random.integers(2)
    tau, bias = random.uniform(0.05, 0.5), random.uniform(-2, 2) * random.integers(2)
    return Partner((*other, *own), int(random.integers(6)), tau, bias)


def after_a_change(rig, before, after, seed):
    """The share of the gap that is closed from 3 s to 4.5 s after a change, in an endless game."""
    change, partners = 150 + 17 * seed, {0: before}
    players = Controller(rig.cf), Controller(rig.learning), Controller(rig.plan(after))
    runs = [rig.play(one, partners | {change: after}, seed, change + 300) for one in players]
    return gap_closed([costs[-100:].sum() for costs, _ in runs])


def after_a_rest(partner, seconds):
    """The learner's cost and peak force over those of one who knows, when a path begins again."""
    settings = two_sines(3, until=3)
    for player, state in (("player1", "p1"), ("player2", "p2")):
        path = settings[f"{player}.target"]
        again = np.add(path["t"], 4 + seconds).tolist()
        settings[f"{player}.target"] = {"t": path["t"] + again, state: path[state] * 2}
    rig, steps = Rig(settings), round((7 + seconds) / PERIOD)
    players = Controller(rig.learning), Controller(rig.plan(partner))
    (costs, forces), (best, its_forces) = (rig.play(one, {0: partner}, 0, steps) for one in players)
    since = slice(-270, None)  # a second before the path, which both see coming
    peak = np.abs(forces[300:]).max() / np.abs(its_forces[300:]).max()
    return costs[since].sum() / best[since].sum(), peak
