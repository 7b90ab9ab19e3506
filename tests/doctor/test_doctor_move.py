"""`doctor --move`, and the advice on noise."""

import signal
import tomllib

import numpy as np
import pytest

from cfcontroller.doctor import pc
from cfcontroller.doctor.noise import sensor_noise
from firmware_sim.testing import start_rig
from tests.support import (
    PATIENT,
    at_rest,
    call,
    config,
    config_file,
    finished,
    spawn,
    under_way,
)
from tests.support.pulsing import furthest, pulsed

POSITIONS = {"sensors.measure": "positions", "sensors.noise": 7e-6, "sensors.telemetry": False}
STICKY = {"free": True, "coulomb": 0.33, "breakaway": 1.25, "encoder_step": 23e-6}
MODEL_ERROR = {"plant.mass": [1.5, 0.9], "plant.spring": 150, "player2.tau": 0.25}


def failures(advice):
    return {item.check: item.detail for item in advice.findings if item.verdict == "fail"}


@pytest.mark.parametrize("name", ["lab", "paper"])
def test_carts_that_are_let_go_are_sound_and_stay_within_their_limit(name):
    advice, bench = pulsed(config(name))
    assert (advice.verdict, advice.keys) == ("sound", {})
    assert furthest(bench) < 0.6 * config(name).state_limit[0]


@pytest.mark.parametrize(
    ("true", "mishap", "keys"),
    [
        ({"sensors.scale": 1000}, {}, {"sensors.scale": [1000] * 4}),
        ({"sensors.measure": [0, 2, 1, 3]}, {}, {"sensors.measure": [0, 2, 1, 3]}),
        ({}, {"mishap": "swapped-encoders"}, {"sensors.measure": [2, 3, 0, 1]}),
        ({}, {"mishap": "reversed-encoder"}, {"sensors.scale": [-1, -1, 1, 1]}),
        ({"sensors.scale": [1, -1e-3, 1, 1]}, {}, {"sensors.scale": [1, -1e-3, 1, 1]}),
    ],
)
def test_the_keys_mend_the_readings(true, mishap, keys):
    advice, _ = pulsed(config("lab"), true, **mishap)
    assert (advice.verdict, advice.keys) == ("miswired", keys)
    as_built = {"sensors.measure": "state"} | true
    assert pulsed(config("lab", keys), as_built, **mishap)[0].verdict == "sound"


@pytest.mark.parametrize("cart", [1, 2])
@pytest.mark.parametrize("flaw", ["reversed", "dead"])
def test_a_bad_motor_is_named_and_no_key_hides_it(flaw, cart):
    advice, _ = pulsed(config("lab", POSITIONS), mishap=f"{flaw}-motor", mishap_cart=cart)
    assert (list(failures(advice)), advice.keys) == ([f"motor {cart}"], {})
    assert failures(advice)[f"motor {cart}"].startswith(flaw)


def test_a_sticky_rig_with_a_wrong_model_is_sound_and_shows_its_encoders_step():
    exact = MODEL_ERROR | {"sensors.noise": 0.0}
    advice, bench = pulsed(config("lab", POSITIONS | {"sensors.noise": 0.0}), exact, **STICKY)
    assert (advice.verdict, furthest(bench) < 0.04) == ("sound", True)
    assert max(abs(period["u1"][0]) for period in bench.periods) <= 4
    assert "sensors.noise = [6.6e-06, 6.6e-06]" in advice.findings[-1].remedy


def test_a_sticky_rig_with_three_faults_at_once():
    true = MODEL_ERROR | {"sensors.measure": [2, 0], "sensors.scale": [1e-3, -1e-3]}
    advice, _ = pulsed(config("lab", POSITIONS), true, **STICKY)
    assert advice.keys == {"sensors.measure": [2, 0], "sensors.scale": [1e-3, -1e-3]}


def test_a_reversed_reading_keeps_its_zero():
    ours = {"sensors.scale": 2e-5, "sensors.offset": [0.01, 0.03]}
    advice, _ = pulsed(config("lab", POSITIONS | ours), ours | {"sensors.scale": [2e-5, -2e-5]})
    assert advice.keys == {"sensors.scale": [2e-5, -2e-5], "sensors.offset": [0.01, -0.03]}


