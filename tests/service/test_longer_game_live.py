"""Targets, actuators and joint designs in live runs, against the simulator's true state."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.table import read_columns
from firmware_sim.testing import start_rig
from tests.game.by_hand import rich_config
from tests.support import (
    ENCODER,
    ENCODERS,
    ENDLESS,
    LINKS,
    WATCHED,
    call,
    config,
    config_file,
    connected,
    eventually,
    run,
    write_config,
)
from tests.support.bench import Bench
from tests.support.serving import serving

HOST = {"control.player2": "host"}
EVERYTHING = {
    "player1.tau": 0.02,
    "player1.delay": 1,
    "player1.target": {"t": [0.2, 0.8], "p1": [0, 0.02]},
    "player2.target": [0, 0, 0.01, 0],
    "player2.delay": 2,
    "player2.gain": 0.8,
    "player2.bias": 0.3,
}


@pytest.mark.parametrize("law", ["ref", "cf", "cf-slow", "nash-lag", "team"])
@pytest.mark.parametrize("player2", ["rig", "host"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_on_a_fake_clock_a_random_game_equals_its_simulation(seed, player2, law):
    settings = rich_config(seed, **{"control.player2": player2, "control.law": law})
    bench = Bench(settings).start()
    result, expected = bench.finish(), cf.simulate(bench.plan)
    assert_allclose(bench.true_states()[:13], expected.x, atol=1e-9)
    for cost in ("J1", "J2", "ISE1", "ISE2"):
        assert result[cost] == pytest.approx(getattr(expected, cost), rel=1e-9)
    assert_allclose([tick["w"] for tick in bench.ticks[:12]], expected.w, atol=1e-9)
    assert result["J1_predicted"] == pytest.approx(expected.J1, rel=1e-9)
    assert result["warnings"] == []


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("changes", "law"),
    [
        ({"player2.plays": [[0, 0, 60, 6]]}, "cf"),
        (HOST | ENDLESS | {"simulation.duration": 1.5}, "team"),
    ],
)
def test_a_lockstep_run_equals_simulate_and_replays(link, changes, law):
    path = config_file("lab", EVERYTHING | changes)
    plan = cf.make_plan(cf.load_config(path))
    with start_rig(path, link, lockstep=True) as rig, connected(plan, rig) as live:
        found = live.run(law, duration=1.5)
    expected = cf.simulate(plan, law)
    assert_allclose(found.u1, expected.u1, atol=1e-4)
    assert pytest.approx((expected.J1, expected.J2), rel=1e-5) == (found.J1, found.J2)
    assert call("replay", found.summary["recording"], "--json").json["max_difference"] == 0


@pytest.mark.parametrize("player2", ["rig", "host"])
def test_the_look_ahead_and_the_estimator_know_the_longer_game(player2):
    changes = EVERYTHING | WATCHED | {"control.player2": player2, "limits.timeout": 1}
    expected = cf.simulate(cf.make_plan(config("lab", changes)))
    sparse = Bench(config("lab", changes), keep_every=6).start()
    assert sparse.finish()["completed"] and sparse.true_J1() == pytest.approx(expected.J1, rel=1e-9)
    blind = Bench(config("lab", changes | ENCODERS)).start()
    result = blind.finish()
    assert blind.true_J1() == pytest.approx(expected.J1, rel=0.02)
    assert result["J1"] == pytest.approx(blind.true_J1(), rel=0.01) and result["warnings"] == []


@pytest.mark.parametrize("law", ["cf", "nash-lag"])
def test_a_trial_on_a_rig_with_friction_and_a_wrong_model(law):
    settings = config("bench", EVERYTHING)
    bench = Bench(settings, true={"plant.mass": 1.3}, free=True, **ENCODER).start(law)
    result = bench.finish()
    assert (result["completed"], result["start_met"], result["parked"]) == (True, True, True)
    arrival = bench.true_run()[result["game_step"]]
    assert (np.abs(arrival["x"] - settings.x0) < [5e-4, 0.02] * 2).all()
    assert result["J1"] == pytest.approx(bench.true_J1(), rel=0.02)
    assert result["J1"] == pytest.approx(result["J1_predicted"], rel=0.1)


def test_trials_follow_each_other_from_wherever_the_last_game_left_the_carts():
    slow = {"player1.tau": 0.03, "player2.gain": 0.7, "player2.bias": 0.5}
    bench = Bench(config("bench", EVERYTHING | slow), free=True, **ENCODER)
    for law in ("cf", "team", "cf"):
        result = bench.start(law).finish()
        assert (result["completed"], result["start_met"]) == (True, True)


def test_a_constant_force_is_rejected_through_slow_actuators():
    both = {"player1.target": [0.01, 0, 0.01, 0], "player2.target": [0.01, 0, 0.01, 0]}
    changes = EVERYTHING | both | HOST | ENDLESS | {"control.reject_disturbance": True}
    bench = Bench(config("lab", changes | {"player2.bias": 0}), slope=0.5).start("team", steps=500)
    bench.finish()
    assert_allclose(bench.true_states()[499], [0.01, 0, 0.01, 0], atol=2e-5)


def test_adapt_lag_finds_tau_behind_a_delay():
    changes = EVERYTHING | {"control.adapt_lag": True}
    result = Bench(config("lab", changes), true={"player2.tau": 0.08}).start().finish()
    assert result["tau_estimate"] == pytest.approx(0.08, rel=0.02)


def test_ctl_target_moves_at_a_bounded_rate_and_replays_exactly():
    changes = HOST | ENDLESS | {"player1.target": [0, 0, 0, 0], "control.law": "team"}
    path = config_file("lab", changes)
    with start_rig(path, "zmq", lockstep=True, loss=0.0) as rig, serving(path, *rig.args):
        there = ["--player1", "0.03,0,0.03,0", "--player2", "[0.03, 0, 0.03, 0]"]
        assert "no run" in call("ctl", "target", *there).err
        assert call("ctl", "start").code == 0
        outside = call("ctl", "target", "--player1", "0.2,0,0,0")
        assert outside.code == 2 and "not inside limits.state" in outside.err
        assert call("ctl", "target", *there).code == 0
        eventually(lambda: abs(rig.truth()[-1]["x"][0] - 0.03) < 1e-6)
        summary = call("ctl", "stop", "--json").json["last_run"]
    target = read_columns(Recording(Path(summary["recording"])))["p1_target1"]
    assert (target[0], target[-1]) == (0, 0.03)
    assert np.diff(target).max() == pytest.approx(0.05 * 0.015)
    assert summary["warnings"] == [] and "J1_predicted" not in summary
    assert call("replay", summary["recording"], "--json").json["max_difference"] == 0


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"horizon": 100}, '"infinite"'),
        ({"player1.target": None}, "Set player1.target"),
        ({"player1.target": {"t": [0, 1], "p1": [0, 0.01]}}, "give no path"),
        ({"control.player2": "rig"}, "would not hear"),
        ({"limits.state": None}, "limits.target_rate"),
    ],
)
def test_a_target_that_cannot_move_says_why(changes, says):
    settings = config("lab", HOST | ENDLESS | {"player1.target": [0] * 4} | changes)
    bench = Bench(settings).start().to_step(3)
    with pytest.raises(cf.InputError, match=says):
        bench.session.run.aim([0.01, 0, 0, 0], None)


@pytest.mark.parametrize(("configured", "asked"), [("cf", "team"), ("nash-lag", "cf")])
def test_a_player2_on_the_rig_must_have_the_gains_that_the_law_assumes(configured, asked):
    path = write_config(config("lab", {"control.law": configured}))
    result = run("run", path, "--serial", "no-port", "--law", asked)
    assert result.code == 2 and 'control.player2 = "host"' in result.err
