"""Motors as they are sold, judged by the true state of the simulator's continuous physics."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from cfcontroller.protocol.messages import Command
from tests.recording.trials import save
from tests.support import ENCODER, call, config
from tests.support.bench import Bench

GAME = {"player2.tau": 0.22}
PHYSICAL_LAG = GAME | {"player2.lag": "continuous"}
INSTANT_MOTOR = GAME | {"player2.motor_tau": 0}
QUICK_MOTOR = GAME | {"player2.motor_tau": 0.02, "player2.motor_lag": "continuous"}
DEAD_BANDS = {"player1.dead_band": 1.25, "player2.dead_band": 1.25}
GEARED = {"encoder_step": 2.275e-5, "pwm_bits": 8, "back_emf": 7.7}


def trial(settings, law="cf", **conditions):
    bench = Bench(settings, free=True, physics="continuous", **conditions or ENCODER).start(law)
    assert bench.finish()["completed"]
    return bench


def sent(bench):
    return np.array([[*period["u1_sent"], *period["u2_sent"]] for period in bench.true_run()])


@pytest.mark.parametrize("motor", [PHYSICAL_LAG, INSTANT_MOTOR, QUICK_MOTOR])
def test_both_laws_cost_what_was_predicted(motor):
    settings = config("bench", motor)
    plan = cf.make_plan(settings)
    predicted = np.array([cf.simulate(plan, law).J1 for law in ("ref", "cf")])
    true = np.array([trial(settings, law).true_J1() for law in ("ref", "cf")])
    assert_allclose(true, predicted, rtol=0.015)
    assert true[1] / true[0] == pytest.approx(predicted[1] / predicted[0], abs=0.01)


def test_a_motor_that_acts_at_once_gives_the_games_force_in_each_step():
    settings = config("lab", INSTANT_MOTOR | {"control.player2": "host"})
    bench = Bench(settings, physics="continuous").start("cf")
    bench.finish()
    game = cf.simulate(cf.make_plan(config("lab", GAME)), "cf")
    assert_allclose(sent(bench)[:100, 1], game.u2[:100, 0], atol=1e-6)


def test_a_configured_dead_band_costs_little_and_an_ignored_one_much():
    ideal = trial(config("bench")).true_J1()
    assert trial(config("bench", DEAD_BANDS)).true_J1() == pytest.approx(ideal, rel=0.02)
    ignored = Bench(config("bench", {"trial.begin": "now"}), true=DEAD_BANDS).start("cf")
    assert not ignored.finish()["completed"] or ignored.true_J1() > 1.15 * ideal


def test_noise_at_rest_does_not_swing_the_command_across_the_band():
    at_rest = {"trial.begin": "now", "simulation.x0": [0, 0, 0, 0], "trial.park": False}
    bench = Bench(config("bench", DEAD_BANDS | at_rest), noise=1e-5).start("cf")
    bench.finish()
    assert 0 < np.abs(sent(bench)[:, 0]).max() < 1.25 / 2


def test_the_force_limit_bounds_what_is_sent():
    weak = {"limits.force": 2.0, "control.player2": "host"}
    bench = Bench(config("lab", DEAD_BANDS | weak)).start("cf")
    assert bench.finish()["peak_force"] == pytest.approx(0.75)
    commands = [m for m in bench.sent if isinstance(m, Command)]
    assert max(np.abs([m.u1_ahead, m.u2_ahead]).max() for m in commands) == pytest.approx(2.0)


def test_the_geared_example_gives_its_prediction_and_replays():
    bench = trial(config("geared"), **GEARED)
    result = bench.session.result
    assert result["findings"] == []
    assert bench.true_J1() == pytest.approx(cf.simulate(bench.plan, "cf").J1, rel=0.03)
    assert result["J1"] == pytest.approx(bench.true_J1(), rel=0.01)
    assert call("replay", save(bench, "geared.mcap"), "--tolerance", 1e-9).code == 0


def test_rounding_by_pwm_does_not_hide_a_rig_that_limits_the_force():
    held = {"trial.begin": "now", "trial.park": False}
    bench = Bench(config("geared", held), true={"limits.force": 2.5}, **GEARED).start("cf")
    assert "force-mismatch" in [finding["code"] for finding in bench.finish()["findings"]]


def test_the_approach_drives_the_motor_and_not_the_lag_in_software():
    slow = {"player2.tau": 0.8, "player2.motor_tau": 0.02}
    through_the_lag = np.abs(sent(trial(config("bench", slow)))).max()
    straight = trial(config("bench", slow | {"player2.motor_lag": "sampled"}))
    assert np.abs(sent(straight)).max() < through_the_lag
    first = straight.session.result["game_step"]
    assert_allclose(straight.true_states()[first][::2], [0.02, -0.02], atol=5e-4)


def test_an_x0_out_of_reach_gets_the_largest_that_is_not():
    stiff = config("geared", {"plant.spring": 800})
    with pytest.raises(cf.InputError, match="largest in reach") as refusal:
        Bench(stiff, free=True).start("cf")
    listed = re.search(r"x0 = \[(.*)\]", str(refusal.value))[1]
    largest = np.array(listed.split(","), float)
    trial(stiff.changed({"simulation.x0": largest}), **GEARED)
    with pytest.raises(cf.InputError, match="largest in reach"):
        Bench(stiff.changed({"simulation.x0": 1.1 * largest}), free=True).start("cf")


def test_a_python_loop_is_told_what_to_send_its_motors():
    controller = cf.Controller(cf.make_plan(config("lab", {"player1.dead_band": 0.5})))
    (force,) = controller.step(0, [0.02, 0, -0.02, 0], [0.0]).u1
    assert controller.to_motors[0][0] == pytest.approx(force + 0.5 * np.sign(force))
