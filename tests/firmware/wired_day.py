"""A new user's four commands, from a guessed file to a study, against a generated sketch."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfcontroller import load_config
from cfcontroller.game.costs import total_costs
from cfcontroller.protocol.messages import RUNNING
from cfcontroller.recording.reader import Recording
from tests.firmware.cable import Cable
from tests.support import Result, run, write_config


class Trial(NamedTuple):
    reported_J1: float
    true_J1: float

    @property
    def error(self):
        return self.reported_J1 / self.true_J1 - 1


class WiredDay(NamedTuple):
    commands: dict[str, Result]
    trials: list[Trial]  # those played to their end
    miscounted: float  # the most by which a reading at rest moved from its true count in the study


def wired_day(rig, guess, folder, *, trials):
    """Each command reboots the board. `trials` is of each of two laws."""
    file, recording = write_config(guess, Path(folder, "rig.toml")), Path(folder, "excite.mcap")
    study, commands, after_boot = Path(folder, "study"), {}, []

    def on_open():
        rig.wait_for(rig.sliding_to([0.0, 0.0]))  # onto their marks
        rig.let_go()
        yield from rig.opening_the_port()
        after_boot[:] = rig.miscounts()  # a homing leaves a few
        rig.let_go()

    with Cable(rig, on_open) as cable:
        commands["doctor"] = cable.command("doctor", file, "--move", "--json")
        commands["excite"] = cable.command("excite", file, "--record", recording, "--wait=60")
        commands["identify"] = run("identify", recording, "--update", file)
        before = len(rig.log)
        words = "--trials", trials, "-o", study, "--wait=60"
        commands["experiment"] = cable.command("experiment", file, *words)

    game, samples = load_config(file).game, rig.log[before:]
    played = [
        Trial(summary["J1"], _true_J1(game, samples, summary))
        for path in sorted(study.glob("recordings/*.mcap"))
        for topic, summary in Recording(path).messages()
        if topic == "summary" and summary["completed"]
    ]
    return WiredDay(commands, played, np.abs(np.subtract(rig.miscounts(), after_boot)).max())


def _true_J1(game, samples, summary):
    """From the carts' own motion, and from the force that the pins gave past the dead band."""
    of_run = [s for s in samples if s.state.mode == RUNNING and s.state.run == summary["run"]]
    steps = of_run[summary["game_step"] :][: game.horizon + 1]
    x = [[value for cart in s.carts for value in (cart.position, cart.speed)] for s in steps]
    mean_square = np.diff([s.carts[0].effort for s in steps]) / game.period
    u1 = np.sqrt(mean_square)[:, None]
    return total_costs(game, np.array(x), u1, np.zeros_like(u1))[0]  # J1 does not weigh u2
