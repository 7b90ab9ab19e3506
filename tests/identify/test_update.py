"""`identify --update`: the file that it leaves, and the files that it leaves alone."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from cfcontroller import load_config
from cfcontroller.analysis.identify import identify, make_log
from cfcontroller.common.errors import InputError
from cfcontroller.config.load import example_text
from cfcontroller.identify.update import update_file
from tests.identify.cases import SOUND, geared
from tests.identify.recorded import CONDITIONS, MOTOR, PLANT, excite_geared
from tests.identify.rig import csv_text
from tests.support import call, config, config_file
from tests.support.bench import Bench

RIG = Path("rig.toml")
ON_THE_RIG = {"control.player2": "rig"}


@cache
def fit(tau):
    """Of a rig with no dead band, whose second motor has this continuous lag."""
    return identify(make_log(geared(replace(SOUND, tau=tau)).log(0, 4)))


def updated(tau, example="bench", changes=None):
    update = update_file(Path(config_file(example, changes)), fit(tau))
    return load_config(RIG).settings, [finding.code for finding in update.findings]


def test_a_guessed_file_becomes_ready_for_trials():
    motors = r"^(friction|dry_friction|tau = 0.02|lag|dead_band|motor_\w+)\b.*\n"
    guess = re.sub(motors, "", example_text("geared"), flags=re.MULTILINE)
    RIG.write_text(guess := guess.replace("1.07 ", "1.6 ").replace("160.0", "80.0"))
    log = excite_geared("e.mcap", load_config(RIG), amplitude=6)
    done = call("identify", log, "--update", RIG, "--json")
    assert done.code == 0, done.err
    assert Path(done.json["update"]["backup"]).read_text() == guess
    assert done.json["update"]["changes"]["plant.spring"]["old"] == 80
    assert "-spring = 80.0" in done.err and "stays as the game's lag" in done.json["notes"][0]
    assert re.findall("#.*", RIG.read_text()) == re.findall("#.*", guess)

    mine = load_config(RIG)
    assert mine.dead_band == pytest.approx([1.25, 1.25], rel=0.1)
    assert (mine.game.tau, mine.motor2) == (0.4, (pytest.approx(0.02, rel=0.1), True))
    true = {f"plant.{key}": value for key, value in PLANT.items()} | {"plant.wall_spring": 0}
    true |= {f"player1.{key}": value for key, value in MOTOR.items()}
    true |= {"player2.motor_tau": 0.02, "player2.dead_band": 1.25}
    costs = []
    for believed in (mine, config("geared")):
        bench = Bench(believed, true=true, **CONDITIONS).start("cf")
        assert bench.finish()["completed"]
        costs.append(bench.true_J1())
    assert costs[0] == pytest.approx(costs[1], rel=0.1)


def test_a_slow_motor_is_the_games_lag():
    settings, codes = updated(0.15)
    assert (settings.player2.tau, settings.player2.lag) == (pytest.approx(0.15, 0.05), "continuous")
    assert (settings.player2.motor_tau, codes) == (None, [])


def test_a_motor_that_acts_at_once_keeps_the_games_lag_in_software():
    settings, codes = updated(0.0)
    assert (settings.player2.tau, settings.player2.motor_tau) == (0.2, 0)
    assert codes == ["lag-in-software"]


def test_a_file_with_a_lag_in_software_keeps_its_tau_and_loses_a_lag_that_is_not_there():
    settings, _ = updated(0.15, "geared", {"player2.tau": 0.25})
    assert (settings.player2.tau, settings.player1.tau) == (0.25, 0)
    assert settings.player2.motor_tau == pytest.approx(0.15, rel=0.05)


def test_a_quick_motor_on_the_rig_changes_the_game_with_a_warning():
    settings, codes = updated(0.15, changes=ON_THE_RIG | {"player2.tau": 0.8})
    assert (settings.player2.tau, codes) == (pytest.approx(0.15, 0.05), ["game-lag-changed"])


def test_only_a_recording_takes_a_dead_band_away():
    settings, codes = updated(0.0, "geared")
    assert (settings.player1.dead_band, codes) == (1.25, ["not-updated"] * 2)
    grid = replace(fit(0.0).grid, log=replace(fit(0.0).grid.log, as_sent=True))
    update_file(RIG, replace(fit(0.0), grid=grid))
    assert not load_config(RIG).dead_band.any()


@pytest.mark.parametrize(
    ("tau", "example", "changes", "remedy"),
    [
        (0.0, "bench", ON_THE_RIG, 'control.player2 = "host"'),
        (0.15, "geared", {"player2.tau": 0.1}, "raise player2.tau"),
        (0.0, "bench", {"player2.bias": 0.1}, "Remove player2.bias"),
        (0.0, "steering", {}, "given as matrices"),
    ],
)
def test_a_file_that_cannot_take_the_fit_is_left(tau, example, changes, remedy):
    before = Path(config_file(example, changes)).read_bytes()
    with pytest.raises(InputError, match=remedy):
        update_file(RIG, fit(tau))
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_a_poor_fit_is_refused():
    log = geared(SOUND).log(0, 1.5)
    log["p2"] = np.random.default_rng(0).normal(0, log["p1"].std(), len(log["t"]))
    Path("log.csv").write_text(csv_text(log))
    before = Path(config_file("bench")).read_bytes()
    done = call("identify", "log.csv", "--update", RIG)
    assert (done.code, RIG.read_bytes()) == (2, before)
    assert "rig.toml is left as it is" in done.err


def test_carts_that_hardly_moved_get_a_remedy_that_suits_a_recording():
    guess = Path(config_file("geared", {"player1.dead_band": 0, "player2.dead_band": 0}))
    log = excite_geared("e.mcap", load_config(guess), amplitude=2.6, seconds=3)
    done = call("identify", log, "--update", RIG)
    assert (done.code, list(Path().glob("*.bak*"))) == (2, [])
    assert "larger `excite --amplitude`" in " ".join(done.err.split())
