from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from cfcontroller import InputError, make_config
from tests.support import mat

A = [[1.0, 0.01], [-0.2, 0.99]]
B = [[0.0, 0.5], [2.0, 3.0]]
B1, B2 = [[0.0], [2.0]], [[0.5], [3.0]]
MODEL = {"A": A, "B": B}
OTHER = {"A": np.eye(2), "B": np.eye(2)}
WIDE = {"A": A, "B": [[7, 0.5, 0], [8, 3, 2]]}
SPRING = {"A": [[0, 1], [-20, -1]], "B": B}
FIRST_FORM = {"A": A, "B1": B1, "B2": B2}
# A double integrator, and the same sampled at 0.02 s.
BOTH = {"A": [[0, 1], [0, 0]], "B": B, "sampled": [[1, 0.02], [0, 1]], "Ts": 0.02}


def configured(variables=None, period=None, **plant):
    if variables is not None:
        savemat("m.mat", variables)
    settings = {
        "horizon": 5,
        "plant": {"file": "m.mat", "time": "discrete"} | plant,
        "player1": {"Q": 1, "R": 1},
        "player2": {"Q": 1, "R": 1, "tau": 0.1},
        "limits": {"force": 1},
    }
    return make_config(settings | ({"period": period} if period else {}))


def assert_is_the_model(config):
    stored = {"a": A, "b1": B1, "b2": B2, "time": "discrete", "discretization": "zoh"}
    assert config.to_dict()["plant"] == stored


@pytest.mark.parametrize(
    ("variables", "keys"),
    [
        (MODEL | {"C": np.eye(2), "a": np.arange(9000.0), "name": "rig"}, {}),
        ({"a": A, "b1": B1, "b2": B2, "old": OTHER}, {}),
        ({"A": A, "B1": B1, "B2": B2, "B": np.eye(2)}, {}),
        ({"rig": {"linear": MODEL}, "a": np.arange(9000.0), "b": 1}, {}),
        ({"rig": MODEL, "a": 2, "b": 1, "options": {"A": 1}}, {}),
        (OTHER | {"fast": OTHER, "slow": MODEL}, {"struct": "slow"}),
        ({"A": A, "B": np.fliplr(B)}, {"player1_inputs": 1, "player2_inputs": [0]}),
    ],
    ids=range(7),
)
def test_the_model_is_found_and_stored_inline(variables, keys):
    assert_is_the_model(configured(variables, **keys))


def test_a_workspace_with_an_object_and_version_73_load():
    savemat("m.mat", MODEL)
    Path("m.mat").write_bytes(Path("m.mat").read_bytes() + mat.matlab_object("G", "tf"))
    assert_is_the_model(configured())
    mat.save_v73("m.mat", {"rig": MODEL | {"Ts": 0.015}})
    assert_is_the_model(configured())


def test_a_wide_b_is_shared_out_in_the_order_given():
    game = configured(WIDE, player1_inputs=[2, 0], player2_inputs=1).game
    assert (game.B1.tolist(), game.B2.tolist()) == ([[0, 7], [2, 8]], B2)


