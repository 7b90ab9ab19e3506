from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from cfcontroller import InputError, load_config, make_plan
from cfcontroller.config.load import example_text
from tests.support import call, config, linear_config

TEXT = example_text("paper")
MODEL = """horizon = 5
[plant]
file = "{}"
time = "discrete"
[player1]
Q = 1
R = 1
[player2]
Q = 1
R = 1
tau = 0.1
[limits]
force = 1
"""


def written(content, name="rig.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-16-be"),
        ("# Größe in µm\r\n" + TEXT).encode("cp1252"),
        ("# 台車\n" + TEXT).encode("shift_jis"),
        TEXT.replace("[plant]", "[PLANT]").replace("tau =", "Tau =").replace("QN =", "qn ="),
        TEXT.replace('"euler"', '"Euler"'),
    ],
    ids=range(7),
)
def test_files_as_editors_save_them_read_like_a_clean_one(data):
    assert load_config(written(data)).to_dict() == config().to_dict()


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("tau = 0.8", "tua = 0.8", "player2.tua: unknown key. Did you mean player2.tau?"),
        ("tau = 0.8", "", "player2.tau: missing; expected"),
        ("tau = 0.8", "tau = -1", "player2.tau: expected the actuator's time constant"),
        ("tau = 0.8", "tau = nan", "player2.tau: expected"),
        ("tau = 0.8", "tau = true", "player2.tau: expected"),
        ("tau = 0.8", "tau = 0,8", "not valid TOML"),
        ("tau = 0.8", "tau = 0.8\nTAU = 1", "appears twice"),
        ("horizon = 40", "horizon = 100001", "horizon: expected a whole number of steps from 1"),
        ("mass = 1.0", "mass = 0", "plant.mass: expected"),
        ("mass = 1.0", "mass = 1e-320", "plant: it overflows"),
        ("mass = 1.0", "mass = 1\nA = [[1]]", "plant: expected either"),
        ("Q = [10, 2, 0, 0]", "Q = [10, 2, 0]", "player1.Q: expected a number, a diagonal of 4"),
        (
            "Q = [10, 2, 0, 0]",
            "Q = [10, -2, 0, 0]",
            "player1.Q: expected a weight that is positive",
        ),
        ("R = 0.05", "R = 0", "player1.R: expected a weight that is positive definite"),
        (
            "lookahead = 7",
            "lookahead = 17",
            "control.lookahead: expected a whole number from 1 to 16",
        ),
        ('measure = "state"', "measure = [0, 4]", "sensors.measure: expected different"),
        ("timeout = 0.1", "timeout = 0.01", "limits.timeout: expected at least two periods"),
        ("x0 = [0.5, 0, -0.5, 0]", "x0 = " + "[" * 2000 + "]" * 2000, "nest"),
        ("period = 0.015", "#" * 2_000_000, "the limit is 1,048,576"),
    ],
    ids=range(19),
)
def test_an_error_names_the_file_the_key_and_what_was_expected(old, new, says):
    result = call("plan", written(TEXT.replace(old, new)))
    assert result.code == 2
    assert result.err.startswith("error: rig.toml")
    assert says in result.err


@pytest.mark.parametrize("name", ["absent.toml", ".", "/dev/zero"])
def test_what_is_no_file_is_refused(name):
    assert call("simulate", name).code == 2


def test_weights_that_are_valid_up_to_rounding_are_accepted():
    C = np.array([[-100.0, 1.0]])
    plan = make_plan(
        linear_config([[1, 1], [0, 1]], [0, 1], [1, 0], C.T @ C, [[2, 1 + 5e-16], [1, 2]])
    )
    assert plan.config.game.B1.shape == (2, 1)
    assert plan.K.shape == (20, 1, 2)
    with pytest.raises(InputError, match=r"player2\.Q: expected a symmetric"):
        linear_config([[1, 1], [0, 1]], [0, 1], [1, 0], 1, [[2, 1.001], [1, 2]])


@pytest.mark.parametrize("name", ["m.mat", "m.npz"])
def test_a_model_file_is_found_beside_the_configuration(name):
    model = {"A": np.array([[200, 1], [0, 1]], np.uint8), "B1": [0, 1.5], "B2": np.eye(2)}
    path = written(MODEL.format(name), "sub/rig.toml")
    savemat("sub/m.mat", model)
    np.savez("sub/m.npz", **model)
    game = load_config(path).game
    assert_array_equal(game.A @ game.A, [[40000, 201], [0, 1]])
    assert (game.m1, game.m2) == (1, 2)


def test_a_model_file_is_never_unpickled():
    np.savez("m.npz", A=np.array([{}], object), B1=[1], B2=[1])
    with pytest.raises(InputError, match=r"plant\.file: .*plain arrays"):
        load_config(written(MODEL.format("m.npz")))


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(InputError, match="at most 64 states"):
        linear_config(np.eye(65), np.ones(65), np.ones(65), 1, 1)
    with pytest.raises(InputError, match="the gain tables would hold"):
        make_plan(linear_config(np.eye(64), np.ones(64), np.ones(64), 1, 1, horizon=100_000))
