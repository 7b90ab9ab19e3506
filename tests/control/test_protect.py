"""limits.protect, judged by the true state of rigs that share no code with the controller."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cfcontroller as cf
from cfcontroller.control.limits import program
from firmware_sim.testing import start_rig
from tests.recording.trials import save
from tests.support import ENDLESS, call, config, config_file, run
from tests.support.bench import Bench
from tests.support.plants import UPRIGHT, Units, play
from tests.support.reckless import PROTECTED, SLOW_LINK, bench_for, outcome, reckless_law

PROTECT = {"limits.protect": True}


def push(k, x, u2):
    return 1e3


def codes(summary):
    return [finding["code"] for finding in summary["findings"]]


@pytest.mark.parametrize("seed", [*range(20), 64, 169])  # the last two are filtered while parking
def test_a_reckless_law_crosses_no_limit_yet_uses_the_track(seed):
    summary, travel, speed = outcome(bench_for(seed, PROTECTED), reckless_law(seed))
    assert (summary["cause"], "solver-failed" in codes(summary)) == ("completed", False)
    assert max(travel, speed) < 1
    assert travel > 0.8 or seed % 5 > 1  # the first two kinds push until they are held


def test_without_it_such_a_law_hits_the_stop():
    summary, travel, _ = outcome(bench_for(0, {"trial.begin": "now"}), reckless_law(0))
    assert (summary["cause"], travel) == ("state-limit", pytest.approx(1.05, abs=0.01))


@pytest.mark.parametrize("seed", range(3))
def test_cf_is_left_alone_through_a_whole_trial(seed):
    plain, protected = bench_for(seed, {}), bench_for(seed, PROTECT)
    plain.start().finish()
    summary = protected.start().finish()
    assert (summary["protected_steps"], "protected" in codes(summary)) == (0, False)
    assert protected.true_J1() == pytest.approx(plain.true_J1(), rel=1e-4)


def test_a_law_whose_held_force_would_be_unsafe_is_not_changed():
    def stiff(k, x, u2):
        return -2000 * x[0] - 60 * x[1]

    tight = {"limits.state": [0.04, 1.2, 0.04, 1.2], "trial.park": True}
    plain, protected = (cf.make_plan(config("lab", tight | more)) for more in ({}, PROTECT))
    assert_array_equal(cf.simulate(protected, stiff).u1, cf.simulate(plain, stiff).u1)
    ahead = cf.Controller(protected, stiff).step(0, [0.02, 0, -0.02, 0], 0).u1_ahead
    assert (ahead[0], max(ahead) > -10) == (-20, True)


def test_the_change_is_reported_in_each_tick_and_in_the_summary():
    bench = bench_for(0, PROTECTED | {"trial.park": False})
    summary = bench.start(lambda k, x, u2: 10.0).finish()
    changes = np.array([tick["protection"][0] for tick in bench.ticks[:-1]])
    assert_allclose(changes, [period["u1"][0] - 10 for period in bench.true_run()[:-1]], atol=1e-5)
    assert summary["protected_steps"] == np.count_nonzero(changes) > 0
    assert summary["protected_peak"] == np.abs(changes).max()
    (finding,) = (found for found in summary["findings"] if found["code"] == "protected")
    assert finding["step"] == np.flatnonzero(changes)[0] > 0


def test_the_look_ahead_alone_keeps_the_limits():
    """Its entries are what a rig plays when commands are late or lost."""
    plan = cf.make_plan(config("lab", PROTECT | {"limits.timeout": 1}))
    for link in ({"delay": 3}, {"loss": 0.3}):
        result = cf.simulate(plan, push, **link)
        assert (result.stopped_at, np.abs(result.x[:, 0]).max() > 0.06) == (None, True)


def test_a_run_cut_short_ends_slowly_enough_to_coast():
    bench = bench_for(0, PROTECTED | ENDLESS | {"trial.park": False})
    bench.start(push, steps=8).finish()
    bench.period(200)
    assert 0.02 < np.abs([period["x"][::2] for period in bench.periods]).max() < 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {"limits.force": 4},
        {"player1.tau": 0.03, "player1.delay": 1, "player1.dead_band": 1},
        {"control.reject_disturbance": True, "limits.unexplained": np.inf},
        {"control.player2": "rig"} | {"trial.park": False},
        {"player2.motor_tau": 0},
    ],
    ids=str,
)
def test_other_motors_and_settings(changes):
    summary, travel, _ = outcome(bench_for(0, PROTECTED | changes), push)
    assert (summary["cause"], 0.6 < travel < 1) == ("completed", True)


@pytest.mark.parametrize(("name", "changes"), [("tank", {}), ("cart-pole", UPRIGHT)])
def test_nonlinear_plants_stay_within_their_limits(name, changes):
    changes = changes | {"trial.begin": "now", "trial.between": None, "limits.unexplained": np.inf}
    assert play(name, changes, law=push).cause == "state-limit"
    played = play(name, changes | PROTECT, law=push)
    assert played.cause == "completed"
    assert config(name).state_range.holds(played.x)


def test_it_has_no_hidden_unit():
    changes = PROTECT | {"limits.unexplained": 5.0}
    plain = play("tank", changes, law=push, units=Units())
    scaled = play("tank", changes, law=push, units=Units.of(x=1e3, u=1e-4, y=10))
    assert plain.summary["protected_steps"] > 50
    assert_allclose(scaled.sent, plain.sent, atol=0.01)


def test_a_failed_solver_plays_clipped_cf_and_not_the_reckless_law(monkeypatch):
    monkeypatch.setattr(program, "MOST_ITERATIONS", 1)
    result = cf.simulate(cf.make_plan(config("lab", PROTECT)), push)
    assert result.stopped_at is None
    assert [finding["code"] for finding in result.findings] == ["protected", "solver-failed"]


def test_a_force_that_is_not_finite_still_ends_the_run():
    bench = Bench(config("lab", PROTECT)).start(lambda k, x, u2: np.inf)
    assert bench.finish()["cause"] == "law"


def test_it_needs_a_state_limit():
    with pytest.raises(cf.InputError, match=r"limits.protect: no state has a limit"):
        config("lab", PROTECT | {"limits.state": None})


def test_a_command_that_lands_mid_period_is_no_fault_and_replays():
    target = {"player1.target": [0.098, 0, 0, 0], "player2.target": [0, 0, 0.09, 0]}
    bench = Bench(config("bench", PROTECTED | target), encoder_step=2.3e-5, **SLOW_LINK).start()
    summary = bench.finish()
    assert (summary["cause"], summary["protected_steps"] > 0) == ("completed", True)
    assert any(tick.get("earlier") for tick in bench.ticks)
    assert call("replay", save(bench, "run.mcap"), "--json").json["max_difference"] == 0


def test_a_wrong_sign_through_a_pty_and_the_offline_commands(tmp_path):
    (tmp_path / "mine.py").write_text("def law(k, x, u2):\n    return 300 * x[0] + 20 * x[1]\n")
    path, law = config_file("lab", PROTECT), ("--law", "mine.py:law")
    with start_rig(path, "serial", lockstep=True) as rig:
        result = run("run", path, *rig.args, *law, "--record", "run.mcap", "--json")
        travel = np.abs([tick["x"][::2] for tick in rig.truth()]).max()
    assert (result.code, "protected" in codes(result.json), 0.06 < travel < 0.1) == (0, True, True)
    assert call("replay", "run.mcap", *law).code == 0
    simulated = call("simulate", path, *law, "--json").json
    assert simulated["mine.py:law"]["J1"] == pytest.approx(result.json["J1"], rel=0.01)
    assert (simulated["cf"]["protected_steps"], codes(simulated["mine.py:law"])[0]) == (
        0,
        "protected",
    )


def test_a_sweep_marks_the_runs_in_which_it_acted():
    path = config_file("lab", PROTECT | {"limits.state": [0.1, 0.15, 0.1, 2]})
    result = call("sweep", path, "--vary", "tau=0.2")
    assert "^ limits.protect changed the force in 1 cf runs" in result.out


def wrong_sign(k, x, u2):
    return 300 * x[0] + 20 * x[1]


@pytest.mark.parametrize(
    ("name", "changes", "law"),
    [
        ("lab", {"limits.state_min": [-0.03, -2, -0.03, -2]}, push),
        ("lab", {"limits.force": 200}, push),
        ("lab", {"control.lookahead": 1}, push),
        ("lab", {}, wrong_sign),
        ("lab", {"player1.target": [0.099, 0, 0, 0], "player2.target": [0, 0, 0.099, 0]}, None),
        ("cart-pole", {"limits.state": [0.8, 0.15, 0.4, 4], "control.constrained": True}, None),
    ],
)
def test_margins_that_cannot_all_be_kept_do_not_defeat_the_solver(name, changes, law):
    result = cf.simulate(cf.make_plan(config(name, changes | PROTECT)), law)
    assert result.stopped_at is None
    assert [finding["code"] for finding in result.findings] == ["protected"]


def test_a_weak_motor_far_from_the_limits_is_left_alone():
    weak = {"limits.force": [0.5, 20], "trial.park": True}
    assert not cf.simulate(cf.make_plan(config("lab", weak | PROTECT))).protection.any()


def test_a_plant_that_cannot_be_held_is_reported_and_crashes_nothing():
    path = config_file("cart-pole", PROTECT | {"player1.range": [-1, 1], "horizon": 80})
    assert "would stop" in run("simulate", path).err
