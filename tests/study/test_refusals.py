"""What an experiment refuses before it touches the rig, and what --vary means."""

from pathlib import Path

import pytest

from cfcontroller.common.findings import Finding
from cfcontroller.study.conditions import conditions_of, with_trial_defaults
from cfcontroller.study.tables import Table, latex_table
from tests.support import ENDLESS, call, config, config_file


@pytest.mark.parametrize(
    ("changes", "words", "message"),
    [
        ({"control.player2": "rig"}, [], 'needs control.player2 = "host"'),
        (ENDLESS, [], "Give --duration"),
        ({}, ["--law", "cf", "--law", "CF"], "one law twice"),
        ({}, ["--law", "nope"], "There is no law"),
        ({}, ["--law", "late.py:law"], "ZeroDivisionError"),
        ({}, ["--law", "wild.py:law"], "trips limits.state"),
        ({}, ["--trials", "1001"], "the limit is 2,000"),
        ({}, ["--no-record"], "name the folder with -o"),
        ({}, ["--vary", "tau=0.1,0.2"], "at least the motor's own lag"),
        ({}, ["--vary", "tau=0.2,0.2"], "appears twice"),
        ({}, ["--vary", "tau=0.2:1:99999"], "at most 24"),
        ({}, ["--vary", "tau=0.2:1:5", "--vary", "mass=1:2:5"], "25 conditions"),
        ({}, ["--vary", "R=1,2"], "player1.R or player2.R"),
        ({}, ["--vary", "loss=0,0.1"], "cfcontroller sweep"),
        ({}, ["--vary", "period=0.01,0.02"], "one period"),
        ({}, ["--vary", "player1.R=0.05,-1"], "player1.R=-1"),
        ({}, ["--vary", "x0=[0.02,0,-0.02,0],[0.2,0,0,0]"], "outside limits.state"),
        ({}, ["-o", "rig.toml"], "is a file"),
        ({}, ["-o", "."], "holds files but no study"),
    ],
)
def test_bad_input_is_refused_before_the_port_is_looked_for(changes, words, message):
    Path("late.py").write_text("def law(k, x, u2):\n    return [0 / (k - 90)]\n")
    Path("wild.py").write_text("def law(k, x, u2):\n    return [20.0]\n")
    result = call("experiment", config_file("bench", changes), "--serial", "no-port", *words)
    assert result.code == 2 and message in result.err
    assert not Path("study").exists()


def test_a_rig_that_is_not_there_leaves_no_folder():
    result = call("experiment", config_file("bench"), "--serial", "no-port", "--wait", 0, "--json")
    assert (result.code, result.json["cause"], result.json["trials"]) == (3, "no-port", [])
    assert not Path("study").exists()


def test_a_study_approaches_parks_and_is_monitored_unless_told_otherwise():
    usual = with_trial_defaults(config("lab"))
    assert (usual.begin, usual.settings.trial.park, *set(usual.margin)) == ("approach", True, 1)
    told = {"trial.begin": "now", "trial.park": False, "limits.unexplained": 3.0}
    kept = with_trial_defaults(config("lab", told))
    assert (kept.begin, kept.settings.trial.park, *set(kept.margin)) == ("now", False, 3)


@pytest.mark.parametrize(
    ("word", "labels"),
    [
        ("tau=0.2:0.8:3", ["tau=0.2", "tau=0.4", "tau=0.8"]),
        ("Player1.R=.05, .1", ["player1.R=0.05", "player1.R=0.1"]),
        ("start=rest,nash", ["player2.start=rest", "player2.start=nash"]),
        ("horizon=50:100:2", ["horizon=50", "horizon=100"]),
        ("x0=-50%,0", ["simulation.x0=[0.01, 0, -0.01, 0]", "simulation.x0=[0.02, 0, -0.02, 0]"]),
    ],
)
def test_vary_takes_lists_ranges_words_and_percentages(word, labels):
    assert [condition.label for condition in conditions_of(config("bench"), [word])] == labels


def test_greek_letters_become_maths_that_needs_no_package():
    name = "\u03c4\u2082 \u0394\u03c9 \u00b5 \u2126 \u0391 \u03ac \u2264 \u00e9"
    text = latex_table(Table(["law", "n"], [[name, "1"]], [], 1), []).decode()
    assert r"$\tau$$_2$ $\Delta$$\omega$ $\mu$ $\Omega$ A $\alpha$ $\leq$ " + "\u00e9 & 1" in text
    alphabet = "".join(chr(code) for code in range(0x391, 0x3CA) if chr(code).isalpha())
    assert latex_table(Table(["law"], [[alphabet]], [], 1), []).isascii()


def test_a_laws_name_stays_text_in_latex():
    table = Table(["law", "n"], [["[a]_\\input{b}&%.py:f", "-2"]], [], 1)
    lines = (
        latex_table(table, [Finding("uncoded", "a doubt\n\\end{document}", "")])
        .decode()
        .splitlines()
    )
    assert r"  {[}a]\_\textbackslash{}input\{b\}\&\%.py:f & $-$2 \\" in lines
    assert r"% a doubt \end{document}" in lines
