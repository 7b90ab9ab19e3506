"""From a guessed file to a study, on the geared rig and on seeded random ones.

Each rig gets `doctor --move`, `excite`, `identify --update` and `experiment`, as processes on a
pty in lockstep. Give the seeds as FIRST LAST to run only some; the default is 1 20.
"""

import sys
import tempfile

import numpy as np

from tests.support import config
from tests.support.first_day import first_day, guess_for

NO_DEAD_BANDS = {"player1.dead_band": 0, "player2.dead_band": 0}


def random_rig(seed):
    """Its truth, a guess that is up to 50% off, and the simulator's flags."""
    draw = np.random.default_rng(seed).uniform
    force, mass, spring, motor_tau = draw(10, 40), draw(0.5, 3, 2), draw(80, 500), draw(0, 0.05, 2)
    truth = config(
        "geared",
        {
            "limits.force": force,
            "plant.mass": mass,
            "plant.spring": spring,
            "plant.damper": draw(0, 2),
            "plant.friction": draw(0, 15, 2),
            "plant.dry_friction": draw(0, 1.5, 2),
            "player1.tau": motor_tau[0],
            "player2.motor_tau": motor_tau[1],
            "player1.dead_band": draw(0, 0.09) * force,
            "player2.dead_band": draw(0, 0.09) * force,
        },
    )
    off = {"plant.mass": mass.mean() * draw(0.5, 1.5), "plant.spring": spring * draw(0.5, 1.5)}
    return truth, guess_for(truth).changed(off), {"seed": seed}


def day_of(truth, guess, conditions):
    with tempfile.TemporaryDirectory() as folder:
        return first_day(truth, guess, folder, **conditions)


def line(name, truth, day):
    command, last = list(day.commands.items())[-1]
    if last.code:
        return f"{name}: {command} ended with {last.code}: {' '.join(last.err.split())[-400:]}"
    trials = last.json["trials"]
    counted = [trial["J1"] for trial in trials if trial["counted"]]
    reported = [
        trial["J1"] for trial in trials if trial["counted"] or "hindsight" in trial["reason"]
    ]
    error = np.abs(np.divide(reported, day.true_J1) - 1).max()
    codes = sorted({finding["code"] for finding in last.json["findings"]})
    return (
        f"{name}: {len(counted)} of {len(trials)} attempts counted"
        + " from a smaller x0" * day.smaller_x0
        + f"; dead bands {day.fitted.dead_band.round(3)} for {truth.dead_band.round(3)} N"
        + f"; true J1 {np.mean(day.true_J1):.4g}, reported within {error:.1%}; findings {codes}"
    )


def main(first=1, last=20):
    if first == 1:
        for name, changes in ("geared", {}), ("without dead bands", NO_DEAD_BANDS):
            truth = config("geared", changes)
            print(line(name, truth, day_of(truth, guess_for(truth), {"back_emf": 7.7})), flush=True)
    for seed in range(first, last + 1):
        truth, guess, conditions = random_rig(seed)
        print(line(f"seed {seed}", truth, day_of(truth, guess, conditions)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
