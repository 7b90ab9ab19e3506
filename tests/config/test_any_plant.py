"""Names, units, an operating point, ranges and C."""

import math

import control
import numpy as np
import pytest
from scipy.io import savemat

from cfcontroller import InputError, make_config, make_plan
from cfcontroller.plan.checks import limit_findings
from tests.support import config

A, B, C = [[-1.0, 1.0], [0.0, -2.0]], [[1.0, 0.0, 2.0], [0.0, 1.0, 0.0]], [[0.5, 0.0]]
GAME = {"horizon": 5, "player1": {"Q": 1, "R": 1}, "player2": {"Q": 1, "R": 1, "tau": 0.1}}
PLAIN = GAME | {"limits": {"force": 10}}
DESCRIBED = PLAIN | {"player1": GAME["player1"] | {"range": [0, 5]}}
OWNERS = {"player1_inputs": [2, 0], "player2_inputs": [1]}


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"plant.states": ["a", "b"]}, "plant.states: expected 4 different names"),
        ({"plant.states": ["a", "A", "b", "c"]}, "plant.states"),
        ({"plant.states": ["t", "a", "b", "c"]}, "none that a recording has"),
        ({"plant.states": ["=a", "b", "c", "d"]}, "plant.states"),
        ({"plant.units": ["m", "m"]}, "plant.units: expected"),
        ({"player1.unit": "<b>V"}, "player1.unit: expected"),
        ({"plant.x_op": 0.1}, "plant.x_op: expected a list of 4"),
        ({"plant.x_op": [0.2, 0.1, 0.1, 0.1]}, "h1 is 0.2 m, which is not inside 0.02 to 0.19 m"),
        ({"player2.u_op": 11}, "player2.u_op: u2 is 11 V, which is not inside 0 to 10 V"),
        ({"player1.range": [10, 0]}, "the least first"),
        ({"player1.range": 10}, r"player1.range: expected \[least, greatest\]"),
        ({"player2.range": None}, "limits.force: missing.*Or give player2.range"),
        ({"limits.state_min": [0, 0]}, "limits.state_min: expected"),
        ({"limits.state_max": [math.nan] * 4}, "limits.state_max: expected"),
        ({"sensors.C": [[1, 0]]}, "sensors.C: expected a row of 4"),
        ({"sensors.C": [[1, 0, 0, 0], [0, 0, 0, 0]]}, "a row of zeros"),
        ({"sensors.measure": [0]}, "in place of sensors.measure"),
        ({"player1.target": [0.01, 0.1, 0.01, 0.01]}, r"h1 is 0.01, .* limits.state \(0.02\)"),
    ],
)
def test_a_wrong_key_is_refused_by_name(changes, says):
    with pytest.raises(InputError, match=says):
        config("tank", changes)


@pytest.mark.parametrize("key", ["plant.x_op", "player1.u_op", "plant.units", "player2.unit"])
def test_the_carts_keep_their_units_and_their_zero(key):
    value = {"x_op": [1, 0, 0, 0], "u_op": 1}.get(key.partition(".")[2], "V")
    with pytest.raises(InputError, match=f"{key}: the carts are in metres"):
        config("lab", {key: value})


def test_all_three_limits_apply_and_a_side_may_be_open():
    limits = {"limits.state": 0.15, "limits.state_min": [0.1, -math.inf, 0, 0]}
    low, high = config("tank", limits | {"limits.state_max": [0.14, 1, 1, math.inf]}).state_range
    assert (low.tolist(), high.tolist()) == ([0.1, -0.15, 0, 0], [0.14, 0.15, 0.15, 0.15])


def test_a_target_file_must_be_in_the_configured_units(tmp_path):
    path = tmp_path / "path.csv"
    changes = {"plant.units": "cm", "player1.target": str(path)}
    path.write_text("t (s),h1 (cm)\n0,0.13\n")
    assert config("tank", changes).game.targets.at(0)[0] == pytest.approx([0.00737, 0, 0, 0])
    path.write_text("t (s),h1 (m)\n0,0.13\n")
    with pytest.raises(InputError, match="is not in cm"):
        config("tank", changes)


def test_K_and_L_do_not_pass_for_the_law_about_an_operating_point():
    with pytest.warns(UserWarning, match="leave out the operating point"):
        assert make_plan(config("tank")).K.shape == (120, 1, 4)


def test_a_system_gives_its_names_and_to_settings_that_describe_it_its_C():
    system = control.ss(A, B, C, 0, states=["level", "flow"])
    described = make_config(DESCRIBED, system=system, **OWNERS)
    assert (described.state_names, described.C.tolist()) == (["level", "flow"], C)
    plain = make_config(PLAIN, system=system, **OWNERS)
    assert (plain.state_names, plain.ny) == (["level", "flow"], 2)
    assert [finding.code for finding in plain.findings] == ["model-extras-ignored"]
    assert make_config(DESCRIBED | {"sensors": {"measure": [1]}}, system=system, **OWNERS).ny == 1


def test_a_system_whose_output_follows_an_input_is_refused():
    with pytest.raises(InputError, match="its D is not zero"):
        make_config(DESCRIBED, system=control.ss(A, B, C, [[0, 1, 0]]), **OWNERS)


def test_a_mat_file_gives_all_that_it_has(tmp_path):
    def cells(*texts):
        return np.array(texts, dtype=object)

    names = {"StateName": cells("level", "flow"), "StateUnit": cells("m", "l/s")}
    point = {"x_op": [1.0, 2.0], "u_op": [1.0, 2.0, 3.0], "InputUnit": cells("V", "%", "A")}
    savemat(tmp_path / "m.mat", {"A": A, "B": B, "C": C, "Ts": 0} | names | point)
    plant = {"plant": {"file": "m.mat"} | OWNERS}
    made = make_config(DESCRIBED | plant, folder=tmp_path)
    assert [state.label for state in made.plant.states] == ["level (m)", "flow (l/s)"]
    assert [force.unit for force in made.plant.inputs] == ["A", "V", "%"]
    assert [point.tolist() for point in made.op] == [[1, 2], [3, 1, 2], [0.5]]
    assert make_config(made.to_dict()).to_dict() == made.to_dict()
    assert not make_config(PLAIN | plant, folder=tmp_path).op.x.any()


def test_inputs_that_cannot_be_newtons_are_warned_of_until_they_have_a_unit():
    def codes(changes):
        return [finding.code for finding in limit_findings(config("steering", changes))]

    assert codes({"limits.force": 1e-5}) == ["assumed-newtons"]
    assert codes({"limits.force": 1e-5, "player1.unit": "m^3/s"}) == []


def test_an_unstable_plant_is_told_what_stop_does():
    (found,) = limit_findings(config("cart-pole"))
    assert f"doubles every {math.log(2) / math.sqrt(15.792):.2g} s" in found.message
