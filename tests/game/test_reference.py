"""Figures from independent implementations of the paper's recursions, and from other libraries."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfcontroller import InputError, make_plan, simulate
from cfcontroller.model.plant import spectral_radius
from tests.support import config, linear_config


@pytest.mark.parametrize(
    ("start", "law", "costs"),
    [
        ("nash", "fne", (319.829663, 319.829663, 0.138826, 0.138826)),
        ("nash", "ref", (460.428992, 457.275998, 0.184087, 0.245323)),
        ("nash", "cf", (405.773429, 515.923591, 0.166894, 0.164795)),
        ("nash", "cf-slow", (435.165515, 447.060968, 0.153597, 0.196962)),
        ("rest", "ref", (157.373141, 522.577560, 0.313128, 0.411543)),
        ("rest", "cf", (145.294370, 425.174393, 0.222466, 0.297458)),
        ("rest", "cf-slow", (149.938131, 369.642170, 0.180007, 0.244204)),
    ],
)
def test_costs_of_the_paper_example(start, law, costs):
    run = simulate(make_plan(config("paper", {"player2.start": start})), law)
    assert_allclose([run.J1, run.J2, run.ISE1, run.ISE2], costs, rtol=0, atol=1e-6)


def test_gains_and_peak_force_of_the_paper_example():
    plan = make_plan(config())
    assert_allclose(plan.K1_nash[0, 0], [17.94726844, 3.01597699, -7.87036058, 2.52308927])
    assert_allclose(plan.K[0, 0], [21.92567047, 3.08618835, -12.81161948, 2.40862726])
    assert_allclose(plan.L[0, 0], [397.51441098, 50.4134735, -6.87388449, 41.8128394])
    assert_allclose(plan.L_slow[0, 0], [376.83402643, 35.49858897, -60.30410578, 26.36882265])
    assert_allclose(plan.K_slow, plan.K1_nash, atol=1e-9)
    assert simulate(plan, "cf").peak_force == pytest.approx(17.4, abs=0.05)


def test_costs_of_the_lab_example():
    plan = make_plan(config("lab"))
    assert_allclose([simulate(plan, law).J1 for law in ("ref", "cf")], [23.116624, 18.096137], 1e-7)


@pytest.mark.parametrize(
    ("tau", "costs"),
    [
        (0.05, (343.89, 357.37, 342.24)),
        (0.1, (362.16, 367.55, 356.83)),
        (0.4, (427.27, 394.82, 393.71)),
        (3.2, (498.73, 417.06, 415.77)),
    ],
)
def test_costs_with_a_wrong_time_constant(tau, costs):
    plan, true = make_plan(config()), {"player2.tau": tau}
    wrong = [simulate(plan, law, true=true).J1 for law in ("ref", "cf")]
    assert_allclose([*wrong, simulate(make_plan(config("paper", true))).J1], costs, atol=0.005)


def test_the_two_integrators_of_pydgens():
    A, eye = np.kron(np.eye(2), [[1, 1], [0, 1]]), np.eye(2)
    Q2 = np.block([[eye, -eye], [-eye, eye]])
    plan = make_plan(linear_config(A, [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 1], Q2))
    assert_allclose(plan.K1_nash[0, 0], [0.26515839, 0.94845718, 0.0114572, 0.03636698], atol=1e-6)
    assert_allclose(
        plan.K2_nash[0, 0], [-0.19692853, -0.38620612, 0.42839712, 1.26788282], atol=1e-6
    )


def test_nash_gains_agree_with_pydiffgame():
    from benchmarks.peers import pydiffgame_gains

    settings = config()
    plan = make_plan(settings)
    assert_allclose(
        np.hstack([plan.K1_nash, plan.K2_nash]), pydiffgame_gains(settings.game), atol=1e-9
    )


def test_cf_is_the_lq_optimum_of_quantecon():
    from quantecon import LQ

    plan = make_plan(config())
    game, P = plan.config.game, np.pad(plan.config.game.player1.QN, (0, 1))
    for K2 in plan.K2_nash[::-1]:  # in [x; u2], where the planner works in [x; w]
        F = np.block([[game.A, game.B2], [-(1 - game.alpha) * K2, game.alpha]])
        step = LQ(game.player1.R, np.pad(game.player1.Q, (0, 1)), F, [*game.B1, [0]], T=1, Rf=P)
        step.update_values()
        P = step.P
    z = np.append(plan.config.x0, -plan.K2_nash[0] @ plan.config.x0)
    assert z @ P @ z == pytest.approx(simulate(plan, "cf").J1, rel=1e-10)


@pytest.mark.parametrize("method", ["zoh", "euler"])
def test_sampling_agrees_with_python_control(method):
    changes = {"plant.mass": [1, 2], "plant.wall_spring": [30, 50], "plant.friction": [0.5, 3]}
    game = config("lab", changes | {"plant.discretization": method}).game
    A = [[0, 1, 0, 0], [-230, -1.5, 200, 1], [0, 0, 0, 1], [100, 0.5, -125, -2]]
    sampled = control.c2d(
        control.ss(A, [[0, 0], [1, 0], [0, 0], [0, 0.5]], np.eye(4), 0), 0.015, method
    )
    assert_allclose(
        np.hstack([game.A, game.B1, game.B2]), np.hstack([sampled.A, sampled.B]), atol=1e-13
    )


def test_eulers_method_is_crude():
    poles = [config("paper", {"plant.discretization": m}).game.A for m in ("euler", "zoh")]
    assert_allclose([np.linalg.eigvals(A).real.min() for A in poles], [0.100, 0.407], atol=5e-4)
    A = config("lab", {"plant.discretization": "euler"}).game.A
    assert spectral_radius(A) == pytest.approx(1.025, abs=5e-4)


def test_a_singular_step_is_named():
    game = linear_config(np.eye(2), [1, 0], [0, 1], [[1, 2], [2, 4]], [[4, 2], [2, 1]])
    with pytest.raises(InputError, match="singular at step 19"):
        make_plan(game)


def test_an_overflow_is_named():
    with pytest.raises(InputError, match=r"overflow at step \d+"):
        make_plan(linear_config([[1e3, 0], [0, 1]], [0, 1], [0, 1], 1, 1, horizon=200))
