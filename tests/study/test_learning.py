"""A study of a law that learns Player 2."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cfcontroller as cf
from cfcontroller.analysis.report.steadiness import unsteady_findings
from firmware_sim.testing import start_rig
from tests.support import call, config_file
from tests.support.memories import TRUE, known, rewritten
from tests.support.partners import LEARNING

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AT_ONCE = LEARNING | {"trial.begin": "now", "trial.park": False}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("cfcontroller.study.results.result_files", lambda *_: {})


def studied(*words):
    with start_rig("rig.toml", "zmq", lockstep=True, true=TRUE) as rig:
        result = call("experiment", "rig.toml", *words, *rig.args, "--json")
    assert result.code == 0, result.err
    return result.json


def of_cf(study, condition=""):
    wanted = (True, "cf", condition)
    return [t for t in study["trials"] if (t["counted"], t["law"], t["condition"]) == wanted]


def codes(study):
    return {finding["code"] for finding in study["findings"]}


def test_the_learning_trial_is_kept_apart():
    config_file("lab", AT_ONCE)
    study = studied("--trials", 3)
    first, *later = of_cf(study)
    assert [trial["learning"] for trial in of_cf(study)] == [True, False, False]
    assert study["laws"]["cf"]["learning_trials"] == [first["trial"]]
    assert study["laws"]["cf"]["J1"]["mean"] == pytest.approx(np.mean([t["J1"] for t in later]))
    assert [study["laws"]["ref"]["n"], study["differences"][0]["n"]] == [3, 2]
    assert "few-trials" in codes(study) and "gain-mismatch" not in codes(study)
    assert "CF, learning trial & 1" in Path("study/table.tex").read_text()
    assert {"learning.pdf", "partner.pdf"} <= {Path(file).name for file in study["files"]}

    refused = call("experiment", "rig.toml", "--trials", 3, "--afresh", "--serial", "no-port")
    assert refused.code == 2 and "--afresh. To go on" in refused.err
    assert "afresh" not in json.loads(Path("study/settings.json").read_text())


def test_a_resumed_study_plays_the_same_forces_and_skips_a_damaged_memory(no_figures):
    config_file("lab", AT_ONCE)
    whole = of_cf(studied("--law", "cf", "--trials", 3, "-o", "whole"))
    _, second = of_cf(studied("--law", "cf", "--trials", 2))
    shutil.move(rewritten(second["recording"], lambda _: {"numbers": ""}), second["recording"])
    resumed = studied("--law", "cf", "--trials", 3)
    assert [trial["counted"] for trial in resumed["trials"]] == [True, False, True, True]
    forces = [
        [cf.load_recording(trial["recording"]).u1 for trial in trials]
        for trials in (whole, of_cf(resumed))
    ]
    assert_allclose(*forces, rtol=0, atol=1e-9)
    assert np.abs(forces[0][0] - forces[0][1]).max() > 0.1


def test_each_condition_learns_by_itself(no_figures):
    config_file("lab", AT_ONCE)
    study = studied("--law", "cf", "--trials", 2, "--vary", "player1.R=0.05,0.06")
    for condition in ("player1.R=0.05", "player1.R=0.06"):
        first, second = (trial["recording"] for trial in of_cf(study, condition))
        assert list(known(first)) == ["after"] and known(second)["before"] == known(first)["after"]
        assert call("replay", second, "--json").json["max_difference"] == 0


def test_a_learning_trial_alone_gives_no_mean_and_says_so():
    config_file("lab", AT_ONCE)
    study = studied("--law", "cf", "--trials", 1)
    assert study["laws"]["cf"]["n"] == 0 and "which leaves 0" in " ".join(study["warnings"])
    assert "Player 2, as learnt" in Path("study/report.html").read_text()


def test_trials_afresh_are_all_alike_and_all_count(no_figures):
    config_file("lab", AT_ONCE)
    study = studied("--law", "cf", "--trials", 2, "--afresh")
    assert study["laws"]["cf"]["n"] == 2
    assert [list(known(trial["recording"])) for trial in of_cf(study)] == [["after"]] * 2
    refused = call("experiment", "rig.toml", "--law", "ref", "--afresh", "--serial", "no-port")
    assert refused.code == 2 and "no law of this study learns" in refused.err


def test_a_trend_is_reported_as_scipy_finds_it_and_so_is_a_change():
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(100):
        J1 = 20 + random.normal(0, 0.1) * np.arange(6) + random.normal(0, 0.1, 6)
        line = stats.linregress(np.arange(6), J1)
        expected = line.pvalue < 0.05 and abs(5 * line.slope) > 0.01 * J1.mean()
        found = unsteady_findings("CF", {n: {"J1": cost} for n, cost in enumerate(J1)})
        assert [one.code for one in found] == ["cost-trend"] * int(expected)
        verdicts.add(bool(expected))
    assert verdicts == {True, False}
    (changed,) = unsteady_findings("CF", {4: {"J1": 1.0, "partner": {"changes": 1}}})
    assert changed.code == "partner-unsteady" and "run 4" in changed.message
