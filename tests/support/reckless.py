"""Laws that would drive the carts into their stops, and the simulated bench to try them on."""

from typing import NamedTuple

import numpy as np

from tests.support import ENCODER, config
from tests.support.bench import Bench

END_STOP = 0.105  # metres; limits.state allows 0.1
PROTECTED = {"limits.protect": True, "trial.begin": "now"}
SLOW_LINK = {"framed": True, "pace": 115200}


def reckless_law(seed):
    """One of five kinds, at a random size."""
    random = np.random.default_rng([seed, 0])
    size = random.choice([-1, 1]) * random.uniform(8, 40)
    gains = random.normal(size=4) * [400, 30, 400, 30]
    steps, noise = random.uniform(8, 80), random.normal(size=1000)
    return [
        lambda k, x, u2: size,
        lambda k, x, u2: abs(size) * (20 * x[0] + x[1]) + size / 8,  # a wrong sign
        lambda k, x, u2: gains @ x + size / 2,
        lambda k, x, u2: size * np.sign(np.sin(2 * np.pi * k / steps)),
        lambda k, x, u2: size * (noise[k // 5] + np.sign(x[1] - x[3])),  # it pumps the spring
    ][seed % 5]


def bench_for(seed, changes, free=True):
    """`bench`, with each mass and the spring 10% off. The seed also picks the link and parking."""
    random = np.random.default_rng([seed, 1])
    errors = random.choice([0.9, 1.1], 3)
    true = {"plant.mass": 1.2 * errors[:2], "plant.spring": 200 * errors[2]}
    settings = config("bench", {"trial.park": bool(random.integers(2))} | changes)
    link = SLOW_LINK if random.integers(2) else {}
    return Bench(settings, true=true, end_stop=END_STOP, free=free, **link, **ENCODER)


class Outcome(NamedTuple):
    summary: dict
    travel: float  # the largest share of a position's limit that was truly used
    speed: float  # and of a speed's


def outcome(bench, law, coasting=100):
    """A run, and so many periods after it."""
    summary = bench.start(law).finish()
    first = next(i for i, period in enumerate(bench.periods) if period["mode"] == 1)
    bench.period(coasting)
    shares = np.abs([period["x"] for period in bench.periods[first:]]) / bench.config.state_limit
    return Outcome(summary, shares[:, ::2].max(), shares[:, 1::2].max())
