"""Whole studies through real processes, judged against the simulator's true state."""

import csv
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from cfcontroller.game.costs import total_costs
from firmware_sim.testing import start_rig
from tests.support import (
    ENCODER,
    at_rest,
    call,
    config,
    config_file,
    eventually,
    finished,
    run,
    spawn,
)

FREE = {"lockstep": True, "free": True, **ENCODER}
PD = "def law(k, x, u2):\n    return [-60 * x[0] - 12 * x[1]]\n"


def true_game(truth, trial):
    periods = [t for t in truth if t["mode"] == 1 and t["run"] == trial["run"]]
    return periods[trial["game_step"] :][:101]


def true_J1(game):
    x, u2 = (np.array([period[name] for period in game]) for name in ("x", "u2"))
    u1 = np.sqrt([period["u1_mean_square"] for period in game[1:]])
    return total_costs(config("bench").game, x, u1, u2)[0]


def recordings():
    return {path.name: path.read_bytes() for path in Path("study/recordings").glob("*")}


def test_one_command_gives_the_results_of_a_rig_that_nobody_holds():
    Path("=<b>.py").write_text(PD)
    words = ["experiment", config_file("bench"), "--trials", 3, "--json"]
    words += ["--law", "ref", "--law", "cf", "--law", "=<b>.py:law"]
    with start_rig("rig.toml", true={"plant.mass": 1.3, "plant.spring": 185}, **FREE) as rig:
        result = run(*words, *rig.args)
        truth = rig.truth()
        assert at_rest(rig, 0) and np.abs(truth[-1]["x"][1::2]).max() < 0.01
    study = result.json
    assert result.code == 0 and study["completed"] and "[####################] 9/9" in result.err

    counted = [trial for trial in study["trials"] if trial["counted"]]
    order = [trial["law"] for trial in counted]
    assert all(len(set(order[i : i + 3])) == 3 for i in (0, 3, 6)) and order != order[:3] * 3
    for trial in counted:
        game = true_game(truth, trial)
        assert (np.abs(game[0]["x"] - config("bench").x0) < [5e-4, 0.02] * 2).all()
        assert trial["J1"] == pytest.approx(true_J1(game), rel=0.03)
    J1 = {law: [t["J1"] for t in counted if t["law"] == law] for law in order}
    low, high = stats.ttest_rel(J1["cf"], J1["ref"]).confidence_interval()
    expected = {"mean": (low + high) / 2, "low": low, "high": high}
    assert study["differences"][0]["J1"] == pytest.approx(expected) and high < 0
    assert study["laws"]["cf"]["J1"]["mean"] == pytest.approx(np.mean(J1["cf"]))
    assert call("replay", counted[order.index("cf")]["recording"]).code == 0

    rows = list(csv.DictReader(Path("study/trials.csv").read_text().splitlines()))
    assert [float(row["J1"]) for row in rows] == [trial["J1"] for trial in study["trials"]]
    assert {row["law"] for row in rows} == {"ref", "cf", "'=<b>.py:law"}
    page = Path("study/report.html").read_text()
    assert "=&lt;b&gt;.py:law" in page and "<b>.py" not in page
    assert Path("study/figures/means.pdf").read_bytes().startswith(b"%PDF")
    assert "CF $-$ REF & 3" in Path("study/table.tex").read_text()

    Path("=<b>.py").write_text(PD.replace("60", "61"))
    refused = call(*words, "--serial", "no-port")
    assert refused.code == 2 and "the code of your own law" in refused.err


