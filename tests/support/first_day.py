"""A new user's four commands, from a guessed file to a study, against a simulated rig."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfcontroller import Config, load_config
from cfcontroller.game.costs import total_costs
from cfcontroller.recording.reader import Recording
from firmware_sim.testing import start_rig
from tests.support import Result, run, write_config

# What one can say of two quick motors and their carts without measuring anything.
GUESS = {
    "plant.mass": 0.7,
    "plant.spring": 220.0,
    "plant.friction": None,
    "plant.dry_friction": None,
    "player1.tau": None,
    "player1.lag": None,
    "player1.dead_band": None,
    "player2.motor_tau": 0,
    "player2.motor_lag": None,
    "player2.dead_band": None,
}
GEARED = {"encoder_step": 2.275e-5, "pwm_bits": 8}


class Day(NamedTuple):
    commands: dict[str, Result]  # up to the first that failed
    fitted: Config  # rig.toml at the end
    smaller_x0: bool  # the study was refused, and ran from the x0 that the refusal gave
    true_J1: list[float]  # of each trial that was played to its end, in their order


def guess_for(truth):
    return truth.changed(GUESS)


def first_day(truth, guess, folder, *, trials=3, **conditions):
    folder = Path(folder)
    file, recording = write_config(guess, folder / "rig.toml"), folder / "excite.mcap"
    true_file = write_config(truth, folder / "true.toml")
    commands, smaller_x0 = {}, False
    with start_rig(true_file, lockstep=True, free=True, **GEARED | conditions) as rig:
        study = [file, *rig.args, "--trials", trials, "-o", folder / "study", "--json"]
        for name, words in {
            "doctor": [file, *rig.args, "--move"],
            "excite": [file, *rig.args, "--record", recording],
            "identify": [recording, "--update", file],
            "experiment": study,
        }.items():
            before = len(rig.truth())
            commands[name] = run(name, *words)
            if name == "experiment" and _take_the_largest_x0(commands[name], file):
                commands[name], smaller_x0 = run(name, *words), True
            if commands[name].code:
                return Day(commands, load_config(file), smaller_x0, [])
        periods = rig.truth()[before:]
    fitted = load_config(file)
    return Day(commands, fitted, smaller_x0, true_costs(fitted, periods, folder / "study"))


def _take_the_largest_x0(refusal, file):
    said = re.search(r"largest in reach is about (x0 = \[.*?\])", " ".join(refusal.err.split()))
    if said:
        Path(file).write_text(re.sub(r"x0 = \[.*?\]", said[1], Path(file).read_text()))
    return bool(said)


def true_costs(settings, periods, study):
    costs, horizon = [], settings.game.horizon
    for path in sorted(study.glob("recordings/*.mcap")):
        (summary,) = [
            message for topic, message in Recording(path).messages() if topic == "summary"
        ]
        if summary["completed"]:
            first = summary["game_step"]
            played = [p for p in periods if p["mode"] == 1 and p["run"] == summary["run"]]
            game = played[first : first + horizon + 1]
            x, u2 = (np.array([p[name] for p in game]) for name in ("x", "u2"))
            u1 = np.sqrt([p["u1_mean_square"] for p in game[1:]])
            costs.append(total_costs(settings.game, x, u1, u2)[0])
    return costs
