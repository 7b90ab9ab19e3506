import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfcontroller import InputError, make_plan, simulate
from cfcontroller.control.choice import choose_law
from cfcontroller.control.laws.stability import stable_tau_range
from cfcontroller.game import stationary
from tests.support import ENCODERS, ENDLESS, config, linear_config, random_config

# QuantEcon's nnash stops at once on this game and returns zero gains.
INTEGRATOR = linear_config([[1, 0.1], [0, 1]], [0, 0.1], [0, 0.05], [1, 0], [1, 0], 1, "infinite")
GAMES = [config("paper", ENDLESS), config("lab", ENDLESS), INTEGRATOR]


@pytest.mark.parametrize("settings", [*GAMES, *(random_config(s, **ENDLESS) for s in range(4))])
def test_each_gain_is_the_lqr_against_the_other(settings):
    plan, game = make_plan(settings), settings.game
    (K1,), (K2,), one, two = plan.K1_nash, plan.K2_nash, game.player1, game.player2
    assert np.abs(K1).max() > 1e-3
    assert_allclose(K1, control.dlqr(game.A - game.B2 @ K2, game.B1, one.Q, one.R)[0], 1e-6, 1e-9)
    assert_allclose(K2, control.dlqr(game.A - game.B1 @ K1, game.B2, two.Q, two.R)[0], 1e-6, 1e-9)
    lag = np.hstack([-(1 - game.alpha) * K2, game.alpha * np.eye(game.m2)])
    F, G = np.vstack([np.hstack([game.A, game.B2]), lag]), np.pad(game.B1, [(0, game.m2), (0, 0)])
    best = control.dlqr(F, G, np.pad(one.Q, (0, game.m2)), one.R)[0]
    LB = plan.L[0] @ game.B2
    assert_allclose(np.hstack([plan.K[0] + LB @ K2, LB]), best, 1e-6, 1e-8)


@pytest.mark.parametrize("settings", GAMES[:2])
def test_gains_agree_with_quantecon(settings):
    from benchmarks.peers import nnash_gains

    plan = make_plan(settings)
    assert_allclose(np.vstack([plan.K1_nash[0], plan.K2_nash[0]]), nnash_gains(settings.game), 1e-5)


def test_non_convergence_is_reported(monkeypatch):
    monkeypatch.setattr(stationary, "MAX_STEPS", 500)
    unreachable = linear_config([[1, 0], [0, 0.5]], [0, 1], [0, 1], 1, 1, horizon="infinite")
    with pytest.raises(InputError, match=r"do not converge.*residual"):
        make_plan(unreachable)


def test_cycling_is_reported():
    with pytest.raises(InputError, match=r"cycle every 5 steps"):
        make_plan(linear_config([[-1, 1], [-2, -2]], [-1, 2], [-1, 2], 1, [2, 1], 1, "infinite"))


UNSTABLE = {"simulation.x0": [1.0], "simulation.duration": 30, "player2.tau": 0.03}


@pytest.mark.parametrize("sensors", [{}, {"sensors.telemetry": False}])
def test_the_stable_range_of_tau_is_where_simulation_decays(sensors):
    game = linear_config(1.1, 0.01, 1, 1, 1, horizon="infinite", **UNSTABLE | sensors)
    plan = make_plan(game)
    law = choose_law(plan, "cf")
    low, high = stable_tau_range(law.rig, law.gains[0, 0])
    assert low < 0.03 < high < 10
    inside, outside = (simulate(plan, true={"player2.tau": high * f}).x[-1, 0] for f in (0.8, 1.2))
    assert abs(inside) < 1e-3 < 1e3 < abs(outside)


def test_an_unstable_lagged_loop_is_refused():
    game = linear_config(1.1, 0.01, 1, 1, 1, horizon="infinite", **UNSTABLE | {"player2.tau": 1.0})
    plan = make_plan(game)
    assert abs(simulate(plan, "cf").x[-1, 0]) < 1e-3
    with pytest.raises(InputError, match="the ref loop is not stable"):
        simulate(plan, "ref")


def test_an_endless_run_regulates_with_encoders_alone():
    run = simulate(make_plan(config("lab", ENDLESS | ENCODERS)), duration=8)
    assert np.abs(run.x[-100:, [0, 2]]).max() < 3e-4
