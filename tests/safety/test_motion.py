"""The fit of the carts' motion names a zero that moves, and a wrong motor. On a fake clock."""

import re

import numpy as np
import pytest

from tests.recording.trials import trial
from tests.support import ENCODERS, ENDLESS, WATCHED, config
from tests.support.bench import Bench

T = np.arange(0, 3.2, 0.05)
WAVE = (0.03 * np.sin(np.pi * T)).tolist()
PATH = ENDLESS | {
    "trial.begin": "now",
    "trial.park": False,
    "simulation.x0": [0, 0, 0, 0],
    "player1.target": {"t": T.tolist(), "p1": WAVE},
    "player2.target": {"t": T.tolist(), "p2": WAVE},
}
ROUGH = {"plant.mass": [1.1, 1.3], "plant.spring": 185, "plant.dry_friction": [0.5, 0.3]}


def found(bench):
    return {item["code"]: item["message"] for item in bench.session.result["findings"]}


def stated(message):
    return map(float, re.search(r"(\S+) ± (\S+)", message).groups())


@pytest.mark.parametrize(
    ("mishap", "cart", "size", "at"),
    [("lost-counts", 1, 0.05, None), ("lost-counts", 2, -0.05, None), ("zero-jump", 2, 0.0012, 1)],
)
def test_a_zero_that_moves_is_measured_and_named(mishap, cart, size, at):
    fault = {"mishap": mishap, "mishap_cart": cart, "mishap_size": size, "mishap_at": at}
    bench = trial("cf", PATH, stop_at=200, true=ROUGH, **fault)
    message, last = found(bench)["encoder-drift"], bench.ticks[-1]
    truth = last["y"][cart - 1] - bench.true_states()[last["step"], 2 * cart - 2]
    value, doubt = stated(message)
    assert f"The zero of cart {cart} moved" in message
    assert abs(value - 1e3 * abs(truth)) <= doubt < value / 2
    assert not {"motor-gain", "wrong-zero"} & set(found(bench))


@pytest.mark.parametrize(("cart", "gain"), [(1, 2.0), (1, 0.7), (2, 1.6)])
def test_a_motor_is_weighed_against_the_other(cart, gain):
    bench = trial("cf", true=ROUGH, mishap="motor-gain", mishap_cart=cart, mishap_size=gain)
    message = found(bench)["motor-gain"]
    value, doubt = stated(message)
    assert f"the motor of cart {cart} gave" in message and f"cart {3 - cart}" not in message
    assert abs(value - gain) <= doubt


@pytest.mark.parametrize("true", [{"plant.mass": [0.9, 1.5]}, {"player2.tau": 0.28}])
def test_a_wrong_mass_or_lag_is_not_blamed_on_a_motor(true):
    assert not {"motor-gain", "weak-motor", "encoder-drift"} & set(found(trial("cf", true=true)))


def test_opposite_forces_are_no_slope():
    changes = PATH | {"control.reject_disturbance": True}
    assert "wrong-zero" not in found(trial("cf", changes, stop_at=200, true=ROUGH, slope=0.8))
    off = ROUGH | {"sensors.offset": [0.003, 0]}
    value, doubt = stated(
        found(trial("cf", changes, stop_at=200, true=off, slope=0.8))["wrong-zero"]
    )
    assert abs(value - 1.5) <= doubt < 1


def test_a_dead_motor_2_behind_noisy_encoders_ends_the_run():
    bench = Bench(config("lab", ENCODERS | WATCHED), mishap="dead-motor", mishap_cart=2)
    result = bench.start().finish()
    assert result["cause"] == "dead-motor"
    assert "cart 2" in result["message"] and "Player 2 who plays otherwise" in result["message"]


def test_a_long_run_is_judged_by_its_end_too(monkeypatch):
    monkeypatch.setattr("cfcontroller.safety.motion._KEPT", 70)
    late = {"mishap": "motor-gain", "mishap_size": 2, "mishap_at": 1.5}
    assert "cart 1" in found(trial("cf", PATH, stop_at=200, **late))["motor-gain"]


def test_a_spike_too_small_to_be_impossible_does_not_spoil_the_cost():
    bench = trial("cf", mishap="glitch", mishap_at=1.8, glitch_size=0.001)
    result = bench.session.result
    assert result["glitches"] == 0
    assert result["J1"] == pytest.approx(bench.true_J1("u1_rms"), rel=0.003)


@pytest.mark.parametrize("law", ["ref", "cf"])
def test_the_papers_very_soft_spring_shows_no_wrong_zero(law):
    assert Bench(config("paper")).start(law).finish()["findings"] == []


PASSIVE = {"simulation.partner.strength": 0}


def test_a_passive_partner_whose_telemetry_stops_is_not_taken_for_a_weak_motor():
    bench = Bench(config("lab", PASSIVE), telemetry_until=0.2).start()
    assert bench.finish()["completed"]
    assert not {"motor-gain", "weak-motor", "encoder-drift", "wrong-zero"} & set(found(bench))


def test_with_no_telemetry_a_weak_motor_2_may_be_the_partner():
    bench = Bench(config("lab", PASSIVE | {"sensors.telemetry": False})).start()
    bench.finish()
    assert "a Player 2 who plays otherwise looks the same." in found(bench)["weak-motor"]
