"""Target files, the new keys' refusals, and their way through plan files and figures."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from tests.identify.logs import workbook
from tests.support import ENDLESS, call, config, linear_config, write_config


def path_of(text, encoding="utf-8", **changes):
    Path("path.csv").write_text(text, encoding, newline="")
    return config("lab", {"player1.target": "path.csv"} | changes).game.targets.first(101)[:, 0]


def test_rows_are_interpolated_the_last_is_held_and_a_speed_is_the_slope():
    p1, v1, p2, v2 = path_of("t,p1,v2\n0,0,0\n0.3,0.03,0\n0.6,0.03,0.6\n").T
    assert_allclose(p1[[0, 10, 20, 100]], [0, 0.015, 0.03, 0.03])
    assert_allclose(v1[[0, 10, 20, 30, 100]], [0.1, 0.1, 0.05, 0, 0], atol=1e-12)
    assert_allclose(v2[[30, 100]], [0.3, 0.6])
    assert not p2.any()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('"Time (s)"; "P1 [m]"\r\n0;0\r\n\r\n0,3;0,03\r\n;\r\n', "utf-8-sig"),
        ("# a ramp\np1\tt\n0\t0\n3e-2\t.3", "utf-16"),
        ("t   p1\n0   0\n0.3 0.03\n", "utf-8"),
        ("# t,p1\n\u22120,0\n# the end\n0.3,0.03\n", "utf-8"),
        ("A ramp\nt,p1\ns,m\n0,0\n0.3,0.03\n", "utf-8"),
    ],
)
def test_a_file_as_a_spreadsheet_saves_it(text, encoding):
    assert_allclose(path_of(text, encoding), path_of("t,p1\n0,0\n0.3,0.03\n"))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("t,x\n0,0\n", "one or more of p1, v1, p2, v2"),
        ("t,p1 (mm)\n0,0\n", "not in SI units"),
        ("t,p1\n0,0\n1,abc\n", "line 3"),
        ("t,p1\n0,0\n1,nan\n", "player1.target.p1"),
        ("t,p1\n1,0\n1,0.01\n", "each later than the last"),
        ("t,p1,p1\n0,0,0\n", "one heading"),
        ("t,p1\n0,0\n1,0.2\n", "p1 is 0.102 at 0.51 s, which is not inside limits.state"),
        ("t,p1\n0,0\n0.03,0.09\n", "v1 is 3"),
        ("t,p1\n0,0\n#N/A,0.05\n1,0\n", "line 3"),
        ("t,p1\nn/a,0\n1,0\n", "line 2"),
        ("p1,t\n#DIV/0!,0\n0,1\n", "line 2"),
        ("# t in ms\nt,p1\n0,0\n500,0.01\n", "mentions ms"),
        ("t,p1\n0.5,0\n0.501,0.08\n", "v1 is 5.333"),
        ("", "a row of headings"),
    ],
)
def test_a_bad_file_says_what_is_wrong(text, says):
    with pytest.raises(cf.InputError, match=says):
        path_of(text)


RAMP = "0,0\n0.3,0.03\n"


@pytest.mark.parametrize(
    "text",
    [
        "Time (seconds),p1 (metres)\n" + RAMP,
        "# a row every 300 ms\nt,p1\n0,0\n// then 30 mm on\n0.3,0.03\n",
        "Trial 2, 9 May, time and p1\nt,p1\n" + RAMP,
        "t,remark,p1\n0,rest,0\n0.3,,0.03\n",
        "# t p1 v1\n" + "# and so on\n" * 300 + "t,p1\n" + RAMP,
        "# p1: A to B, time: min 0\nt,x0\n" + RAMP,
        "Time, and then the place\nt p1\n0 0\n0.3 0.03\n",
        "t;p1\n0;0\n0.3;0,03\n",
        "t\tp1\n\t0\t0\n#NOTE! gently\n\t0.3\t0.03\n",
    ],
    ids=lambda text: text[:20],
)
def test_titles_comments_and_notes_change_nothing(text):
    assert_allclose(path_of(text)[[0, 10, 20, 100], 0], [0, 0.015, 0.03, 0.03])


def test_a_workbook_is_a_target_too():
    Path("path.xlsx").write_bytes(workbook(Path=[["t", "p1"], [0, 0], [0.3, 0.03]]))
    target = config("lab", {"player1.target": "path.xlsx"}).settings.player1.target
    assert target == {"t": [0, 0.3], "p1": [0, 0.03]}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("t,p1\nsec,in\n" + RAMP, "mentions in .* multiply p1 by 0.0254"),
        ("# positions in feet\nt,p1\n" + RAMP, "mentions feet .* by 0.3048"),
        ("t,x0\n" + RAMP + "// time in minutes\n", "mentions minutes .* multiply t by 60"),
        ("t,p1\n0,0 cm\n0.3,0.03 cm\n", "mentions cm"),
        ("A ramp (cm)\nt,p1\n" + RAMP, "mentions cm"),
        ("t,p1_cm\n" + RAMP, "not in SI units"),
        ("t,p1,pp2\n0,0,0\n0.3,0.03,0.01\n", "numbers under 'pp2'"),
        ("t,p1\n00:01,0\n00:02,0.03\n", "clock times"),
        ("t,p1\n" + RAMP + "0.6\n", "line 4"),
        ("t,p1\n0,0\nabout 0.2\n0.3,0.03\n", "line 3"),
        (RAMP + "t,p1\n0.6,0\n", "a row of headings"),
    ],
)
def test_no_row_or_unit_of_a_path_is_passed_over(text, says):
    with pytest.raises(cf.InputError, match=says):
        path_of(text)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("# p1 in cubits\nt,p1\n" + RAMP, "mentions cubits"),
        ("t,p1\nA,B\n" + RAMP, "mentions [AB]"),
        ("t;p1\n0;0\n1,500;0\n", "read as a decimal mark"),
    ],
)
def test_a_doubt_about_a_path_is_a_warning(text, says):
    with pytest.warns(UserWarning, match=says):
        path_of(text)


@pytest.mark.parametrize("comment", ["t (min) 0, t (max) 2", "(in) and (out) strokes"])
def test_a_plain_word_in_brackets_is_no_unit(comment):
    assert path_of(f"# {comment}\nt,p1\n" + RAMP)[20, 0] == pytest.approx(0.03)


def target_with_no_units(head):
    Path("path.csv").write_text(head + "0,0\n1,0.5\n")
    return linear_config(0.9, 1, 1, 1, 1, **{"player1.target": "path.csv"}).settings.player1.target


@pytest.mark.parametrize("head", ["t,x0\ns,{}\n", "# x0 in {}\nt,x0\n", "t,x0 [{}]\n"])
def test_a_state_with_no_unit_takes_any_si_unit(head):
    for unit in ("N", "Nm", "A", "V", "newtons", "volts"):
        assert target_with_no_units(head.format(unit)) == {"t": [0, 1], "x0": [0, 0.5]}
    for unit in ("mN", "nm", "mA", "rpm"):
        with pytest.raises(cf.InputError, match="not in SI units"):
            target_with_no_units(head.format(unit))


def test_a_path_is_in_the_units_of_its_states():
    def target(text):
        Path("path.csv").write_text(text + "0,12.4\n30,13\n")
        named = {"plant.states": ["Level"], "plant.units": ["cm"], "player1.target": "path.csv"}
        return linear_config(0.9, 1, 1, 1, 1, **named).settings.player1.target

    assert target("# level in centimetres\nt,LEVEL\n") == {"t": [0, 30], "level": [12.4, 13]}
    with pytest.raises(cf.InputError, match=r"not in cm.* by 0\.1,"):
        target("# Level in mm\nt,level\n")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("period", "0.01"),
        ("horizon", "50"),
        ("player1.R", "0.1"),
        ("plant.mass", [1, "2"]),
        ("limits.force", "20"),
        ("control.adapt_lag", "true"),
    ],
)
def test_a_number_in_quotes_is_told_as_that(key, value):
    with pytest.raises(cf.InputError, match="Remove the quotes"):
        config("lab", {key: value})


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"player2.target": [0, 0, 0.1, 0]}, "player2.target: p2 is 0.1"),
        ({"player1.target": 0.02}, "a list of 4 numbers"),
        ({"player1.target": "nowhere.csv"}, "player1.target: Cannot read"),
        (ENDLESS | {"player1.target": {"t": [0, 1e9], "p1": [0, 0]}}, "the limit is 1500 s"),
        ({"player2.delay": 0.03}, "whole periods"),
        ({"player2.gain": 0}, "above 0"),
        ({"player2.plays": [1, 2]}, "a 1 x 4 matrix"),
        ({"player2.R_command": 0}, "player2.R_command"),
        ({"control.team_share": 1}, "below 1"),
        ({"player2.bias": 1, "player2.motor_tau": 0.02, "control.player2": "host"}, "own bias"),
    ],
)
def test_a_bad_key_is_refused(changes, says):
    with pytest.raises(cf.InputError, match=says):
        config("lab", changes)


def test_what_cannot_be_combined_is_refused():
    with pytest.raises(cf.InputError, match="Turn adapt_lag off"):
        cf.simulate(cf.make_plan(config("lab", {"control.adapt_lag": True})), "team")
    assert "the paper's game" in call("sensitivity", write_config(config("steering"))).err


def test_a_key_that_would_change_nothing_or_something_else_is_refused():
    words = ["simulate", "--true", "player2.target=[0,0,0.02,0]"]
    result = call(words[0], write_config(config("lab")), *words[1:])
    assert result.code == 2 and "--true" in result.err


def test_a_path_in_the_wrong_time_is_warned_of():
    late = config("lab", {"player1.target": {"t": [0, 500, 1000], "p1": [0, 0.02, 0]}})
    assert "t is in seconds" in call("plan", write_config(late), "--json").json["warnings"][0]


def test_a_plan_file_holds_the_path_and_the_gains_that_were_played():
    Path("path.csv").write_text("t,p1\n0,0\n0.3,0.03\n")
    settings = config("lab", {"player1.target": "path.csv", "control.player2": "host"})
    plan = cf.make_plan(settings)
    cf.save_plan(plan, "plan.npz")
    Path("path.csv").write_text("t,p1\n0,0\n0.3,0.02\n")
    loaded = cf.load_plan("plan.npz")
    assert set(loaded.tables) == {"nash", "cf", "nash-lag", "team"}
    assert np.load("plan.npz")["gains_team"].shape == (100, 2, 6)
    for law in ("ref", "cf", "team"):
        assert cf.simulate(loaded, law).J1 == cf.simulate(plan, law).J1
    with pytest.raises(cf.InputError, match=r"differ in player1\.target\.p1"):
        cf.load_plan("plan.npz", settings.changed({"player1.target": "path.csv"}))


def test_the_steering_example_its_front_and_its_sweep():
    call("init", "rig.toml", "--example", "steering")
    result = call("simulate", "rig.toml", "--plot", "a.svg", "--front", "front.svg", "--json")
    J1 = {law: row["J1"] for law, row in result.json.items()}
    assert result.err == "" and J1["cf"] < J1["ref"] and {"nash-lag", "team"} <= set(J1)
    assert "Player 2's target" in Path("a.svg").read_text()
    assert "Nash with lag" in Path("front.svg").read_text()
    swept = call("sweep", "rig.toml", "--vary", "tau=0.1,0.2", "--json").json["rows"]
    assert swept["J1_team"][0] == pytest.approx(J1["team"]) != swept["J1_team"][1]
