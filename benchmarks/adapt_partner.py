"""control.adapt_partner on `lab`, with encoders, noisy telemetry and a partner's 10% of noise.

The gap is between CF's J1 and that of a Player 1 who knows the partner. All is seeded.
"""

import sys

import numpy as np

from cfcontroller import Controller, InputError
from tests.support.partners import (
    BIASED,
    NASH,
    PASSIVE,
    PD,
    Rig,
    after_a_change,
    after_a_rest,
    gap_closed,
    random_partner,
    two_sines,
)

NAMES = {PD: "PD", PASSIVE: "passive", BIASED: "biased", NASH: "Nash"}


def games(seeds=range(10)):
    rig = Rig()
    for partner, name in NAMES.items():
        costs = np.array([rig.games(partner, 3, seed)[0] for seed in seeds])
        cf, _, best = costs.mean(axis=(0, 1))
        if partner == NASH:
            extra = (costs[..., 1] / costs[..., 0]).max() - 1
            print(f"{name}: J1 {cf:.1f}; at worst {extra:.3%} extra")
            continue
        closed = gap_closed(costs)
        shares = (f"{game.mean():.1%} (least {game.min():.1%})" for game in closed.T)
        print(f"{name}: CF {cf:.1f}, best {best:.1f}; closed in games 1, 2, 3:", *shares)


def changes(seeds=range(5)):
    rig = Rig(two_sines(9))
    for before, after in ((NASH, PD), (PD, PASSIVE), (PASSIVE, PD), (NASH, BIASED), (BIASED, PD)):
        closed = np.array([after_a_change(rig, before, after, seed) for seed in seeds])
        print(
            f"{NAMES[before]} to {NAMES[after]}: from 3 to 4.5 s after it, {closed.mean():.0%} "
            f"(least {closed.min():.0%}) is closed"
        )


def rests():
    for partner in (PD, PASSIVE, BIASED):
        cost, force = after_a_rest(partner, seconds=60)
        print(f"{NAMES[partner]} after a rest: J1 {cost:.3f} and force {force:.3f} of the best's")


def random_partners(count=200):
    rig, ratios, seed = Rig(), {}, -1
    endless = Rig({"horizon": "infinite"})
    while len(ratios) < count:
        partner = random_partner(seed := seed + 1)
        try:
            Controller(endless.plan(partner))
        except InputError:  # no best response stabilises it
            continue
        costs, _ = rig.games(partner, 3, seed)
        ratios[seed] = costs[:, 1] / costs[:, 0]
    table = np.array(list(ratios.values()))
    print(f"{count} random partners of {seed + 1} drawn: J1 over CF's, in games 1, 2, 3")
    print("  median", np.median(table, axis=0).round(3), "worst", table.max(axis=0).round(3))
    print(f"  over 2% worse in game 1: {(table[:, 0] > 1.02).sum()}")
    print("  later:", {seed: own.round(3) for seed, own in ratios.items() if own[1:].max() > 1.02})


if __name__ == "__main__":
    for part in sys.argv[1:] or ("games", "changes", "rests", "random_partners"):
        globals()[part]()
