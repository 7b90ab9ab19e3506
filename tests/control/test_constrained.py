"""control.constrained, against scipy's optima and the simulated rig's true state."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cfcontroller as cf
from cfcontroller.control.limits import program
from tests.recording.trials import save
from tests.support import ENCODER, ENDLESS, call, config, config_file
from tests.support.bench import Bench
from tests.support.bounded import least_J1, limited_game
from tests.support.plants import play
from tests.support.reckless import bench_for

CONSTRAINED = {"control.constrained": True}
WEAK = {"limits.force": [0.8, 500]}
SLOW = {"limits.state": [0.1, 0.15, 0.1, 2]}
VARIANTS = {
    "endless": ENDLESS | {"simulation.duration": 3},
    "target": {"player1.target": [0.01, 0, 0, 0]},
    "path": ENDLESS | {"simulation.duration": 3, "player1.target": {"t": [0, 1], "p1": [0, 0.01]}},
    "actuators": {"player1.tau": 0.03, "player1.delay": 1, "player2.delay": 1, "player2.bias": 0.2},
    "continuous": {"player2.lag": "continuous", "player1.dead_band": 0.1},
    "partner": {"player2.plays": [0, 0, 50, 5]},
    "hosted": {"control.player2": "host", "player2.motor_tau": 0},
    "adapt_lag": {"control.adapt_lag": True},
    "rejecting": {"control.reject_disturbance": True, "control.player2": "host"},
}


def simulated(changes, law=None, name="lab", **options):
    return cf.simulate(cf.make_plan(config(name, changes)), law, **options)


@pytest.mark.parametrize(
    ("changes", "clipped", "optimal"),
    [
        ({"limits.force": [1.6, 500]}, 20.567563, 20.087569),
        ({"limits.force": [0.8, 500]}, 32.343810, 28.537455),
        ({"limits.force": [0.5, 500]}, 56.543633, 40.265011),
        ({"limits.state": [1, 0.15 / 0.98, 1, 9]}, 18.096137, 19.842503),  # 0.15 with its margin
    ],
)
def test_the_optima_of_bvls_and_slsqp(changes, clipped, optimal):
    assert pytest.approx(clipped, rel=1e-6) == simulated(changes).J1
    run = simulated(changes | CONSTRAINED)
    assert (run.J1, run.stopped_at, run.findings) == (pytest.approx(optimal, rel=1e-5), None, [])


@pytest.mark.parametrize("seed", range(12))
def test_random_games_reach_the_bounded_least_squares(seed):
    plan = limited_game(seed, horizon=15)
    assert pytest.approx(least_J1(plan), rel=1e-5) == cf.simulate(plan).J1


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
def test_it_is_cf_until_a_limit_binds_and_then_beats_clipping(changes):
    assert_array_equal(simulated(changes | CONSTRAINED).u1, simulated(changes).u1)
    assert simulated(changes | WEAK | CONSTRAINED).J1 < 0.99 * simulated(changes | WEAK).J1


@pytest.mark.parametrize("name", ["endless", "target", "path", "hosted", "rejecting"])
def test_it_rides_just_inside_a_state_limit_that_cf_trips(name):
    changes = VARIANTS[name] | SLOW
    run = simulated(changes | CONSTRAINED)
    assert (simulated(changes).stopped_at is None, run.stopped_at) == (False, None)
    assert 0.14 < np.abs(run.x[:, 1]).max() < 0.15


@pytest.mark.parametrize("seed", range(6))
def test_friction_encoders_and_a_wrong_model_do_not_trip_it(seed):
    bench = bench_for(seed, CONSTRAINED | SLOW | {"trial.begin": "now", "trial.park": False}, False)
    assert bench.start().finish()["cause"] == "completed"
    assert 0.09 < np.abs(bench.true_states()[:, 1]).max() < 0.16  # the speed is only estimated


def test_the_look_ahead_keeps_the_limits_when_five_samples_of_six_are_lost():
    plan = cf.make_plan(config("lab", CONSTRAINED | SLOW | {"limits.force": [5, 500]}))
    whole, controller = cf.simulate(plan), cf.Controller(plan)
    for k in range(0, 30, 6):
        answer = controller.step(k, whole.x[k], whole.u2[k])
        assert_allclose(answer.u1_ahead, whole.u1[k : k + 7, 0], atol=1e-3)


def test_other_laws_stay_clipped_and_a_configured_one_says_so():
    assert simulated(WEAK | CONSTRAINED, "ref").J1 == simulated(WEAK, "ref").J1
    path = config_file("lab", CONSTRAINED | {"control.law": "ref"})
    assert "applies to cf alone" in call("simulate", path).err


def test_a_tank_keeps_its_one_sided_range_and_does_better_than_clipping():
    weak = {"player1.range": [2.7, 3.3]}
    clipped, planned = play("tank", weak), play("tank", weak | CONSTRAINED)
    assert (planned.cause, planned.sent[:, 0].max()) == ("completed", pytest.approx(3.3))
    assert planned.summary["J1"] < clipped.summary["J1"]


def test_a_failed_solver_plays_clipped_cf_says_so_and_replays(monkeypatch):
    monkeypatch.setattr(program, "MOST_ITERATIONS", 1)
    run = simulated(WEAK | CONSTRAINED)
    assert_allclose(run.u1, simulated(WEAK).u1, atol=1e-9)
    assert [finding["code"] for finding in run.findings] == ["solver-failed"]
    bench = Bench(config("lab", WEAK | CONSTRAINED)).start()
    assert [found["code"] for found in bench.finish()["findings"]] == ["solver-failed"]
    assert call("replay", save(bench, "run.mcap"), "--json").json["max_difference"] == 0
    swept = call("sweep", config_file("lab", WEAK | CONSTRAINED), "--vary", "tau=0.2", "--json")
    assert [swept.json["laws"][law]["unsolved"] for law in ("ref", "cf")] == [0, 1]


def test_numbers_that_are_not_finite_are_no_answer():
    hard, zero = np.zeros((1, 0)), np.zeros(1)
    assert program.Program(np.ones((1, 1)), hard).solve(zero + 1, zero + 2) == pytest.approx([1])
    assert program.Program(np.full((1, 1), np.nan), hard).solve(zero + 1, zero + 2) is None
    assert program.Program(np.ones((1, 1)), hard).solve(zero + np.nan, zero + 2) is None


def test_a_live_run_predicts_its_own_cost_and_replays_through_losses():
    settings = config("lab", CONSTRAINED | {"limits.force": [0.5, 500], "limits.timeout": 1})
    bench = Bench(settings, loss=0.2, seed=3).start()
    summary = bench.finish()
    assert [summary["J1_predicted"], bench.true_J1()] == pytest.approx([40.265011] * 2, rel=2e-3)
    assert "cost-mismatch" not in [finding["code"] for finding in summary["findings"]]
    assert call("replay", save(bench, "run.mcap"), "--json").json["max_difference"] == 0


def test_a_whole_trial_approaches_plays_and_parks():
    bench = Bench(config("bench", CONSTRAINED | {"limits.force": [6, 20]}), free=True, **ENCODER)
    summary = bench.start().finish()
    assert (summary["cause"], summary["J1"]) == ("completed", pytest.approx(bench.true_J1(), 0.01))


def test_a_sweep_gives_each_run_what_it_gets_alone():
    changes = CONSTRAINED | {"limits.force": [0.8, 2], "control.player2": "host"}
    changes |= {"control.adapt_lag": True}
    call("sweep", config_file("lab", changes), "--vary", "tau=0.1,0.4", "-o", "runs.csv")
    rows = csv.DictReader(Path("runs.csv").read_text().splitlines())
    alone = [simulated(changes, true={"player2.tau": tau}).J1 for tau in (0.1, 0.4)]
    assert [float(row["J1_cf"]) for row in rows] == pytest.approx(alone, rel=1e-6)


def test_simulate_names_the_law_and_does_not_call_it_clipped():
    result = call("simulate", config_file("lab", WEAK | CONSTRAINED))
    assert "CF (constrained)" in result.out
    assert ("ref asks for" in result.err, ": cf asks for" in result.err) == (True, False)
