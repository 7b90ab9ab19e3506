"""The monitor that checks the response against the command, on the simulated rig's mishaps."""

import numpy as np
import pytest

import cfcontroller as cf
from benchmarks.rig import run_on_a_rough_rig
from cfcontroller.analysis.axes import parse_axis, scenarios
from cfcontroller.analysis.closed_loop import many_runs
from cfcontroller.control.choice import choose_law
from firmware_sim.testing import start_rig
from tests.support import (
    ENCODER,
    ENCODERS,
    ENDLESS,
    REAL,
    WATCHED,
    at_rest,
    call,
    config,
    config_file,
    linear_config,
    run,
)
from tests.support.bench import Bench

CAUSES = ("unexplained", "jump", "frozen")
RIGS = {"lab": ("lab", {}, {}), "real": ("lab", REAL, ENCODER), "paper": ("paper", {}, {})}


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize(
    ("mishap", "cart", "step", "word"),
    [
        ("frozen-encoder", None, None, "frozen"),
        ("frozen-encoder", None, 30, "frozen"),
        ("frozen-encoder", 2, 10, "frozen"),
        ("swapped-encoders", None, None, "swapped"),
        ("reversed-encoder", 1, None, "reversed"),
        ("reversed-encoder", 2, None, "reversed"),
        ("reversed-motor", 1, None, "reversed"),
        ("reversed-motor", 2, None, "reversed"),
        ("dead-motor", 1, None, "dead"),
        ("dead-motor", 2, None, "dead"),
        ("blocked", None, None, "blocked"),
    ],
)
def test_each_mishap_ends_the_run_within_25_steps(rig, mishap, cart, step, word):
    name, changes, conditions = RIGS[rig]
    settings = config(name, changes | WATCHED)
    at = step and step * 0.015
    bench = Bench(settings, mishap=mishap, mishap_cart=cart, mishap_at=at, **conditions).start()
    result = bench.finish()
    assert result["cause"] in CAUSES
    assert 0 <= result["steps"] + 1 - (step or 0) <= 25
    assert np.abs(bench.true_states()[:, ::2]).max() < 0.6 * settings.state_limit[0]
    assert word in result["message"]
    assert f"cart {cart or ''}" in result["message"]
    assert bench.world.u1 == bench.world.u2 == 0


@pytest.mark.parametrize("changes", [{}, ENCODERS, REAL])
@pytest.mark.parametrize("step", [3, 20, 60])
def test_a_lone_glitch_is_skipped_and_counted(changes, step):
    def forces(**conditions):
        bench = Bench(config("lab", changes | WATCHED), **conditions).start()
        return bench.finish(), np.array([tick["u1"] for tick in bench.ticks])

    (clean, usual), (result, kicked) = forces(), forces(mishap="glitch", mishap_at=step * 0.015)
    assert (result["completed"], result["glitches"], clean["glitches"]) == (True, 1, 0)
    assert np.abs(kicked - usual).max() < 0.3
    assert result["J1"] == pytest.approx(clean["J1"], rel=0.005)
    assert "were skipped" in result["warnings"][0]


@pytest.mark.parametrize(("size", "step"), [(0.002, 20), (0.002, 67), (0.01, 1)])
def test_a_glitch_that_shows_a_step_late_is_counted_and_ends_no_run(size, step):
    glitch = {"mishap": "glitch", "mishap_at": step * 0.015, "glitch_size": size}
    bench = Bench(config("lab", REAL | WATCHED), **glitch, **ENCODER).start()
    result = bench.finish()
    assert (result["completed"], result["glitches"]) == (True, 1)
    assert [tick["step"] for tick in bench.ticks if tick["glitch"]] == [step]
    assert "reached the law" in result["warnings"][0]
    assert result["J1"] == pytest.approx(bench.true_J1(), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "conditions", "says"),
    [
        (
            ENDLESS | {"plant.dry_friction": 0},
            {"mishap": "frozen-encoder", "mishap_at": 1.5},
            "cart 1 stood still",
        ),
        ({}, {"mishap": "dead-motor", "mishap_cart": 2, "mishap_at": 0.15}, "cart 2 moved as if"),
        (
            {"sensors.telemetry": True},
            {"own": {"limits.force": [20, 1]}},
            "Player 2's force peaked",
        ),
    ],
)
def test_a_failure_too_gentle_to_stop_the_run_is_warned_of(changes, conditions, says):
    def warnings(**conditions):
        settings = config("lab", REAL | WATCHED | changes)
        rigs_own = settings.changed(conditions.pop("own", {}))
        bench = Bench(rigs_own, plan=cf.make_plan(settings), **conditions, **ENCODER)
        return " ".join(bench.start(steps=400).finish()["warnings"])

    assert says in warnings(**conditions)
    assert warnings() == ""


