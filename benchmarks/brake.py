"""What limits.on_trip = "brake" does to the impacts on the end stops of the simulated `bench`.

Seeded, on a fake clock, and judged against the simulator's true state. Each run is made twice:
once to coast, and once to brake.
"""

import sys
from collections import defaultdict

import numpy as np
from scipy.optimize import brentq

from tests.support import trips
from tests.support.trips import IDLE_PARTNER, ON_RIG, PLAYING_PARTNER, QUICK_MOTOR, pushing, trip

RIGS = {
    "Player 2 on the host": (PLAYING_PARTNER, {}),
    "with a lag in software": (PLAYING_PARTNER | QUICK_MOTOR, {}),
    "and commands 8 ms late": (PLAYING_PARTNER | QUICK_MOTOR, {"delay": 0.008}),
    "Player 2 on the rig": (PLAYING_PARTNER | ON_RIG, {}),
    "cart 2 with no force": (IDLE_PARTNER, {}),
}


def impacts(speeds=(0.4, 0.7, 1.1)):
    print("the impact after braking, where Player 1's steady push coasts into the stop at", *speeds)
    for name, (changes, conditions) in RIGS.items():

        def impact(force, on_trip="coast", changes=changes, conditions=conditions):
            return trip(on_trip, pushing(force), changes, **conditions).impact

        forces = [brentq(lambda f, v=v: impact(f) - v, 2, 19, xtol=0.05) for v in speeds]
        print(f"  {name:24}", *(f"{impact(f):.2f} -> {impact(f, 'brake'):.2f} " for f in forces))


def campaign(runs):
    groups = defaultdict(list)
    for seed in range(runs):
        case = trips.random_case(seed)
        braking = case.play("brake")
        if braking.result["cause"] != "state-limit":
            continue
        braked = braking.result["braked_steps"] > 0
        coasting = case.play("coast") if braked else braking  # else they send the same messages
        groups[case.fault].append((braked, coasting.impact, braking.impact))
        if braking.impact > coasting.impact + 0.005:
            print(f"  seed {seed}: {coasting.impact:.2f} -> {braking.impact:.2f}, {case.fault}")
    print("fault: trips, braked, harder by over 5 mm/s, and the mean impact coasting and braking")
    for fault, rows in sorted(groups.items()):
        braked, coasting, braking = np.transpose(rows)
        harder = (braking > coasting + 0.005).sum()
        print(
            f"  {fault:32} {len(rows):4} {braked.sum():4.0f} {harder:3} "
            f"{coasting.mean():.2f} {braking.mean():.2f}"
        )


if __name__ == "__main__":
    impacts(), campaign(int(sys.argv[1]) if sys.argv[1:] else 1000)
