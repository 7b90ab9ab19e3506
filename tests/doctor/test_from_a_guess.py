"""`doctor` with a file that knows nothing of the rig's friction, dead bands and zero."""

import re
import tomllib

import numpy as np
import pytest

from firmware_sim.testing import start_rig
from tests.support import at_rest, call, config, config_file, run
from tests.support.pulsing import (
    FREE,
    GEARED,
    GUESS,
    LIGHT,
    LIGHT_GUESS,
    NO_MOTOR_TAU,
    NO_PWM,
    furthest,
    guessed_rig,
    pulsed,
    sent,
)

LIMIT = 0.1  # metres


def failures(advice):
    return {item.check: item for item in advice.findings if item.verdict == "fail"}


@pytest.mark.parametrize("seed", [6, 9, 18])
def test_a_sound_rig_is_sound(seed):
    advice, bench = pulsed(*guessed_rig(seed), **FREE)
    assert (advice.verdict, furthest(bench) < 0.65 * LIMIT) == ("sound", True)


def test_carts_that_barely_slide_are_not_taken_for_other_units():
    true = GEARED | {"player1.dead_band": 0, "player2.dead_band": 0}
    advice, _ = pulsed(config("geared", GUESS | {"plant.spring": 220}), true, **FREE)
    assert advice.verdict == "sound"


def test_light_carts_behind_wide_dead_bands_are_not_thrown():
    advice, bench = pulsed(config("geared", LIGHT_GUESS), LIGHT, **FREE)
    assert advice.verdict != "miswired"
    assert 0.1 * LIMIT < furthest(bench) < 0.65 * LIMIT


@pytest.mark.parametrize(
    ("mishap", "cart", "check", "says"),
    [
        ("reversed-motor", 2, "motor 2", "reversed"),
        ("dead-motor", 1, "motor 1", "dead"),
        ("reversed-encoder", 1, "sensor signs", "reversed: p1"),
        ("swapped-encoders", None, "sensor order", "the readings are p2, p1"),
        ("frozen-encoder", 2, "wiring", "cannot tell: p2 did not move"),
    ],
)
def test_each_fault_of_a_geared_rig_is_named(mishap, cart, check, says):
    advice, bench = pulsed(config("geared", GUESS), GEARED, mishap=mishap, mishap_cart=cart, **FREE)
    assert list(failures(advice)) == [check]
    assert failures(advice)[check].detail.startswith(says)
    assert furthest(bench) < 0.5 * LIMIT


def test_millimetres_are_found_behind_a_dead_band():
    advice, _ = pulsed(config("geared", GUESS), GEARED | {"sensors.scale": 1e-3}, **FREE)
    assert advice.keys == {"sensors.scale": [1e-3, 1e-3]}


@pytest.mark.parametrize("amplitude", [None, 20])
def test_free_carts_that_nobody_sees_stay_on_the_track(amplitude):
    true = LIGHT | {"player1.dead_band": 0, "player2.dead_band": 0}
    advice, bench = pulsed(
        config("geared", LIGHT_GUESS), true, amplitude=amplitude, mishap="frozen-encoder", **FREE
    )
    assert "may be moving unseen" in failures(advice)["wiring"].remedy
    assert 0.1 * LIMIT < furthest(bench) < 0.65 * LIMIT


def test_a_motor_gets_the_whole_amplitude_and_no_more_before_it_is_called_dead():
    dead = NO_PWM | {"mishap": "dead-motor", "mishap_cart": 1}
    advice, bench = pulsed(config("geared", GUESS), GEARED, amplitude=6, **dead)
    at_the_top = np.isclose(np.abs(sent(bench)[:, 0]), 6).sum()
    assert (np.abs(sent(bench)) <= 6).all()
    assert at_the_top > 100  # a whole round, and not just the knock
    assert list(failures(advice)) == ["motor 1"]


def test_a_cart_near_its_limit_is_not_knocked():
    true = GEARED | {"sensors.offset": -0.08}
    advice, bench = pulsed(config("geared", GUESS), true, **FREE)
    assert "Centre the carts" in failures(advice)["wiring"].remedy
    assert np.abs(sent(bench)).max() < 1


def test_a_configured_dead_band_is_added_and_the_software_lag_is_left_out():
    advice, bench = pulsed(config("geared"), GEARED, amplitude=4, **NO_PWM)
    levels = np.unique(np.abs(sent(bench)[:, 1]).round(4))
    assert advice.verdict == "sound"
    acting = levels[1:4] - 1.25  # the first round's three heights
    assert acting / acting[-1] == pytest.approx([0.75, 0.92, 1.0], abs=1e-3)


@pytest.mark.cold
def test_the_command_calls_the_geared_rig_sound():
    path = config_file("geared", GUESS | NO_MOTOR_TAU)
    with start_rig(path, lockstep=True, true=GEARED, back_emf=7.7, **FREE) as rig:
        done = run(
            "doctor", path, *rig.args, "--move", "--amplitude", 6, "--seconds", 0.3, "--json"
        )
        assert at_rest(rig, 0)
    assert done.json["move"] == {"verdict": "sound", "keys": {}}


@pytest.mark.parametrize("flags", [[], ["--move"]])
def test_a_wrong_zero_is_named_and_its_offset_mends_it(flags):
    def zero(path):
        report = call("doctor", path, *rig.args, *flags, "--seconds", 0.3, "--json").json
        return [item for item in report["findings"] if item["code"] == "wrong-zero"]

    path = config_file("bench")
    with start_rig(path, lockstep=True, free=True, true={"sensors.offset": [6e-3, -6e-3]}) as rig:
        (found,) = zero(path)
        line = re.search(r"offset = \[.*?\]", found["remedy"]).group()
        offset = tomllib.loads(line)["offset"]
        assert found["verdict"] == "warn"
        assert offset == pytest.approx([6e-3, -6e-3], abs=1e-4)
        assert not zero(config_file("bench", {"sensors.offset": offset}, "mended.toml"))
