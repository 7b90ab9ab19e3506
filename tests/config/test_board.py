"""The [board] table."""

import math

import pytest

import cfcontroller as cf
from cfcontroller.protocol.flashed import fingerprint
from tests.support import call, config, random_config, write_config

MEGA = {
    "board.type": "mega",
    "board.cart2.encoder": [18, "A8"],
}


def test_a_board_sets_what_it_sends_and_who_plays_player_2():
    settings = config("arduino")
    assert settings.measured == (0, 2) and settings.host_runs_player2
    assert not settings.settings.sensors.telemetry
    assert settings.noise == pytest.approx(2.275e-5 / math.sqrt(12))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"board.cart1.pwm": "A2"}, "board.cart1.pwm: pin A2 of the Uno has no PWM"),
        (MEGA | {"board.cart2.pwm": 22}, "no PWM. Choose one of 2 to 13, 44 to 46."),
        ({"board.type": "mega"}, "board.cart2.encoder: pin 5 of the Mega 2560 has no interrupt"),
        ({"board.cart2.direction": 8}, "pin 8 is used twice: it is in board.cart1.direction too"),
        ({"board.cart1.encoder": [2, 2]}, "board.cart1.encoder: pin 2 is used twice"),
        ({"board.enable": 14, "board.emergency_stop": "a0"}, "pin A0 is used twice"),
        ({"board.cart1.direction": [8, 1]}, "board.cart1.direction: pin 1 is the serial port's"),
        ({"board.enable": 13}, "board.enable: the bootloader pulses pin 13"),
        (MEGA | {"board.enable": "D13"}, "board.enable: the bootloader pulses pin 13"),
        ({"board.type": "nano", "board.enable": "A6"}, "pin A6 is only analogue"),
        ({"board.enable": 20}, "expected a pin of the Uno: 2 to 13, A0 to A5, found 20"),
        ({"board.enable": "7; evil()"}, "expected a pin of the Uno"),
        ({"board.enable": True}, 'board.enable: expected a pin such as 7 or "A0"'),
        ({"board.cart1.encoder": [2]}, "board.cart1.encoder: expected the two pins"),
        ({"board.cart1.home": "A0"}, "home and home_position go together"),
        ({"board.cart1.metres_per_count": 0}, "board.cart1.metres_per_count: expected"),
        ({"board.cart1.metres_per_count": 22.75}, "board.cart1.metres_per_count: expected"),
        ({"limits.force": [20, 25]}, "board.cart2.full_force"),
        ({"board.cart1.home": "A0", "board.cart1.home_position": -90}, "expected metres"),
        ({"board.cart2.full_force": 0}, "board.cart2.full_force: expected"),
        ({"board.cart1.meters_per_count": 1e-5}, "Did you mean board.cart1.metres_per_count?"),
        ({"board.type": "due"}, '"uno", "nano" or "mega"'),
        ({"board.cart2": 3}, "expected a [board.cart2] table"),
        ({"sensors.measure": "state", "sensors.noise": 0}, "sensors.measure: expected"),
        ({"sensors.telemetry": True}, "sensors.telemetry: expected false"),
        ({"control.player2": "rig"}, "control.player2"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, said):
    with pytest.raises(cf.InputError) as refusal:
        config("arduino", changes)
    assert said in str(refusal.value)


def test_a_plant_of_matrices_is_sent_to_hardware_cpp():
    with pytest.raises(cf.InputError, match=r"hardware\.cpp"):
        random_config(1).changed({"board": config("arduino").to_dict()["board"]})


def test_the_fingerprint_of_a_flashed_board_never_changes():
    assert fingerprint(config("arduino")) == 1005802283
    assert fingerprint(config("geared")) is None


@pytest.mark.parametrize(
    ("changes", "same"),
    [
        ({"player1.r": 1.0, "plant.mass": 2, "player1.dead_band": 0.5, "horizon": 7}, True),
        ({"sensors.offset": [0.003, 0], "sensors.scale": [-1, 1]}, True),
        ({"board.enable": "D7", "limits.force": [20.7, 20.7]}, True),
        ({"limits.state": [0.1, 0.5, 0.1, 0.5]}, True),
        ({"limits.state": [0.09, 1, 0.1, 1]}, False),
        ({"limits.force": [20.7, 10]}, False),
        ({"limits.timeout": 0.06}, False),
        ({"period": 0.02}, False),
        ({"link.baud": 250000}, False),
        ({"board.type": "nano"}, False),
        ({"board.cart1.encoder": [3, 2]}, False),
        ({"board.cart2.full_force": -20.7}, False),
        ({"board.cart2.metres_per_count": 2.276e-5}, False),
        ({"board.cart2.home": "A1", "board.cart2.home_position": 0}, False),
    ],
)
def test_the_fingerprint_follows_what_is_flashed_and_nothing_else(changes, same):
    assert (fingerprint(config("arduino", changes)) == fingerprint(config("arduino"))) == same


def test_a_board_survives_a_saved_plan():
    settings = config("arduino", MEGA)
    assert call("plan", write_config(settings), "-o", "plan.npz").code == 0
    assert cf.load_plan("plan.npz").config.board == settings.board


def test_a_study_cannot_vary_what_is_flashed():
    words = "--serial", "nowhere", "--vary", "limits.force=20.7,18"
    result = call("experiment", write_config(config("arduino")), *words)
    assert result.code == 2 and "reflash" in result.err
