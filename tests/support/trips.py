"""Runs that trip a state limit on the simulated `bench`, and the impacts that truly follow."""

import json
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from cfcontroller import make_plan
from firmware_sim import physics
from tests.support import ENCODER, config
from tests.support.bench import Bench

END_STOP = 0.12  # 20 mm past limits.state
# The carts start at rest, and only Player 1 pushes.
IDLE_PARTNER = {
    "trial.begin": "now",
    "trial.park": False,
    "simulation.x0": [0, 0, 0, 0],
    "player2.Q": 0,
    "player2.QN": 0,
}
PLAYING_PARTNER = {"trial.begin": "now", "trial.park": False}
ON_RIG = {"control.player2": "rig"}
QUICK_MOTOR = {"player2.motor_tau": 0}
UNWATCHED = {"limits.unexplained": float("inf")}


class Trip(NamedTuple):
    bench: Bench
    impact: float  # m/s, the hardest of either cart

    @property
    def result(self):
        return self.bench.session.result

    @property
    def said(self):
        """The finding about braking, as its code and message."""
        about = [f for f in self.result["findings"] if f["code"] in ("braked", "not-braked")]
        return " ".join(f"{finding['code']}: {finding['message']}" for finding in about)


def pushing(force, until=10_000):
    return lambda k, x, u2: force * (k < until)


@cache
def _plan(on_trip, changes):
    return make_plan(config("bench", json.loads(changes) | {"limits.on_trip": on_trip}))


def bench_for(on_trip, changes, **conditions):
    plan = _plan(on_trip, json.dumps(changes))
    conditions = {"free": True, "end_stop": END_STOP} | ENCODER | conditions
    return Bench(plan.config, plan=plan, **conditions)


def trip(on_trip, law, changes, *, during=None, coast=25, **conditions):
    """A run, and so many periods after it. `during` is given the bench once the run has begun."""
    impacts, hold_back = [0.0], physics.Contact.hold_back

    def noting(contact, before, after):  # the simulator calls it in every 0.5 ms step
        hold_back(contact, before, after)
        position, speed = after[2 * contact.cart : 2 * contact.cart + 2]
        if abs(position) > end_stop:
            impacts.append(abs(speed))

    end_stop = conditions.get("end_stop", END_STOP)
    bench = bench_for(on_trip, changes, **conditions)
    with patch.object(physics.Contact, "hold_back", noting):
        bench.start(law)
        if during:
            during(bench)
        bench.finish()
        bench.period(coast)
    return Trip(bench, float(np.max(impacts)))


class Case(NamedTuple):
    fault: str
    law: object
    changes: dict
    conditions: dict

    def play(self, on_trip):
        return trip(on_trip, self.law, self.changes, **self.conditions)


def random_case(seed):
    """A reckless law on a rig with model errors, and in half of all cases with a fault."""
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    force, gain = random.uniform(4, 20) * one_of(-1, 1), random.uniform(100, 600)
    rate, until = random.uniform(0.05, 0.35), random.integers(8, 25)
    law = one_of(
        pushing(force),
        pushing(force, until),
        lambda k, x, u2: gain * x[0] + force / 10,  # a wrong sign
        lambda k, x, u2: force * np.sin(rate * k),
    )
    changes = one_of(IDLE_PARTNER, PLAYING_PARTNER) | one_of({}, QUICK_MOTOR, ON_RIG)
    changes |= one_of({}, UNWATCHED, {"limits.unexplained": None})
    errors = random.uniform(0.9, 1.1, 3)
    conditions = {
        "seed": seed,
        "true": {"plant.mass": 1.2 * errors[:2], "plant.spring": 200 * errors[2]},
        "end_stop": one_of(END_STOP, random.uniform(0.11, 0.16)),
    }
    conditions |= one_of({}, {}, {"delay": random.uniform(0.002, 0.025)}, {"loss": 0.1})
    if random.random() < 0.5:
        return Case("none", law, changes, conditions)
    kind = one_of("reversed-encoder", "swapped-encoders", "frozen-encoder", "reversed-motor")
    at = one_of(None, random.uniform(0.015, 0.3))
    conditions |= {"mishap": kind, "mishap_cart": one_of(1, 2), "mishap_at": at}
    return Case(f"{kind}, {'mid-run' if at else 'from step 0'}", law, changes, conditions)
