"""`doctor` and `doctor --move` on plants that are given as matrices."""

import numpy as np
import pytest

from cfcontroller.doctor import rig
from cfcontroller.doctor.any_plant.pulses import Turns
from cfcontroller.doctor.noise import sensor_noise
from cfcontroller.protocol.messages import VERSION, Info, State
from firmware_sim.testing import start_rig
from tests.support import at_rest, call, config, config_file, run
from tests.support.plants import UPRIGHT, off_by, tank_in
from tests.support.pulsing import in_turns

START = {"tank": {}, "cart-pole": UPRIGHT}
# Two tanks that share nothing, each with its pump and its sensor.
APART = {
    "plant.A": np.diag([-0.016, -0.011, -0.044, -0.033]),
    "plant.B1": [8e-4, 0, 0, 0],
    "plant.B2": [0, 6e-4, 0, 0],
}


def problems(advice):
    return {item.finding.code: item for item in advice.findings if item.verdict != "ok"}


def with_gain(true, matrix, gain):
    return true | {matrix: gain * np.array(true[matrix])}


def frozen_at(value):
    """The second reading's calibration in the rig, which leaves nothing of the signal."""
    return {"sensors.scale": [1, 1e14], "sensors.offset": [0, value * 1e14]}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", START)
def test_a_model_that_is_a_quarter_off_is_sound_and_the_plant_stays_within_its_limits(name, seed):
    settings = config(name)
    advice, bench = in_turns(settings, off_by(settings, 0.25, seed) | START[name], seed=seed)
    assert (advice.verdict, advice.keys) == ("sound", {})
    running = [period for period in bench.periods if period["mode"] == 1]
    assert settings.state_range.holds(np.array([period["x"] for period in running]))
    sent = np.array([[*period["u1_sent"], *period["u2_sent"]] for period in running])
    assert settings.input_range.holds(sent)
    assert np.median(sent, axis=0) == pytest.approx(settings.op.u)
    assert (bench.rig.device.mode, bench.world.u1.tolist()) == (0, [0])


@pytest.mark.parametrize(
    ("matrix", "gain", "code", "check"),
    [
        ("plant.B1", -1, "motor-direction", "actuator u1"),
        ("plant.B2", -1, "motor-direction", "actuator u2"),
        ("plant.B1", 0, "motor-dead", "actuator u1"),
        ("plant.B2", 0, "motor-dead", "actuator u2"),
        ("plant.B2", 0.1, "motor-gain", "actuator u2"),
    ],
)
@pytest.mark.parametrize("name", START)
def test_it_names_a_bad_actuator(name, matrix, gain, code, check):
    settings = config(name)
    advice, _ = in_turns(settings, with_gain(off_by(settings, 0.25, 0), matrix, gain) | START[name])
    assert (advice.verdict, advice.keys) == ("miswired", {})
    failed = [(item.finding.code, item.check) for item in advice.findings if item.verdict == "fail"]
    assert failed == [(code, check)]


@pytest.mark.parametrize(
    ("name", "wrong", "keys"),
    [
        ("tank", {"sensors.scale": [1, -1]}, {"sensors.scale": [1, -1]}),
        ("tank", {"sensors.scale": [-1, -1]}, {"sensors.scale": [-1, -1]}),
        ("tank", {"sensors.scale": [0.01, 1]}, {"sensors.scale": [0.01, 1]}),
        (
            "tank",
            {"sensors.C": 50 * np.eye(4)[[1, 0]]},
            {"sensors.C": [[0, 50, 0, 0], [50, 0, 0, 0]]},
        ),
        ("cart-pole", {"sensors.scale": [1, -1]}, {"sensors.scale": [1, -1]}),
        (
            "cart-pole",
            {"sensors.measure": [2, 0], "sensors.noise": [2e-4, 2e-5]},
            {"sensors.measure": [2, 0], "sensors.noise": [2e-4, 2e-5]},
        ),
    ],
)
def test_its_keys_mend_a_bad_sensor(name, wrong, keys):
    settings = config(name)
    true = off_by(settings, 0.1, 0) | START[name] | wrong
    advice, _ = in_turns(settings, true)
    assert (advice.verdict, advice.keys) == ("miswired", keys)
    assert in_turns(settings.changed(keys), true)[0].verdict == "sound"


@pytest.mark.parametrize(
    ("name", "value", "check"), [("tank", 6, "y1"), ("cart-pole", 0.01, "angle")]
)
def test_it_names_a_frozen_sensor(name, value, check):
    advice, _ = in_turns(config(name), START[name] | frozen_at(value))
    found = {code: item.check for code, item in problems(advice).items()}
    assert (advice.verdict, found) == ("miswired", {"sensor-frozen": f"sensor {check}"})


@pytest.mark.parametrize("units", [(100, 1, 1, 1), (1, 3.33e-6, 3.35e-6, 0.02)])
def test_the_verdicts_are_the_same_in_any_units(units):
    def verdicts(tank):
        true = off_by(tank, 0.25, 1)
        faults = true, with_gain(true, "plant.B2", 0), true | {"sensors.scale": [-10, 1]}
        found = [in_turns(tank, fault)[0] for fault in faults]
        return [(advice.verdict, list(problems(advice)), advice.keys) for advice in found]

    assert verdicts(tank_in(*units)) == [
        ("sound", [], {}),
        ("miswired", ["motor-dead"], {}),
        ("miswired", ["sensor-signs", "sensor-units"], {"sensors.scale": [-10, 1]}),
    ]


