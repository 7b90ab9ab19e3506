"""Approach, release and park on carts that nobody holds, against the simulator's true state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from firmware_sim.testing import start_rig
from tests.support import (
    ENCODER,
    ENCODERS,
    ENDLESS,
    at_rest,
    call,
    config,
    config_file,
    connected,
    linear_config,
    run,
)
from tests.support.bench import Bench
from tests.support.serving import reaches, serving

HOST = {"control.player2": "host"}
APPROACH = HOST | {"trial.begin": "approach"}
PARK = {"trial.park": True}
RELEASE = {"trial.begin": "release"}
SLOW_LINK = {"framed": True, "pace": 115200, "delay": 0.015}


def fastest_afterwards(bench):
    bench.period(60)
    return np.abs([period["x"][1::2] for period in bench.periods[-60:]]).max()


@pytest.mark.parametrize(
    ("changes", "true", "link"),
    [
        ({}, {}, {}),
        ({}, {"plant.mass": 1.32}, SLOW_LINK),
        ({}, {"plant.spring": 220}, SLOW_LINK),
        ({"plant.dry_friction": 0}, {"plant.dry_friction": 0.45, "plant.mass": [1.1, 1.3]}, {}),
        ({"player2.start": "nash"}, {"plant.spring": 180}, {}),
    ],
)
def test_it_arrives_plays_as_from_an_ideal_release_and_parks(changes, true, link):
    settings = config("bench", changes)
    latched = Bench(settings.changed({"trial.begin": "now"}), true=true, **link, **ENCODER).start()
    latched.finish()
    bench, costs = Bench(settings, true=true, free=True, **link, **ENCODER), []
    u2 = -bench.plan.K2_nash[0] @ settings.x0 * ("player2.start" in changes)
    for _ in range(3):
        result = bench.start().finish()
        assert (result["completed"], result["start_met"], result["parked"]) == (True, True, True)
        arrival = bench.true_run()[result["game_step"]]
        assert (np.abs(arrival["x"] - settings.x0) < [5e-4, 0.02, 5e-4, 0.02]).all()
        assert abs(arrival["u2"] - u2) < 0.1
        assert max(abs(p["u1"]) for p in bench.true_run()[: result["game_step"]]) < 6
        costs.append(bench.true_J1("u1_rms"))
        assert result["J1"] == pytest.approx(costs[-1], rel=0.01)
        assert fastest_afterwards(bench) < 0.01
    assert np.mean(costs) == pytest.approx(latched.true_J1("u1_rms"), rel=0.03)
    assert np.std(costs) < 0.01 * np.mean(costs)


def test_the_costs_are_the_games_alone_and_each_phase_has_its_own_k():
    steps, plan = [], cf.make_plan(config("lab"))

    def law(k, x, u2):
        steps.append(k)
        return -plan.K1_nash[k] @ x

    bench = Bench(config("lab", APPROACH | PARK), free=True).start(law)
    result = bench.finish()
    assert steps == list(range(100))
    assert result["J1"] == pytest.approx(cf.simulate(plan, "ref").J1, rel=1e-3)
    phases = [tick["phase"] for tick in bench.ticks]
    assert list(dict.fromkeys(phases)) == ["approach", "game", "park", "end"]
    assert (phases.index("game"), phases.count("game")) == (result["game_step"], 100)
    assert bench.ticks[result["game_step"] - 1]["J1"] == 0
    assert bench.ticks[result["game_step"] + 100]["J1"] == result["J1"]


def test_it_works_for_any_controllable_plant_even_an_unstable_one():
    A = [[0, 1, 0], [2, -0.5, 1], [0, 0, -2]]
    more = {"plant.time": "continuous", "simulation.x0": [0.1, 0.2, -0.1], "limits.force": 20}
    settings = linear_config(A, [0, 1, 0], [0, 0, 1], 10, 1, 0.1, 40, **more | APPROACH | PARK)
    bench = Bench(settings, free=True).start()
    result = bench.finish()
    assert (result["completed"], result["parked"]) == (True, True)
    assert_allclose(bench.true_states()[result["game_step"]], settings.x0, atol=1e-4)


@pytest.mark.parametrize("changes", [{}, HOST, ENCODERS])
def test_parking_stops_the_papers_carts_with_the_forces_that_the_host_has(changes):
    dropped = Bench(config("paper", changes)).start("ref")
    J1 = dropped.finish()["J1"]
    assert np.abs(dropped.true_states()[40, 1::2]).max() > 0.5
    bench = Bench(config("paper", changes | PARK)).start("ref")
    assert bench.finish()["J1"] == pytest.approx(J1, rel=1e-3)
    assert np.abs(bench.true_states()[-1, 1::2]).max() < 0.01


def test_an_endless_game_parks_after_its_duration():
    bench = Bench(config("bench", ENDLESS), free=True, **ENCODER).start(steps=20)
    result = bench.finish()
    assert (result["game_steps"], result["costs_partial"], result["parked"]) == (20, False, True)
    assert fastest_afterwards(bench) < 0.01


@pytest.mark.parametrize("step", [50, 150, 205])
def test_a_stop_in_any_phase_is_at_once(step):
    bench = Bench(config("bench"), free=True).start().to_step(step)
    bench.stop()
    result = bench.finish()
    assert (result["steps"], result["completed"]) == (step, False)
    assert ("game_step" in result, result["costs_partial"]) == (step > 100, step < 200)


def test_an_approach_that_keeps_missing_plays_no_game_and_latches_nothing():
    bench = Bench(config("bench", {"trial.tolerance": 1e-6}), free=True, **ENCODER).start()
    result = bench.finish()
    assert (result["cause"], result["approaches"], result["J1"]) == ("missed-start", 3, 0)
    assert (result["completed"], result["start_met"], "game_step" in result) == (False,) * 3
    assert "trial.tolerance" in result["message"]
    bench.until(lambda: bench.session.state == "idle")


def test_an_approach_that_is_knocked_is_tried_again():
    bench = Bench(config("bench", {"limits.unexplained": np.inf}), free=True).start().to_step(98)
    bench.world.x[0] += 0.002
    result = bench.finish()
    assert (result["approaches"], result["game_step"], result["start_met"]) == (2, 200, True)


def test_with_an_approach_the_response_monitor_is_on_by_default():
    bench = Bench(config("lab", APPROACH), free=True, mishap="reversed-encoder").start()
    assert bench.finish()["cause"] in ("unexplained", "jump")


@pytest.mark.parametrize(
    ("name", "changes", "says"),
    [
        ("lab", {"trial.begin": "approach"}, 'control.player2 = "host"'),
        ("bench", {"limits.force": 0.5}, "of limits.force"),
        ("bench", {"trial.approach_time": 0.1}, "lengthen trial.approach_time"),
        ("bench", {"simulation.x0": [0.2, 0, 0, 0]}, "outside limits.state"),
        ("bench", {"simulation.x0": [0.099, -1, 0.099, -1]}, "of limits.state"),
        ("bench", {"simulation.x0": None}, "simulation.x0: missing"),
        ("paper", RELEASE, "hardly moves"),
        ("lab", RELEASE | {"simulation.x0": [0.02, 0.1, 0, 0]}, "starts from rest"),
    ],
)
def test_plan_refuses_a_start_that_cannot_be_reached_and_says_why(name, changes, says):
    result = call("plan", config_file(name, changes))
    assert (result.code, says in result.err) == (2, True)


def test_a_start_that_no_force_reaches_is_refused():
    more = APPROACH | {"simulation.x0": [1, 1]}
    plan = cf.make_plan(linear_config(np.diag([0.5, 0.9]), [1, 0], [2, 0], 1, 1, **more))
    with pytest.raises(cf.InputError, match="do not steer"):
        cf.Controller(plan)


def test_plan_predicts_the_approach_and_warns_of_coasting():
    bench = Bench(config("bench"), free=True).start()
    steps = bench.finish()["game_step"]
    planned = call("plan", config_file("bench"), "--json").json
    assert (planned["approach"]["seconds"], planned["warnings"]) == (steps * 0.015, [])
    peak = max(abs(period["u1"][0]) for period in bench.true_run()[:steps])
    assert planned["approach"]["peak_force"] == pytest.approx(peak, rel=0.1)
    assert "would coast past" in call("plan", config_file(), "--json").json["warnings"][0]
    assert "would coast past" in call("plan", config_file()).out
    assert call("plan", config_file("paper", PARK), "--json").json["warnings"] == []


@pytest.mark.parametrize("changes", [{}, ENCODERS | {"sensors.noise": 1e-5}])
def test_a_release_guides_the_hand_and_starts_when_it_lets_go(changes):
    bench = Bench(config("lab", RELEASE | changes), free=True, hand=1.5, physics="continuous")
    bench.period(100 + 67)  # the hand has tried once, and begins again
    bench.start().until(lambda: bench.session.state == "starting")
    assert bench.sent[1:] == []
    result = bench.finish()
    guidance = [message["text"] for topic, message in bench.records if topic == "guide"]
    assert guidance[0].startswith("Move cart 1 by")
    assert guidance[-2:] == ["Hold it still.", "That is the start. Let go."]
    assert 0.013 < bench.true_states()[0, 0] < 0.02  # within three periods of letting go
    assert_allclose(result["start"], bench.true_states()[0], atol=5e-3)
    assert result["J1"] == pytest.approx(bench.true_J1(), rel=0.01)


def test_a_release_waits_for_as_long_as_the_hand_holds_on():
    bench = Bench(config("lab", RELEASE)).start()
    bench.period(500)
    assert (bench.session.state, bench.sent) == ("waiting", [])
    bench.stop()
    assert (bench.finish()["cause"], bench.session.result["stop_confirmed"]) == ("operator", True)


def test_a_lag_in_software_plays_the_same_game_on_a_quick_motor():
    bench = Bench(config("lab", HOST | {"player2.motor_tau": 0.02}), keep_every=2).start()
    bench.finish()
    assert bench.true_J1() == pytest.approx(18.096137, rel=1e-6)
    quick = Bench(config("lab", HOST), true={"player2.tau": 0.02}).start()
    quick.finish()
    assert quick.true_J1() < 17


@pytest.mark.parametrize(
    ("changes", "conditions"),
    [({}, {"loss": 0.1}), (RELEASE, {"hand": 1.5})],
    ids=["approach", "release"],
)
def test_a_live_trial_is_shown_recorded_and_replayed_exactly(changes, conditions):
    path = config_file("bench", changes | {"limits.timeout": 0.2})
    with start_rig(path, lockstep=True, free=True, **conditions, **ENCODER) as rig:
        result = run("run", path, *rig.args, "--json")
        assert at_rest(rig, 0)
    summary = result.json
    assert (result.code, summary["parked"], "Let go." in result.err) == (0, True, bool(changes))
    replayed = call("replay", summary["recording"], "--json").json
    assert (replayed["max_difference"], replayed["stopped"]) == (0, None)


def test_phases_work_in_the_api_and_the_service():
    path = config_file("bench")
    plan = cf.make_plan(cf.load_config(path))
    expected = cf.simulate(plan)
    with start_rig(path, lockstep=True, free=True, **ENCODER) as simulator:
        with connected(plan, simulator) as rig:
            live = rig.run()
        assert_allclose(live.t, expected.t)
        assert_allclose(live.x, expected.x, atol=0.01)
        assert_allclose(cf.load_recording(live.summary["recording"]).w, live.w)
        with serving(path, *simulator.args):
            reaches("idle")
            served = call("ctl", "start", "--wait", "--json").json["last_run"]
    assert [live.J1, served["J1"]] == pytest.approx([expected.J1] * 2, rel=0.02)


@pytest.mark.parametrize(
    "conditions",
    [
        {"read_jitter": 0.0015, "seed": 1},
        {"read_jitter": 0.0015, "seed": 2},
        {"mishap": "glitch", "mishap_at": 1.42, "mishap_cart": 2, "glitch_size": 0.001},
    ],
)
def test_an_approach_stays_gentle_when_the_sensors_are_read_unevenly(conditions):
    settings = config("bench")
    true = {"plant.mass": [1.25, 1.15]}
    bench = Bench(settings, true=true, free=True, breakaway=1.3, **conditions, **ENCODER).start()
    result = bench.finish()
    assert (result["completed"], result["approaches"]) == (True, 1)
    run = bench.true_run()
    assert max(abs(period["u1"][0]) for period in run) < 5
    assert (np.abs(run[result["game_step"]]["x"] - settings.x0) < [5e-4, 0.02] * 2).all()


def test_an_approach_that_strays_gives_up_at_once_and_parks():
    unwatched = config("bench", {"limits.unexplained": np.inf})
    bench = Bench(unwatched, free=True, mishap="blocked", **ENCODER).start()
    result = bench.finish()
    assert (result["cause"], result["approaches"], result["parked"]) == ("missed-start", 1, True)
    assert "strayed" in result["message"] and 0 < result["peak_force"] < 6.1
