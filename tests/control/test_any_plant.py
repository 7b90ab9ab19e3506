"""A tank and a cart-pole, judged by nonlinear plants that share no code with the controller."""

import numpy as np
import pytest

import cfcontroller as cf
from tests.support import config
from tests.support.bench import Bench
from tests.support.plants import Units, play

TANK = config("tank")
WHOLE_TRIAL = {"trial.begin": "approach", "trial.park": True, "trial.approach_time": 100}
LEANING = [0, 0, 0.02, 0]
CENTIMETRES = Units(x=np.full(4, 100.0))
FLOWS = Units(u=np.array([3.33e-6, 3.35e-6]), y=np.full(2, 0.02))


def dead(pump, step=0):
    return lambda k: np.where((np.arange(2) == pump) & (k >= step), 0.0, 1.0)


SITUATIONS = {
    "a trial": {"name": "tank", "changes": WHOLE_TRIAL, "start": TANK.op.x},
    "a dead pump": {"name": "tank", "gains": dead(0, 30)},
    "an endless game": {"name": "tank", "changes": {"horizon": "infinite"}, "gains": dead(1, 30)},
    "a caught pole": {"name": "cart-pole", "changes": {"horizon": 30}, "start": LEANING},
}


def assert_alike(situation, units):
    usual, other = play(**situation), play(**situation, units=units)
    assert (other.cause, other.codes) == (usual.cause, usual.codes)
    assert other.sent == pytest.approx(usual.sent, abs=1e-4)
    assert other.summary["J1"] == pytest.approx(usual.summary["J1"], rel=1e-5)


@pytest.mark.parametrize("units", [CENTIMETRES, FLOWS])
def test_centimetres_and_flows_give_what_metres_and_volts_give(units):
    assert_alike(SITUATIONS["a trial"], units)


@pytest.mark.parametrize("name", SITUATIONS)
@pytest.mark.parametrize("seed", range(5))
def test_no_command_or_verdict_depends_on_the_units(name, seed):
    draw = np.random.default_rng(seed).uniform
    assert_alike(SITUATIONS[name], Units(*(10 ** draw(-5, 5, size) for size in (4, 2, 2))))


@pytest.mark.parametrize("step", [0, 40])
@pytest.mark.parametrize("pump", [0, 1])
def test_a_dead_pump_ends_the_run_within_20_steps(pump, step):
    defaults = {"limits.unexplained": None, "limits.state_min": -1.0}
    run = play("tank", defaults, units=FLOWS, gains=dead(pump, step))
    assert run.cause == "unexplained" and f"u{pump + 1}" in run.message
    assert len(run.x) - step <= 20


def test_200_healthy_runs_complete():
    def cause(seed):
        draw = np.random.default_rng(seed).uniform
        levels = TANK.op.x * np.append(draw(0.7, 1.3, 2), draw(0.5, 1.5, 2))
        pumps = draw(0.97, 1.03, 2)
        return play("tank", {"horizon": 30}, start=levels, gains=lambda k: pumps, seed=seed).cause

    assert set(map(cause, range(200))) == {"completed"}


def test_ticks_and_costs_are_those_of_the_true_tank():
    run = play("tank")
    levels = np.array([list(tick["x"].values()) for tick in run.ticks])
    cost = 1e4 * np.sum((run.x[:, 0] - 0.12263) ** 2) + np.sum((run.sent[:, 0] - 3) ** 2)
    assert list(run.ticks[0]["x"]) == ["h1", "h2", "h3", "h4"]
    assert levels[:, :2] == pytest.approx(run.x[:, :2], abs=5e-4)
    assert [tick["u1"][0] for tick in run.ticks[:-1]] == pytest.approx(run.sent[:, 0])
    assert run.summary["J1"] == pytest.approx(cost, rel=0.02)
    assert pytest.approx(cost, rel=0.03) == cf.simulate(cf.make_plan(TANK)).J1


def test_a_pump_is_clipped_at_both_ends_of_its_range():
    eager = {"player1.R": 0.002, "player2.R": 0.002, "simulation.x0": [0.17, 0.08, 0.016, 0.014]}
    run = play("tank", eager | {"limits.unexplained": float("inf")})
    assert (run.sent[:, 0].min(), run.sent[:, 1].max()) == (0, 10)


def test_a_dead_band_is_added_to_the_whole_voltage():
    first = [play("tank", {"player1.dead_band": band, "horizon": 2}).sent[0] for band in (0, 0.5)]
    assert first[1] - first[0] == pytest.approx([0.5, 0])


def test_a_level_below_its_lower_limit_ends_the_run():
    limits = {"limits.state_min": [0.1, 0, 0, 0], "limits.unexplained": float("inf")}
    run = play("tank", limits, gains=dead(0))
    assert run.cause == "state-limit"
    assert run.x[-1, 0] == pytest.approx(0.1, abs=3e-3)