def test_it_says_what_it_cannot_tell_apart():
    advice, _ = in_turns(config("tank", APART), frozen_at(6))
    assert advice.verdict == "unclear"
    assert "A frozen sensor and a dead actuator look alike" in advice.findings[0].detail

    advice, _ = in_turns(config("cart-pole"), UPRIGHT | {"sensors.scale": [-1, -1]})
    assert advice.verdict == "miswired"
    assert "Reversed actuators would look the same" in problems(advice)["sensor-signs"].remedy


def test_a_rig_that_answers_nothing_is_unclear():
    advice, _ = in_turns(config("tank"), {"plant.B1": [0] * 4, "plant.B2": [0] * 4})
    assert advice.verdict == "unclear"
    assert "no reading answered" in advice.findings[0].detail


def test_what_player_1_alone_cannot_reach_is_left_untried():
    advice, _ = in_turns(config("tank", APART), both=False)
    assert (advice.verdict, set(problems(advice))) == ("sound", {"sensor-untried", "motor-untried"})


def test_a_short_period_is_fitted_through_means_despite_lost_samples():
    tank = config("tank", {"period": 0.4, "limits.timeout": 4})
    advice, _ = in_turns(tank, {"sensors.scale": [1, -1]}, loss=0.02)
    assert advice.keys == {"sensors.scale": [1, -1]}


def test_only_a_limit_at_which_stop_helps_ends_the_pulses():
    guard = Turns(config("tank"), None, both=True).guard(np.array([6.0, 600.0]))
    assert (guard.low.tolist(), guard.high.tolist()) == ([-np.inf] * 2, [9.5, np.inf])


def test_a_reading_that_passes_its_limit_stops_the_rig_at_once():
    path = config_file("tank")
    with start_rig(path, lockstep=True, true={"plant.B2": [0, 0.02, 0, 0]}) as simulator:
        done = run("doctor", path, *simulator.args, "--move", "--seconds", 0.1, "--json")
        assert at_rest(simulator, 0)
        levels = [period["x"][1] for period in simulator.truth() if period["mode"] == 1]
    assert (done.code, done.json["move"]["verdict"]) == (1, "unclear")
    assert "y1 passed its limit" in done.json["findings"][-1]["detail"]
    assert sum(level > 0.19 for level in levels) in (1, 2)


@pytest.mark.parametrize(
    ("name", "said"), [("tank", "STOP then sets the inputs to zero"), ("cart-pole", "NOT be held")]
)
def test_the_command_says_what_it_will_do_and_prints_the_keys(name, said):
    path = config_file(name)
    with start_rig(path, lockstep=True, true=START[name] | {"sensors.scale": [1, -1]}) as simulator:
        done = run("doctor", path, *simulator.args, "--move", "--seconds", 0.1)
    assert done.code == 1
    assert said in " ".join(done.err.split())
    assert done.out.endswith("[sensors]\nscale = [1.0, -1.0]\n")
    assert "not judged in lockstep" in done.out


@pytest.mark.parametrize(
    ("changes", "words", "said"),
    [
        ({}, ["--amplitude", 8], "up to 7 V"),
        ({"limits.state_min": None, "limits.state_max": None}, [], "limits.state: missing"),
    ],
)
def test_it_refuses_before_it_looks_for_the_rig(changes, words, said):
    done = call("doctor", config_file("tank", changes), "--serial", "absent", "--move", *words)
    assert (done.code, said in " ".join(done.err.split())) == (2, True)


def idle_checks(settings, y):
    period = settings.game.period
    info = Info(VERSION, 1, round(period * 1e6), 2, 1, 1)
    heard = [(k * period, State(k, 0, 0, 0, 0, y, [0.0], None)) for k in range(10)]
    return {item.check: item for item in rig.findings(settings, info, heard, 0)}


@pytest.mark.parametrize(
    ("name", "y", "verdict", "said"),
    [
        ("tank", [6.0, 6.5], "ok", "y0 is 6, y1 is 6.5"),
        ("tank", [0.0, 6.5], "warn", "y0 is 0 (outside its limits), y1 is 6.5"),
        ("cart-pole", [0.0, 3.14], "ok", "x is 0 m, angle is 3.14 rad (outside its limits)"),
    ],
)
def test_a_plant_that_rests_outside_its_limits_is_no_failure(name, y, verdict, said):
    checks = idle_checks(config(name), y)
    assert (checks["rest"].verdict, checks["rest"].detail) == (verdict, said)
    assert not any(item.verdict == "fail" for item in checks.values())


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize(("noise", "verdict"), [(0.005, "ok"), (0.05, "warn")])
def test_the_noise_of_a_draining_tank_is_judged_in_any_unit(unit, noise, verdict):
    level = 6 * np.exp(-np.arange(100) / 60)[:, None]
    readings = unit * (level + noise * np.random.default_rng(0).standard_normal((100, 2)))
    found = sensor_noise(tank_in(reading=unit), readings)
    assert found.verdict == verdict
    assert "cart" not in found.remedy


@pytest.mark.parametrize(("period", "seconds"), [(0.015, 2), (0.5, 5), (2, 10), (60, 210)])
def test_a_slow_rig_is_heard_for_few_samples(period, seconds):
    assert rig.listening_time(2, period) == seconds