def test_a_killed_study_resumes_mixes_in_nothing_and_replaces_nothing():
    words = ["experiment", config_file("bench"), "--trials", 2]
    with start_rig("rig.toml", "zmq", **FREE) as rig:
        Path("hang.py").write_text(
            "import os, time\n"
            "def law(k, x, u2):\n"
            "    while k == 50 and os.path.exists('hold') and os.path.exists('study/recordings'):\n"
            "        open('held', 'w').close(); time.sleep(0.01)\n"
            "    return [-60 * x[0] - 12 * x[1]]\n"
        )
        words += ["--law", "hang.py:law", "--law", "cf"]  # seed 0 plays cf first
        Path("hold").touch()
        with spawn(*words, *rig.args) as process:
            eventually(Path("held").exists)
            second = call("experiment", "rig.toml", *rig.args)
            assert second.code == 2 and "Another experiment is at work" in second.err
            process.kill()
    first = recordings()["0001-cf.mcap"]

    Path("hold").unlink()
    config_file("bench", {"limits.timeout": 0.2})  # which is no other setting
    with start_rig("rig.toml", "zmq", **FREE) as rig:
        study = run(*words, *rig.args, "--json").json
    assert [trial["counted"] for trial in study["trials"]] == [True, False, True, True, True]
    assert "killed" in study["trials"][1]["reason"] and recordings()["0001-cf.mcap"] == first
    assert "program was killed" in Path("study/report.html").read_text()
    assert call("report", "study", "-o", "again.html").code == 0
    numbered = re.compile(r"Run (\d+): ([\d.]+)-")
    own = numbered.findall(Path("study/report.html").read_text())
    assert set(numbered.findall(Path("again.html").read_text())) == {*own, ("5", "0002")}
    assert ("2", "0002.2") in own and ("4", "0004") in own

    before = recordings()
    other = config_file("bench", {"player1.R": 0.06}, "other.toml")
    for changed, message in (
        (["experiment", other, *words[2:]], "differ in player1.R."),
        ([*words, "--seed", 1], "differ in --seed."),
        ([*words, "--trials", 1], "--trials 2 or more"),
    ):
        refused = call(*changed, "--serial", "no-port", "--lockstep")
        assert refused.code == 2 and message in refused.err

    Path("study/table.tex").write_text("my own edits")
    again = call(*words, "--serial", "no-port", "--lockstep")  # a whole study needs no rig
    assert again.code == 0 and "Your table.tex is left as it is" in again.err
    assert Path("study/table.tex").read_text() == "my own edits"
    assert Path("study/table-2.tex").exists() and not Path("study/report-2.html").exists()
    assert recordings() == before


def test_ctrl_c_stops_the_rig_and_keeps_what_is_done():
    words = ["experiment", config_file("bench"), "--trials", 500, "--json"]
    with start_rig("rig.toml", **FREE) as rig, spawn(*words, *rig.args) as process:
        eventually(lambda: list(Path("study/recordings").glob("0002-*")))
        process.send_signal(signal.SIGINT)
        result = finished(process)
        assert at_rest(rig, 0)
    counted = [trial["counted"] for trial in result.json["trials"]]
    assert result.code == 130 and counted[0] and all(counted[:-1])
    assert "The study is unfinished" in Path("study/table.tex").read_text()


def test_a_fault_ends_the_study_and_reset_clears_only_what_was_latched_before():
    words = ["experiment", config_file("bench"), "--json", "--reset"]
    with start_rig("rig.toml", estop_at=2.0, estop_for=0.05, **FREE) as rig:
        result = run(*words, *rig.args)
        assert at_rest(rig, 4)
        assert len({t["run"] for t in rig.truth() if t["mode"] == 1}) == 1
    (trial,) = result.json["trials"]
    assert result.code == 3 and not trial["counted"] and result.json["laws"]["cf"]["n"] == 0
    assert "emergency stop" in trial["reason"] and "emergency stop" in result.err


def test_a_start_that_is_never_met_is_tried_a_bounded_number_of_times():
    strict = config_file("bench", {"trial.tolerance": [1e-7, 0.02, 1e-7, 0.02]})
    with start_rig("rig.toml", **FREE) as rig:
        result = run("experiment", strict, *rig.args, "--json")
        assert at_rest(rig, 0)
    assert (result.code, result.json["cause"]) == (3, "missed-start")
    assert [(t["trial"], t["counted"], t["J1"]) for t in result.json["trials"]] == [
        (1, False, None)
    ] * 3


def test_a_quick_motor_is_given_each_lag_in_software():
    quick = config_file("bench", {"player2.tau": 0.02})
    with start_rig(quick, **FREE) as rig:
        words = ["--law", "ref", "--trials", 1, "--vary", "tau=0.1,0.3", "--json"]
        study = run("experiment", quick, *rig.args, *words).json
        truth = rig.truth()
    assert list(study["laws"]) == ["ref (tau=0.1)", "ref (tau=0.3)"]
    for trial in study["trials"]:
        tau = float(trial["condition"].removeprefix("tau="))
        slow = config_file("bench", {"player2.tau": tau}, f"{tau}.toml")
        expected = call("simulate", slow, "--json").json["ref"]["J1"]
        assert true_J1(true_game(truth, trial)) == pytest.approx(expected, rel=0.03)


@pytest.mark.cold
def test_starts_that_stray_do_not_pass_in_silence():
    now = config_file("bench", {"trial.begin": "now"})
    with start_rig(now, **FREE) as rig:
        result = run("experiment", now, *rig.args, "--law", "cf", "--trials", 1)
    assert result.code == 0 and "1 of 1 trials began away from simulation.x0" in result.err
