import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfcontroller import Controller, make_plan, simulate
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.estimation.observer import Observer
from cfcontroller.plan.rig_model import RigModel
from tests.support import ENCODERS, ENDLESS, config
from tests.support.bench import Bench


def kept(name, J1, true=None):
    plan = make_plan(config(name))
    ref, cf = (simulate(plan, law, true=true).J1 for law in ("ref", "cf"))
    return (ref - J1) / (ref - cf)


@pytest.mark.parametrize("name", ["paper", "lab"])
@pytest.mark.parametrize("player2", ["rig", "host"])
def test_two_noisy_encoders_keep_95_percent_of_the_gain(name, player2):
    plan = make_plan(config(name, ENCODERS | {"control.player2": player2}))
    assert min(kept(name, simulate(plan, seed=seed).J1) for seed in range(8)) > 0.95


@pytest.mark.parametrize(("name", "start"), [("paper", "rest"), ("lab", "nash")])
def test_cf_still_beats_ref_when_the_start_is_guessed_wrong(name, start):
    true = {"player2.start": start}
    assert kept(name, simulate(make_plan(config(name, ENCODERS)), true=true).J1, true) > 0.3


def test_telemetry_that_drops_out_costs_nothing_with_a_right_model():
    bench = Bench(config("lab"), telemetry_until=0.1).start()
    assert bench.finish()["costs_estimated"]
    assert [bool(tick["telemetry"]) for tick in bench.ticks[6:9]] == [True, False, False]
    assert bench.true_J1() == pytest.approx(18.096137, rel=1e-6)


def test_missed_samples_are_bridged():
    bench = Bench(config("lab", ENCODERS | {"limits.timeout": 1}), loss=0.3).start()
    assert bench.finish()["lost"] > 15
    assert kept("lab", bench.true_J1()) > 0.9


def test_the_filter_uses_the_force_that_the_rig_reports():
    settings = config("lab", ENCODERS | {"sensors.noise": 0.0, "control.player2": "rig"})
    game, plan = settings.game, make_plan(settings)
    controller, x, u2 = Controller(plan), settings.x0, np.zeros(1)
    for _ in range(20):
        controller.settle(x[[0, 2]])
    for k in range(10):  # a motor that pushes 2 N, whatever it is told
        controller.step(k, x[[0, 2]], u1=2.0)
        assert_allclose(controller.estimate, [*x, *u2], atol=1e-6)
        command = -plan.K2_nash[k] @ x
        x, u2 = game.A @ x + game.B1 @ [2.0] + game.B2 @ u2, command + game.alpha * (u2 - command)


def test_it_settles_while_idle_and_forgets_where_a_cart_was():
    plan, random, errors = make_plan(config("lab", ENCODERS)), np.random.default_rng(0), []
    for _ in range(10):
        controller = Controller(plan)
        for place in [0.05] * 10 + [0.02] * 20:
            controller.settle([place, -0.02] + 1e-4 * random.normal(size=2))
        controller.step(0, [0.02, -0.02] + 1e-4 * random.normal(size=2))
        errors.append(controller.estimate[1])
    assert np.sqrt(np.mean(np.square(errors))) < 0.5 * np.sqrt(2) * 1e-4 / 0.015  # of a difference


def test_the_settled_gain_is_python_controls():
    plan = make_plan(config("lab", ENDLESS | ENCODERS))
    rig = RigModel.of(plan)
    sensing, P = FilterModel(rig), np.eye(5)
    observer, F = Observer(sensing), sensing.transition(0, 0)
    for k in range(1, 501):
        update = observer.prepare(Estimate(np.zeros((1, 5)), P), k, 0).matrices.update
        gain, P = update.gain, update.covariance
    C, R = np.eye(5)[[0, 2]], np.diag(sensing.usual.variance)
    assert_allclose(F @ gain, control.dlqe(F, np.eye(5), C, sensing.Q, R)[0], 1e-6)
