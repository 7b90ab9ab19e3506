"""Real python-control and scipy objects, against the same game typed as matrices."""

import re
import subprocess
import sys
from types import SimpleNamespace

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from cfcontroller import InputError, make_config, make_plan, save_plan
from tests.support import ROOT

A = [[0.0, 1.0, 0.0], [-4.0, -0.5, 1.0], [0.0, 0.0, -2.0]]
B = [[0.0, 0.0, 0.1], [1.0, 2.0, 0.0], [0.0, 3.0, 4.0]]
C, D = [[1.0, 1.0, 0.0]], [[0.0, 5.0, 0.0]]
# Player 1 has inputs 2 and 0, in that order, and Player 2 has input 1.
B1, B2 = [[0.1, 0.0], [0.0, 1.0], [4.0, 0.0]], [[0.0], [2.0], [3.0]]
OWNERS = {"player1_inputs": [2, 0], "player2_inputs": [1]}
GAME = {
    "horizon": 10,
    "player1": {"Q": 1, "R": [1, 2]},
    "player2": {"Q": 2, "R": 1, "tau": 0.1},
    "limits": {"force": 10},
}
LABELLED = control.ss(A, B, C, D, inputs=["left", "partner", "right"])


def typed(time, **more):
    return make_config(GAME | {"plant": {"A": A, "B1": B1, "B2": B2, "time": time}} | more)


def made(system=LABELLED, settings=None, **owners):
    return make_config(GAME | (settings or {}), system=system, **OWNERS | owners)


@pytest.mark.parametrize(
    ("system", "settings", "time", "period"),
    [
        (control.ss(A, B, C, D), {}, "continuous", 0.015),
        (control.ss(A, B, C, D), {"period": 0.02}, "continuous", 0.02),
        (control.ss(A, B, C, D, 0.02), {}, "discrete", 0.02),
        (control.ss(A, B, C, D, 0.1 + 0.2), {"Period": 0.3}, "discrete", 0.3),
        (control.ss(A, B, C, D, True), {"period": 0.02}, "discrete", 0.02),
        (control.ss(A, B, C, D, None), {"plant": {"time": "continuous"}}, "continuous", 0.015),
        (control.ss(A, B, C, D, None), {"plant": {"time": "Discrete"}, "period": 2}, "discrete", 2),
        (signal.StateSpace(A, B, C, D), {}, "continuous", 0.015),
        (signal.lti(A, B, C, D), {"plant": {"time": "continuous"}}, "continuous", 0.015),
        (signal.StateSpace(A, B, C, D, dt=np.float64(0.02)), {}, "discrete", 0.02),
        (signal.StateSpace(A, B, C, D, dt=1), {}, "discrete", 1),
        (signal.dlti(A, B, C, D), {"period": 0.02}, "discrete", 0.02),
    ],
)
def test_an_object_gives_the_game_that_its_matrices_give(system, settings, time, period):
    ours, expected = made(system, settings), typed(time, period=period)
    assert ours.to_dict() == expected.to_dict()
    assert_array_equal(make_plan(ours).K, make_plan(expected).K)


@pytest.mark.parametrize("method", ["zoh", "euler"])
def test_sampling_here_or_in_python_control_gives_the_same_gains(method):
    here = made(LABELLED, {"period": 0.02, "plant": {"discretization": method}})
    there = made(control.c2d(LABELLED, 0.02, method))
    assert_allclose(make_plan(here).K, make_plan(there).K, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["right", "left"], "partner"),
        (("right", 0), 1),
        (np.array([2, 0]), np.int64(1)),
        (range(2, -1, -2), ["partner"]),
    ],
)
def test_inputs_by_index_or_label_alone_or_in_a_list(first, second):
    config = made(player1_inputs=first, player2_inputs=second)
    assert config.to_dict() == typed("continuous").to_dict()


