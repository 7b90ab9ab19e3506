"""`identify --partner`, against simulated partners whose laws are known."""

import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.identify.partners import FULL_STATE, PD, STARTS, TWO_ENCODERS, Setup, excite, player2
from tests.support import call, config


def fit(*paths):
    done = call("identify", "--partner", *paths, "--json")
    assert done.code == 0, done.err
    return done.json


def assert_within_intervals(facts, truth):
    for key, value in truth.items():
        miss = np.abs(np.subtract(facts["player2"][key], value))
        assert (miss <= facts["uncertainty"][key]).all(), key


@pytest.mark.parametrize("setup", [FULL_STATE, TWO_ENCODERS], ids=["state", "encoders"])
def test_cf_planned_on_the_printed_keys_is_within_2_percent_of_knowing_the_truth(setup):
    paths = setup.record("runs", PD)
    keys = tomllib.loads(call("identify", "--partner", *paths).out.partition("\n\n")[0])["player2"]
    assert abs(setup.excess(keys, PD)) < 0.02 < setup.excess({}, PD)
    facts = fit("runs")
    assert (facts["player2"], facts["undetermined"], facts["notes"]) == (keys, [], [])
    assert_within_intervals(facts, PD)


def test_a_moving_target_a_gain_a_park_and_lost_samples():
    changes = {"player2.target": {"t": [0, 1], "p2": [0, 0.02]}, "player2.gain": 0.8}
    setup = Setup(FULL_STATE.changes | changes | {"trial.park": True}, {"loss": 0.1})
    facts = fit(*setup.record("runs", PD))
    assert_within_intervals(facts, PD)
    assert facts["player2"]["plays"][0][2] == pytest.approx(150, rel=0.05)


def test_a_plant_of_matrices_with_two_inputs_for_player_2():
    A = [[0.95, 0.1, 0], [-0.1, 0.95, 0.05], [0, 0, 0.9]]
    plant = {"A": A, "B1": [0, 0.1, 0], "B2": [[0.05, 0], [0, 0], [0, 0.05]], "time": "discrete"}
    changes = {"plant": plant, "simulation.x0": [1, 0, 0], "limits.state": None}
    changes |= {f"player{i}.{key}": 1 for i in (1, 2) for key in ("Q", "QN", "R")}
    setup = Setup(changes | {"sensors.noise": 1e-3, "sensors.telemetry_noise": 1e-3})
    truth = {"tau": 0.05, "delay": 1, "bias": [0.1, -0.2], "plays": [[1, 0.5, 0], [0, -0.3, 2]]}
    facts = fit(*setup.record("runs", truth, np.eye(3).tolist()))
    assert_within_intervals(facts, truth)
    assert np.max(facts["uncertainty"]["plays"]) < 0.1
    setup.config.changed(player2(facts["player2"]))


def test_a_nash_partner_gets_no_plays():
    truth = {"tau": 0.1, "delay": 1, "bias": -0.2}
    paths = FULL_STATE.record("runs", truth)
    facts = fit(*paths)
    assert (facts["nash_explains"], facts["player2"]["plays"]) == (True, None)
    assert_within_intervals(facts, truth)
    done = call("identify", "--partner", *paths)
    assert tomllib.loads(done.out.partition("\n\n")[0])["player2"].keys() == truth.keys()
    assert "Nash law explains" in done.err


def test_one_noisy_run_determines_too_little_and_its_copy_adds_nothing():
    (path,) = TWO_ENCODERS.record("runs", PD, STARTS[:1])
    shutil.copy(path, "runs/copy.mcap")
    Path("runs/other.mcap").write_text("no recording")
    facts = fit("runs")
    assert (facts["runs"], facts["uncertainty"]) == (1, fit(path)["uncertainty"])
    assert "do not determine tau" in facts["recommendation"]
    assert all(text in " ".join(facts["notes"]) for text in ("one start", "repeats", "Skipped"))
    codes = {finding["code"] for finding in facts["findings"]}
    assert codes >= {"partner-undetermined", "one-start", "repeated-run", "file-skipped"}
    assert "NOT DETERMINED" in call("identify", "--partner", path).out


def test_a_partner_at_its_force_limit_is_a_poor_fit():
    paths = replace(FULL_STATE, conditions={"force_limit": 2}).record("runs", PD)
    assert "POOR FIT" in call("identify", "--partner", *paths).out


@pytest.mark.parametrize(
    ("changes", "start", "remedy"),
    [
        ({"sensors.telemetry": False}, STARTS[0], "sensors.telemetry = true"),
        ({"control.player2": "host"}, STARTS[0], 'control.player2 = "rig"'),
        (FULL_STATE.changes, [0, 0, 0, 0], "another simulation.x0"),
    ],
)
def test_runs_that_show_no_partner_are_refused(changes, start, remedy):
    done = call("identify", "--partner", *Setup(changes).record("runs", {}, [start]))
    assert (done.code, done.out) == (2, "")
    assert remedy in done.err


def test_what_does_not_go_together_is_refused():
    (first,) = FULL_STATE.record("a", PD, STARTS[:1])
    (other,) = Setup({"player2.gain": 0.5}).record("b", PD, STARTS[:1])
    for words, cause in (
        (["--partner", first, other], "differ in player2.gain"),
        (["--partner", first, "--linear"], "Leave them out"),
        (["--partner", excite("e.mcap", config("lab"), {}, 3)], "excitation run"),
        ([first, other], "add --partner"),
    ):
        done = call("identify", *words)
        assert (done.code, cause in done.err) == (2, True), done.err