def test_an_own_law_sees_and_gives_absolute_values():
    run = play("tank", {"horizon": 3}, law=lambda k, x, u2: 20 * x[0] + u2[0])
    assert run.sent[0, 0] == pytest.approx(20 * 0.105 + 3, abs=0.01)


def test_made_up_samples_raise_no_fault_in_a_notebook():
    controller = cf.Controller(cf.make_plan(TANK.changed({"limits.unexplained": None})))
    volts = [controller.step(k, TANK.op.y + 0.5 * (k % 2)).u1[0] for k in range(20)]
    assert volts[0] == pytest.approx(3, abs=0.05) and controller.findings


def test_a_target_is_absolute():
    level = {"player1.target": {"t": [0], "H1": [0.13]}, "player1.R": 1e-3, "horizon": 200}
    run = cf.simulate(cf.make_plan(TANK.changed(level)))
    assert run.x[150, 0] == pytest.approx(0.13, abs=3e-4)


def test_the_estimator_uses_a_C_that_mixes_states():
    C = np.array([[1.0, 1.0, 0, 0], [1.0, -2.0, 0, 0]])
    mixed = play("tank", {"sensors.C": C, "sensors.noise": 1e-5})
    assert list(mixed.ticks[-1]["x"].values()) == pytest.approx(mixed.x[-1], abs=3e-4)


def test_an_empty_tank_is_filled_before_the_approach():
    narrow = {"limits.state_min": -0.01, "limits.state_max": [0.19, 0.19, 0.032, 0.028]}
    run = play("tank", WHOLE_TRIAL | narrow, start=np.zeros(4))
    assert run.cause == "completed"
    assert run.x[run.summary["game_step"], :2] == pytest.approx(TANK.x0[:2], abs=7e-4)


@pytest.mark.parametrize("degrees", [0, 0.5])
def test_a_pole_is_held_driven_to_its_start_and_held_again(degrees):
    run = play("cart-pole", start=LEANING, offset=[0, np.radians(degrees)])
    phases = list(dict.fromkeys(tick["phase"] for tick in run.ticks))
    assert (run.cause, run.codes) == ("completed", [])
    assert phases == ["hold", "approach", "game", "park", "end"]
    assert run.x[run.summary["game_step"], 0] == pytest.approx(0.15, abs=0.008)
    assert np.abs(run.x[:, 2]).max() < 0.06


def test_a_reversed_motor_is_found_while_the_pole_is_held():
    run = play("cart-pole", start=LEANING, gains=lambda k: np.array([-1, 1]))
    assert run.cause == "unexplained" and len(run.x) < 20


def test_no_force_is_sent_until_the_pole_is_near_upright():
    bench = Bench(config("cart-pole"), true={"simulation.x0": [0, 0, 0.3, 0]}).start()
    bench.period(100)
    assert (bench.session.state, bench.sent) == ("waiting", [])
    assert "Bring angle to within 0.04 rad of 0 rad" in bench.session.guidance


def test_a_pole_that_is_carried_upright_and_let_go_is_caught():
    true = {"simulation.x0": [0, 0, 0.01, 0]}
    bench = Bench(config("cart-pole", {"horizon": 10}), true=true, free=True, hand=2.0)
    bench.world.x = np.array([0, 0, 0.3, 0])
    assert bench.start().finish()["cause"] == "completed"
    assert abs(bench.true_states()[0, 2]) < 0.045


ON_THE_RIG = {"control.player2": "rig", "sensors.telemetry": True, "player2.lag": "continuous"}
AIMS_ELSEWHERE = [
    (
        "tank",
        {"player2.tau": 1.0},
        {"player2.plays": [[0, 150, 0, 0]], "player2.target": [0.12, 0.16, 0.016, 0.014]},
    ),
    (
        "steering",
        {"player2.tau": 0.02, "limits.unexplained": 0.5, "sensors.noise": 1e-3},
        {"player2.plays": [[3, 30, 1, 0.1]], "player2.target": [-3, 0, 0, 0]},
    ),
]


@pytest.mark.parametrize(("name", "changes", "human"), AIMS_ELSEWHERE)
def test_a_partner_who_aims_elsewhere_is_no_broken_rig(name, changes, human):
    def result(true, **more):
        return Bench(config(name, ON_THE_RIG | changes | more), true=true).start().finish()

    def codes(summary):
        return {finding["code"] for finding in summary["findings"]}

    assert result(human)["completed"] and "partner-differs" in codes(result(human))
    assert "partner-differs" not in codes(result({}))
    dead_motor = human | {"plant.B2": [0, 0, 0, 0]}
    assert result(dead_motor)["steps"] < 40
    assert (
        "Player 2 who plays otherwise" in result(human, **{"sensors.telemetry": False})["message"]
    )