@pytest.mark.parametrize(
    ("owners", "says"),
    [
        ({"player2_inputs": [1, "left"]}, "input 0 (left) is listed more than once"),
        ({"player2_inputs": [1, 1]}, "input 1 (partner) is listed more than once"),
        ({"player1_inputs": 0}, "input 2 (right) belongs to neither player. Add it"),
        ({"player2_inputs": None}, "player2_inputs: missing; expected one or a list"),
        ({"player2_inputs": []}, "found []"),
        ({"player2_inputs": 3}, "from 0 to 2 or by label (left, partner, right), found 3"),
        ({"player2_inputs": -2}, "found -2"),
        ({"player2_inputs": True}, "found True"),
        ({"player2_inputs": 1.0}, "found 1.0"),
        ({"player1_inputs": {0, 2}}, "found {0, 2}"),
        ({"player2_inputs": "Partner"}, "found 'Partner'"),
    ],
)
def test_inputs_that_are_not_shared_out_exactly_are_refused(owners, says):
    with pytest.raises(InputError, match=re.escape(says)):
        made(**owners)


def test_scipy_has_no_labels():
    with pytest.raises(InputError, match="by index from 0 to 2, found 'partner'"):
        made(signal.StateSpace(A, B, C, D), player2_inputs="partner")


@pytest.mark.parametrize(
    ("system", "settings", "says"),
    [
        (control.ss(A, B, C, D, 0.02), {"period": 0.01}, "0.01 s, but the system was sampled at"),
        (control.ss(A, B, C, D, 0.02), {"period": "0.02"}, "period: expected seconds"),
        (control.ss(A, B, C, D, True), {}, "period: missing, and the system's dt is True"),
        (signal.dlti(A, B, C, D), {}, "period: missing"),
        (control.ss(A, B, C, D, None), {}, "or set plant.time"),
        (control.ss(A, B, C, D, None), {"plant": {"time": "discrete"}}, "period: missing"),
        (control.ss(A, B, C, D, None), {"plant": {"time": "z"}}, "plant.time: expected"),
        (signal.StateSpace(A, B, C, D, dt=-1), {}, "system.dt: expected 0 for continuous"),
        (LABELLED, {"plant": {"time": "discrete"}}, "but the system is continuous"),
        (LABELLED, {"plant": {"mass": 1, "B1": B1}}, "by system and by plant.mass, plant.B1"),
        (LABELLED, {"plant": {"file": "model.mat"}}, "given twice"),
        (LABELLED, {"plant": {"discretisation": "zoh"}}, "Did you mean plant.discretization?"),
        (LABELLED, {"plant": LABELLED}, "plant: expected a [plant] table"),
        (control.tf(1, [1, 2]), {}, "a transfer function has no states"),
        (signal.TransferFunction(1, [1, 2]), {}, "a transfer function has no states"),
        (signal.ZerosPolesGain([], [-2], 1), {}, "a transfer function has no states"),
        (control.nlsys(lambda t, x, u, _: u, inputs=2, states=2), {}, "found a NonlinearIOSystem"),
        ((A, B, C, D), {}, "found a tuple. Make one with control.ss"),
        (LABELLED[:, 0], {}, "it has one input"),
        (signal.StateSpace(1j * np.array(A), B, C, D), {}, "system.A: expected a real matrix"),
        (SimpleNamespace(A=A, B=[1, 2, 3], dt=0), {}, "a column for each input"),
        (None, {}, "Pass it as system="),
    ],
)
def test_a_system_that_cannot_be_the_plant_is_refused_with_the_cause(system, settings, says):
    with pytest.raises(InputError, match=re.escape(says)):
        made(system, settings)


def test_the_plan_opens_where_python_control_is_not_installed():
    save_plan(make_plan(made()), "plan.npz")
    code = (
        "import sys; sys.modules['control'] = None; import cfcontroller as cf; "
        "print(cf.load_plan('plan.npz').config.to_dict()['plant']['b1'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(B1)


def test_the_example_of_the_python_page():
    page = (ROOT / "docs/python.md").read_text()
    section = page.partition("### A plant from python-control or scipy")[2]
    exec(re.search(r"```py\w*\n(.*?)```", section, re.DOTALL)[1], names := {})
    sampled, game = control.c2d(names["system"], 0.01), names["config"].game
    assert_allclose(np.hstack([game.A, game.B1, game.B2]), np.hstack([sampled.A, sampled.B]))