@pytest.mark.parametrize(
    ("variables", "keys", "says"),
    [
        ({"Ad": A, "s": {"k": 1}}, {}, r"has no A; .* Ad \(2 x 2\), s \(struct with k\)"),
        ({"a": np.arange(9.0), "B": B}, {}, r"has no A; .* a \(1 x 9\)"),
        ({"A": A, "B1": B1}, {}, "has no B2"),
        ({"A": A, "B": B1}, {}, "has one column"),
        (WIDE, {}, "3 columns.*player1_inputs"),
        (WIDE, {"player1_inputs": 1, "player2_inputs": [2, 3]}, "from 0 to 2"),
        (WIDE, {"player1_inputs": 0, "player2_inputs": 1}, "input 2 belongs to neither"),
        ({"fast": MODEL, "slow": MODEL}, {}, "fast, slow.*struct = 'fast'"),
        (MODEL, {"struct": "rig"}, "no struct 'rig'"),
        ({"A": {"x": 1}, "B": B}, {}, "must be a real matrix.*struct with x"),
        ({"A": np.eye(2) * 1j, "B": B}, {}, "must be a real matrix.*complex"),
        ({"A": np.eye(65), "B": B}, {}, "more than 64 states"),
        ({"s": MODEL | {"E": 2 * np.eye(2)}}, {}, "descriptor"),
        (MODEL | {"E": 2 * np.eye(2)}, {}, "descriptor"),
        (BOTH, {}, "is continuous, since its sampled is"),
        (SPRING | {"Ad": A}, {}, "Ad in m.mat looks sampled and A does not"),
        (MODEL | {"dt": 0.01, "m": 1.2}, {"period": 0.02}, "dt = 0.01, but period"),
        ({"s": MODEL | {"InputDelay": [0, 2]}}, {}, "s.InputDelay"),
        (MODEL, {"file": "models\rig\new.mat"}, 'forward slashes.*\n  file = "models/rig/new.mat"'),
        (MODEL, {"file": None, "mass": 1, "struct": "s"}, "goes with plant.file"),
        (MODEL | {"Ts": 0.01}, {"period": 0.02}, "Ts = 0.01, but period is 0.02"),
        ({"s": MODEL, "Ts": 0.01}, {"period": 0.02}, "Ts = 0.01, but period"),
        (MODEL | {"dt": 0.01}, {"period": 0.02}, "dt = 0.01, but period"),
        (MODEL | {"Ts": 0.01}, {"time": "continuous"}, "looks sampled"),
        (MODEL | {"Ts": 0.01}, {"time": None}, "Set plant.time"),
        (MODEL | {"Ts": 0}, {}, "means continuous"),
        (MODEL | {"Ts": -1}, {"time": "continuous"}, "means discrete"),
        (MODEL | {"Ts": [1, 2]}, {}, "must be one number"),
        (MODEL | {"Ts": 100}, {}, "period: expected seconds"),
    ],
    ids=range(29),
)
def test_a_file_that_does_not_settle_the_model_says_why(variables, keys, says):
    with pytest.raises(InputError, match=says):
        configured(variables, **keys)


def test_a_file_of_only_an_object_says_how_to_get_its_matrices():
    Path("m.mat").write_bytes(mat.HEADER + mat.matlab_object("sys", "ss"))
    with pytest.raises(InputError, match=r"sys \(ss object\).*ssdata"):
        configured()


@pytest.mark.parametrize(
    ("variables", "keys", "time", "period"),
    [
        (MODEL | {"Ts": 0.01}, {}, "discrete", 0.01),
        (MODEL | {"Ts": np.float32(0.01)}, {"period": 0.01}, "discrete", 0.01),
        ({"s": MODEL | {"Ts": 0.01}, "Ts": 0.5}, {}, "discrete", 0.01),
        (MODEL | {"Ts": -1}, {"time": None, "period": 0.02}, "discrete", 0.02),
        (MODEL | {"dt": 0.02, "m": 1.2}, {}, "discrete", 0.02),
        (SPRING | {"dt": 0.02, "m": 1.2}, {"time": "continuous"}, "continuous", 0.015),
        (BOTH, {"time": "continuous"}, "continuous", 0.015),
        (SPRING | {"Ts": 0}, {"time": None}, "continuous", 0.015),
        (SPRING | {"Ts": 0.01}, {"time": "continuous"}, "continuous", 0.015),
    ],
    ids=range(9),
)
def test_ts_fills_in_what_the_configuration_leaves_out(variables, keys, time, period):
    config = configured(variables, **keys)
    assert (config.settings.plant.time, config.game.period) == (time, period)


@pytest.mark.parametrize(
    ("variables", "says"),
    [
        (MODEL | {"dt": 0.001, "t": [0, 0.001]}, "dt = 0.001"),
        (MODEL | {"dt": 0.001, "h": 0.015}, "dt = 0.001"),
        (FIRST_FORM | {"dt": 0.001, "m": 1.2}, "dt = 0.001"),
        (FIRST_FORM | {"E": 2 * np.eye(2)}, "descriptor"),
    ],
    ids=range(4),
)
def test_a_file_that_may_well_be_right_loads_with_a_warning(variables, says):
    with pytest.warns(UserWarning, match=says):
        config = configured(variables)
    assert_is_the_model(config)
    assert config.game.period == 0.015
