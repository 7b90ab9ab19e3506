"""What people type: other languages' forms, slips, and text past the limits."""

import pytest

from cfcontroller import InputError
from cfcontroller.config.load import assignments
from cfcontroller.config.matlab_text import parse_matrix
from cfcontroller.config.toml_text import parse_toml
from tests.support import config


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("[0 1; -2 -.5]", [[0, 1], [-2, -0.5]]),
        (" [1., +2e-1 ,3 ;] ; ", [1, 0.2, 3]),
        ("[1 2]'", [[1], [2]]),
        ("[1 ... the rest\n 2 % first; row\n 3 4\n]", [[1, 2], [3, 4]]),
        ("diag([3; Inf])", [[3, 0], [0, float("inf")]]),
    ],
)
def test_a_matlab_matrix_means_what_it_does_in_matlab(text, matrix):
    assert parse_matrix(text) == matrix


@pytest.mark.parametrize(
    "text", ["[1 - 2 3 4]", "[1-2 3 4 5]", "[1 2; 3]", "[k 0 0 0]", "[1,,2 3]", "[]", "[1 2 3 4]*2"]
)
def test_what_matlab_would_work_out_is_refused(text):
    with pytest.raises(InputError, match=r"player1\.Q: expected (a number, f|rows|numbers)"):
        config().changed({"player1.Q": text})


def test_other_forms_are_stored_as_lists_and_whole_numbers():
    typed = {"horizon": 1e2, "plant.mass": "[1 2]", "limits.force": "[3 4]", "link.baud": 9.6e3}
    usual = {"horizon": 100, "plant.mass": [1.0, 2.0], "limits.force": [3, 4], "link.baud": 9600}
    assert repr(config().changed(typed).to_dict()) == repr(config().changed(usual).to_dict())
    with pytest.raises(InputError, match="horizon: expected a whole number"):
        config().changed({"horizon": 100.5})


def test_a_command_line_takes_the_same_forms():
    changed = config().changed(assignments(["player2.tau=.4", "simulation.x0=[1 0 -1 0]"]))
    assert (changed.game.tau, changed.x0.tolist()) == (0.4, [1, 0, -1, 0])


@pytest.mark.parametrize(
    ("typed", "corrected"),
    [
        ("R = .25  # light", "R = 0.25"),
        ("R = 2; % heavy", "R = 2"),
        ("period: 1/200", "period = 0.005"),
        ("tau = -0,5", "tau = -0.5"),
        ("mass = 1,5", "mass = 1.5\nor, if you mean this:\n  mass = [1, 5]"),
        ("baud = 115,200", "baud = 115.200\nor, if you mean this:\n  baud = 115200"),
        ("A = [0 1; -2 -.5];", "A = [[0, 1], [-2, -0.5]]"),
        ("A = [0 1\n  -2 3]", "A = [[0, 1], [-2, 3]]"),
        ("A = [\n  [0, 1],  # p\n  [2., 3],\n]", "A = [[0, 1], [2, 3]]"),
        ("A = np.array([[0. 1.]\n [2. 3.]])", "A = [[0, 1], [2, 3]]"),
        ("Q = np.diag([1, 2])", "Q = [[1, 0], [0, 2]]"),
        ("x0 = (1, 2)", "x0 = [1, 2]"),
        (f"x0 = [{'0. ' * 20}]", f"x0 = {[0] * 20}"),
        ("park = True", "park = true"),
        ("time = discrete", 'time = "discrete"'),
        ("time = \u201cdiscrete\u201d", 'time = "discrete"'),
        (r'file = "C:\Users\lab\m.mat"', 'file = "C:/Users/lab/m.mat"'),
        ("% the rig", "# the rig"),
    ],
)
def test_a_line_that_toml_forbids_is_shown_corrected(typed, corrected):
    with pytest.raises(InputError, match=r"not valid TOML.*Write lines? 2 ") as refusal:
        parse_toml(f"horizon = 5\n{typed}\nlast = 1\n", "rig.toml")
    assert str(refusal.value).endswith(f"as:\n  {corrected}")


@pytest.mark.parametrize("typed", ["R = pi", "tau = 200 ms", "Q = [1 - 2]", "R = 1\nR = 2", "[a"])
def test_no_correction_is_guessed(typed):
    with pytest.raises(InputError, match="not valid TOML") as refusal:
        parse_toml(f"horizon = 5\n{typed}\n", "rig.toml")
    assert "Write line" not in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "says"),
    [
        ("horzion", "Did you mean horizon?"),
        ("control.look_ahead", "Did you mean control.lookahead?"),
        ("player1.Qf", "Did you mean player1.QN?"),
        ("plant.period", "Did you mean period? It belongs above the first table."),
        ("limits.scale", "Did you mean sensors.scale?"),
        ("limits.stale_after", "Expected one of"),
        ("player2.smart_r", "Expected one of"),
        ("trial.mark", "Expected one of"),
        ("player1.P", "Expected one of"),
        ("player1.N", "Cross weights are not supported"),
        ("player1.gain", "Only Player 2 has gain"),
        ("player1.R_command", "Only Player 2 has R_command"),
        ("player1.motor_tua", "Only Player 2 has motor_tau"),
        ("plant.B", "Give each player's columns"),
    ],
)
def test_a_key_is_suggested_only_if_it_was_likely_meant(key, says):
    with pytest.raises(InputError) as refusal:
        config().changed({key: 1})
    assert f"unknown key. {says}" in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        '"a#=".' * 50 + "b = 1",
        "x = {" + "a . " * 50 + "b = 1}",
        "[" + "'a,'." * 50 + "b]",
        'x = ["""#""", {' + "a." * 50 + "b = 1}]",
        "".join(f"[table{i}]\n" for i in range(1001)),
    ],
    ids=range(5),
)
def test_keys_past_the_limits_are_refused_wherever_they_stand(text):
    with pytest.raises(InputError, match=r"nest too deeply|more than 1,000 keys"):
        parse_toml(text, "rig.toml")


def test_dots_in_strings_comments_and_numbers_are_no_keys():
    dots = "a." * 50
    text = f"# {dots}\nx = '''\n{dots}'''\ny = {[0.5] * 50}"
    assert parse_toml(text, "rig.toml") == {"x": dots, "y": [0.5] * 50}