@pytest.mark.parametrize(
    ("true", "conditions", "says"),
    [
        ({}, {"mishap": "frozen-encoder"}, "no reading moved"),
        ({}, {"mishap": "frozen-encoder", "mishap_cart": 2}, "p2 and v2 did not move"),
        ({"plant.spring": 1500, "plant.damper": 10}, {}, ""),
    ],
)
def test_it_says_when_it_cannot_tell(true, conditions, says):
    advice, _ = pulsed(config("lab"), true, **conditions)
    assert (advice.verdict, advice.keys) == ("unclear", {})
    assert failures(advice)["wiring"].startswith(f"cannot tell: {says}")


def test_a_cart_past_its_limit_is_not_pushed():
    advice, bench = pulsed(config("lab"), {"simulation.x0": [0.12, 0, 0.12, 0]})
    assert (advice.verdict, bench.sent) == ("unclear", [])


def test_millimetres_near_zero_are_not_taken_for_a_cart_past_its_limit():
    true = {"sensors.scale": 1e-3, "simulation.x0": [2e-4, 0, 0, 0], "sensors.noise": 1e-5}
    advice, _ = pulsed(config("lab", POSITIONS), true, encoder_step=23e-6)
    assert advice.keys == {"sensors.scale": [1e-3, 1e-3]}


def test_a_dead_motor_shows_behind_a_long_lag():
    advice, _ = pulsed(config("paper"), mishap="dead-motor", mishap_cart=2)
    assert failures(advice)["motor 2"].startswith("dead")


def test_a_player_2_that_plays_by_itself_is_left_untried():
    advice, _ = pulsed(config("lab"), both=False)
    verdicts = {item.check: item.verdict for item in advice.findings}
    assert (advice.verdict, verdicts["motor 2"]) == ("sound", "warn")


def test_the_printed_keys_make_a_second_check_pass():
    def doctor(path, *more):
        return call("doctor", path, *rig.args, "--move", "--seconds", 0.3, *more)

    path = config_file("lab", POSITIONS)
    true = {"sensors.scale": 1e-3, "sensors.measure": [2, 0]}
    with start_rig(path, lockstep=True, true=true) as rig:
        first = doctor(path)
        pasted = tomllib.loads(first.out[first.out.index("[sensors]") :])["sensors"]
        keys = {f"sensors.{key}": value for key, value in pasted.items()}
        second = doctor(config_file("lab", POSITIONS | keys, "mended.toml"), "--json")
        assert at_rest(rig, 0)
    assert (first.code, pasted) == (1, {"measure": [2, 0], "scale": [1e-3, 1e-3]})
    assert second.json["move"] == {"verdict": "sound", "keys": {}}


@pytest.mark.cold
def test_a_signal_stops_the_pulses():
    path = config_file("lab", PATIENT)
    with (
        start_rig(path) as rig,
        spawn("doctor", path, *rig.args, "--move", "--seconds", 0.2, "--json") as doctor,
    ):
        under_way(rig)
        doctor.send_signal(signal.SIGTERM)
        result = finished(doctor)
        assert at_rest(rig, 0)
    assert (result.code, result.json["move"]["verdict"]) == (143, "unclear")


@pytest.mark.parametrize(
    ("changes", "flags", "says"),
    [
        ({"limits.state": None}, [], "limits.state"),
        ({"sensors.measure": [0, 1]}, [], "both positions"),
        ({}, ["--amplitude", 21], "limits.force"),
    ],
)
def test_what_cannot_be_moved_safely_is_refused(changes, flags, says):
    result = call("doctor", config_file("lab", changes), "--serial", "absent", "--move", *flags)
    assert (result.code, says in result.err) == (2, True)


@pytest.mark.parametrize(
    ("scale", "counts", "says"),
    [
        (None, [400] * 100, "step / sqrt(12)"),
        (1e-3, [0] * 100, "step / sqrt(12)"),
        (23e-6, [400] * 100, "sensors.noise = [6.6e-06, 6.6e-06]"),
        (None, [400] * 99 + [401], "sensors.noise = [6.6e-06, 6.6e-06]"),
    ],
)
def test_a_still_encoder_is_never_told_that_it_has_no_noise(scale, counts, says):
    settings = config("lab", {"sensors.measure": "positions", "sensors.scale": scale})
    found = sensor_noise(settings, 23e-6 * np.column_stack([counts, counts]))
    assert (found.verdict, says in found.remedy) == ("warn", True)


def test_the_budget_counts_an_unos_usb_chip():
    # Some 115 bytes take 12 ms at 96000 baud, which fits 15 ms only without the chip's 4.1 ms.
    assert pc.baud_rate(config(), 96000).verdict == "warn"
