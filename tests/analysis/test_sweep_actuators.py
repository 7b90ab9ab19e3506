"""`sweep --vary` with the keys of the actuators."""

import numpy as np
import pytest

from cfcontroller import make_plan, simulate
from tests.support import call, config, random_config, write_config
from tests.support.bench import Bench

QUICK_MOTOR = {
    "control.player2": "host",
    "player2.motor_tau": 0.02,
    "player2.motor_lag": "continuous",
}
KINDS = ["sampled", "continuous"]


def swept(settings, *words):
    result = call("sweep", write_config(settings), *(f"--vary={word}" for word in words), "--json")
    return result.json["rows"]


@pytest.mark.parametrize(
    ("settings", "key", "values"),
    [
        (config("lab"), "player1.tau", [0, 0.03, 0.2]),
        (config("lab", {"player1.lag": "continuous"}), "player1.tau", [0, 0.03]),
        (config("lab", {"player1.tau": 0.03}), "player1.lag", KINDS),
        (config("lab"), "player1.delay", [0, 1, 3]),
        (config("lab"), "player1.dead_band", [0, 0.5]),
        (config("lab"), "player2.lag", KINDS),
        (config("lab"), "player2.delay", [0, 2]),
        (config("lab", {"player2.dead_band": 0.4}), "player2.dead_band", [0, 0.4, 0.8]),
        (config("lab"), "player2.gain", [0.5, 1, 2]),
        (config("lab"), "player2.bias", [-0.5, 0, 0.5]),
        (config("lab", QUICK_MOTOR), "player2.motor_tau", [0, 0.01, 0.08]),
        (config("lab", QUICK_MOTOR), "player2.motor_lag", ["sampled"]),
        (random_config(1), "player2.gain", [0.8, 1.2]),
        (random_config(1), "player1.dead_band", [0, 0.1]),
    ],
)
def test_each_row_is_the_simulation_with_that_true_value(settings, key, values):
    rows = swept(settings, f"{key}={','.join(map(str, values))}")
    plan = make_plan(settings)
    for law in ("ref", "cf"):
        one_by_one = [simulate(plan, law, true={key: value}).J1 for value in values]
        assert rows[f"J1_{law}"] == pytest.approx(one_by_one, rel=1e-6)
        assert len(set(np.round(one_by_one, 6))) == len(values)


def test_a_row_of_a_grid_agrees_with_the_simulated_rig():
    settings = config("lab")
    words = "player2.delay=0,2", "dead_band=0,0.3", "lag=sampled,continuous", "player1.delay=1,0"
    rows = swept(settings, *words)
    true = {"player1.dead_band": 0.3, "player2.dead_band": 0.3, "player2.lag": "continuous"}
    bench = Bench(settings, true=true | {"player2.delay": 2}).start("cf")
    bench.finish()
    labels = "player2.delay", "dead_band", "player2.lag_continuous", "player1.delay"
    row = list(zip(*(rows[label] for label in labels), strict=True)).index((2, 0.3, 1, 0))
    assert rows["J1_cf"][row] == pytest.approx(bench.true_J1(), rel=1e-4)


def test_a_percentage_is_of_each_configured_dead_band():
    settings = config("lab", {"player1.dead_band": 1.0, "player2.dead_band": 0.5})
    true = {"player1.dead_band": 1.2, "player2.dead_band": 0.6}
    expected = simulate(make_plan(settings), "cf", true=true).J1
    assert swept(settings, "dead_band=0,20%")["J1_cf"][1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "words", "said"),
    [
        ({}, ["player1.R=1,2"], "player1.dead_band"),
        ({}, ["lag=0,1"], "sampled,continuous"),
        ({}, ["dead_band=-10%:10%"], "percentage of zero"),
        ({}, ["dead_band=0,1000"], "less than limits.force"),
        ({}, ["dead_band=0,1", "player1.dead_band=0,1"], "twice"),
        ({}, ["player2.delay=0.5,1"], "whole periods"),
        ({}, ["motor_tau=0,0.02"], 'control.player2 = "host"'),
        (QUICK_MOTOR, ["motor_tau=0,0.02", "tau=0.1,0.2"], "would change nothing"),
    ],
)
def test_what_cannot_be_varied_is_refused_with_the_cause(changes, words, said):
    result = call("sweep", write_config(config("lab", changes)), *(f"--vary={w}" for w in words))
    assert result.code == 2 and said in " ".join(result.err.split())