def test_without_the_key_it_only_warns_and_the_forces_are_as_before():
    def outcome(changes, **conditions):
        bench = Bench(config("lab", ENCODERS | changes), **conditions).start()
        return bench.finish(), [tick["u1"] for tick in bench.ticks]

    for mishap, says in (("frozen-encoder", "may mean nothing"), ("glitch", "reached the law")):
        warned, forces = outcome({}, mishap=mishap, mishap_at=0.15)
        off, unwatched = outcome({"limits.unexplained": np.inf}, mishap=mishap, mishap_at=0.15)
        assert (warned["completed"], says in warned["warnings"][0]) == (True, True)
        assert not any(says in warning for warning in off["warnings"])
        np.testing.assert_allclose(forces, unwatched, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("lab", {}),
        ("lab", ENCODERS),
        ("lab", REAL),
        (
            "lab",
            REAL
            | {
                "plant.spring": 700,
                "plant.wall_spring": [216, 0],
                "simulation.x0": [0.01, 0, 0, 0],
            },
        ),
        ("paper", ENCODERS),
    ],
)
def test_no_alarm_in_1000_runs_with_everything_off_at_once(name, changes):
    settings = config(name, changes | WATCHED | {"limits.state": None, "limits.timeout": 5})
    words = [f"{part}=-25%,0,25%" for part in ("mass1", "mass2", "spring", "damper")]
    words += ["loss=0:0.3", "delay=0,1", f"dry_friction=0:{4 * settings.dry_friction[0] or 0.4}"]
    axes, random = [parse_axis(word, settings) for word in words], np.random.default_rng(1)
    points = np.column_stack([axis.draws(random, 1000) for axis in axes])
    truth = scenarios(settings, axes, points, settings.game.horizon, random)
    stopped = many_runs(choose_law(cf.make_plan(settings)), truth).stopped
    assert stopped.sum() == 0


@pytest.mark.parametrize("seed", range(4))
def test_no_alarm_on_the_simulators_own_physics(seed):
    random = np.random.default_rng(seed)
    masses, spring = 1.2 * random.choice([0.75, 1.25], 2), 200 * random.choice([0.75, 1.25])
    true = {"plant.mass": masses, "plant.spring": spring, "plant.dry_friction": 1.2}
    settings = config("lab", REAL | WATCHED | {"limits.timeout": 1})
    link = {"loss": 0.1, "pace": 115200, "framed": True, "seed": seed}
    result = Bench(settings, true=true, breakaway=1.3, **link, **ENCODER).start().finish()
    assert (result["completed"], result["glitches"]) == (True, 0)


def test_a_cart_that_its_motor_stops_dead_is_not_taken_for_frozen():
    def dash(k, x, u2):
        """Up to 0.3 m/s, then to rest within two steps, and friction holds it there."""
        return 6.0 if k < 4 else max(0.3 - 1.2 * x[1] / 0.015, -12) if k < 6 else 0.0

    loose = {"plant.spring": 1, "plant.damper": 0, "simulation.x0": [0, 0, 0, 0]}
    settings = config("lab", WATCHED | loose | {"plant.dry_friction": 0.4, "horizon": 20})
    bench = Bench(settings).start(dash)
    assert bench.finish()["cause"] == "completed"
    speed = bench.true_states()[:, 1]
    assert speed[4] > 0.25 and not speed[8:].any()


@pytest.mark.parametrize("seed", [480, 540, 681])
def test_probing_a_cart_with_four_times_its_friction_sets_off_no_alarm(seed):
    result = run_on_a_rough_rig(seed)
    assert result["cause"] == "completed"
    assert "probed" in [finding["code"] for finding in result["findings"]]


def test_a_sweep_counts_the_runs_that_it_would_stop():
    words = "sweep", config_file("lab", WATCHED), "--vary", "gain1=0,1", "--json"
    assert call(*words).json["rows"]["stopped_cf"] == [1, 0]


def test_it_watches_a_plant_that_is_given_as_matrices():
    A = [[0, 1, 0], [-4, -0.5, 1], [0, 0, -2]]
    continuous = {"plant.time": "continuous", "simulation.x0": [1, 0, 0], "limits.unexplained": 0.2}
    settings = linear_config(A, [0, 1, 0], [0, 0, 1], 10, 1, 0.1, horizon=100, **continuous)
    assert Bench(settings, true={"plant.B1": [0, 1.2, 0]}).start().finish()["completed"]
    result = Bench(settings, true={"plant.B1": [0, -1, 0]}).start().finish()
    assert (result["cause"] in CAUSES, result["steps"] < 25) == (True, True)


@pytest.mark.parametrize("mishap", ["frozen-encoder", "glitch"])
def test_a_live_run_acts_at_the_same_step_as_on_the_fake_clock_and_replays(mishap):
    changes = REAL | WATCHED | ENDLESS
    path, conditions = config_file("lab", changes), {"mishap": mishap, "mishap_at": 0.45} | ENCODER
    expected = Bench(config("lab", changes), **conditions).start(steps=100).finish()
    with start_rig(path, "zmq", lockstep=True, **conditions) as rig:
        summary = run("run", path, *rig.args, "--duration", 1.5, "--json").json
        assert at_rest(rig, 0)
    for key in ("cause", "steps", "glitches"):
        assert summary[key] == expected[key]
    assert call("replay", summary["recording"], "--json").json["max_difference"] == 0


def test_init_turns_it_on():
    call("init", "rig.toml")
    assert cf.load_config("rig.toml").settings.limits.unexplained == 1
