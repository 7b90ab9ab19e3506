"""Gains that a careless solver gets wrong in silence."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

import cfcontroller as cf
from cfcontroller.game import nash
from tests.support import ENDLESS, call, config, linear_config, write_config

NO_PLAYER2 = {"horizon": "infinite", "player2.R": 1}


def twins(horizon):
    """Two equal players on one inverted pendulum."""
    A, B = [[0, 1, 0, 0], [0, -0.2, 2.5, 0], [0, 0, 0, 1], [0, -0.5, 30, 0]], [0, 2, 0, 5]
    changes = {"plant.time": "continuous", "simulation.x0": [0.1, 0, 0.05, 0]}
    return linear_config(A, B, B, [1, 0, 1, 0], [1, 0, 1, 0], horizon=horizon, **changes)


@pytest.mark.parametrize("horizon", [2000, "infinite"])
def test_an_equilibrium_that_rounding_picks_is_warned_of(horizon):
    with pytest.warns(UserWarning, match="ill-conditioned"):
        cf.make_plan(twins(horizon))
    result = call("plan", write_config(twins(horizon).changed({"player2.tau": 0.02})), "--json")
    assert "may play another" in result.json["warnings"][0]


@pytest.mark.parametrize("name", ["paper", "lab", "steering"])
@pytest.mark.parametrize("changes", [{}, ENDLESS, {"horizon": 3000}])
def test_a_sound_equilibrium_is_not(name, changes):
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "K and L are not the law")  # steering has targets
        assert np.isfinite(cf.make_plan(config(name, changes)).K).all()


def test_a_very_slow_pole_gets_its_exact_gain():
    # As the pole nears 1, K tends to sqrt(1 + Q / R) - 1, whatever delay follows it.
    A = [[1 - 1e-8, 0, 0], [1, 0, 0], [0, 1, 0]]
    settings = linear_config(A, [1e-8, 0, 0], [0, 0, 0], [0, 0, 2], 0, 0.25, **NO_PLAYER2)
    with warnings.catch_warnings(action="error"):
        plan = cf.make_plan(settings)
    assert (plan.K[0, 0, 0], plan.K1_nash[0, 0, 0]) == pytest.approx((2, 2), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_plant_with_slow_poles_is_solved(seed):
    random = np.random.default_rng(seed)
    modes = random.normal(size=(30, 30))
    poles = np.append(0.99995, random.uniform(0.5, 0.9999, 29))
    A, B = modes * poles @ np.linalg.inv(modes), 1e-5 * random.normal(size=(30, 1))
    plan = cf.make_plan(linear_config(A, B, 0 * B, 1, 0, **NO_PLAYER2))
    P = solve_discrete_are(A, B, np.eye(30), 1)
    expected = B.T @ P @ A / (1 + B.T @ P @ B)
    for K in (plan.K1_nash, plan.K):
        assert_allclose(K[0], expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("horizon", ["infinite", 200])
def test_a_row_that_lets_an_unweighted_mode_grow_is_marked(horizon):
    changes = NO_PLAYER2 | {"horizon": horizon, "simulation.x0": [0.1, 0.1]}
    path = write_config(
        linear_config([[0.9, 0], [-0.3, 1.05]], [0, 1], [0, 0], [1, 0], 0, **changes)
    )
    printed, rows = call("simulate", path).out, call("plan", path, "--json").json["predicted"]
    assert "Nash, no lag (unstable)" in printed and "unstable mode unweighted" in printed
    assert "unweighted (pole 1.05)" in rows["fne"]["unstable"]
    assert (rows["cf"]["unstable"] is None) == (horizon == "infinite")


def test_a_row_whose_true_rig_makes_it_unstable_is_marked():
    path = write_config(config("lab", ENDLESS))
    rows = call("simulate", path, "--true", "player1.delay=4", "--json").json
    assert "spectral radius" in rows["cf"]["unstable"] and rows["cf"]["J1"] > 1000
    assert rows["fne"]["unstable"] is None
    swept = call("sweep", path, "--vary", "gain1=1,12", "--json").json["rows"]
    assert swept["unstable"][0] == {} and "cf" in swept["unstable"][1]
    assert swept["stopped_cf"][0] == 0 and swept["J1_cf"][1] > 100 * swept["J1_cf"][0]
    assert "* The cf loop is unstable" in call("sweep", path, "--vary", "gain1=1,12").out


@pytest.mark.parametrize("changes", [{}, {"player2.delay": 2, "player1.target": [0.01, 0, 0, 0]}])
def test_a_recursion_that_has_settled_stops_and_loses_nothing(changes, monkeypatch):
    def forces():
        return cf.simulate(cf.make_plan(config("lab", changes | {"horizon": 3000})), "cf").u1

    steps = []
    gains = nash.CoupledRiccati.gains
    monkeypatch.setattr(nash.CoupledRiccati, "gains", lambda *a: steps.append(1) or gains(*a))
    early, steps_taken = forces(), len(steps)
    monkeypatch.setattr(nash.Settling, "reached", lambda *arguments: False)
    assert_allclose(early, forces(), atol=1e-10)
    assert steps_taken < (len(steps) - steps_taken) / 3


def test_a_game_with_no_joint_solution_still_plans_the_others():
    changes = {"control.player2": "host", "player2.tau": 0.02, "simulation.x0": [1, 0]}
    A, B1, B2 = [[0.8, 0.8], [-0.8, 0]], [0, 0.1], [2.2, -0.3]
    cycling = linear_config(A, B1, B2, [100, 10], [0.1, 100], horizon="infinite", **changes)
    result = call("plan", write_config(cycling), "-o", "plan.npz", "--json")
    assert result.code == 0 and {"cf", "team"} <= set(result.json["predicted"])
    assert any("nash-lag is left out" in w and "cycle" in w for w in result.json["warnings"])
    with pytest.raises(cf.InputError, match="nash-lag: The stationary Nash gains do not converge"):
        cf.simulate(cf.load_plan("plan.npz"), "nash-lag")
