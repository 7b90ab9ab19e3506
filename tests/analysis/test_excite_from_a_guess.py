"""How `excite` finds its force, on rigs that the file only guesses at."""

import signal

import numpy as np
import pytest

from firmware_sim.testing import start_rig
from tests.support import (
    PATIENT,
    at_rest,
    call,
    config,
    config_file,
    finished,
    run,
    spawn,
    under_way,
)
from tests.support.pulsing import (
    FREE,
    GEARED,
    GUESS,
    LIGHT,
    LIGHT_GUESS,
    NO_PWM,
    furthest,
    guessed_rig,
    sent,
    shaken,
)

LIMIT = 0.1  # metres
NO_DEAD_BAND = {"player1.dead_band": 0, "player2.dead_band": 0}


def codes(found):
    return [finding.code for finding in found.findings]


def recorded(bench):
    """What the two motors were given in the run that is recorded."""
    return np.array([[*period["u1_sent"], *period["u2_sent"]] for period in bench.true_run()])


@pytest.mark.parametrize("seed", [6, 9])
def test_both_motors_get_well_past_their_dead_bands_at_two_levels(seed):
    guess, true = guessed_rig(seed)
    found, bench = shaken(guess, true, 12, **FREE)
    bands = np.array([true["player1.dead_band"], true["player2.dead_band"]])
    peaks = np.abs(recorded(bench)[:800]).reshape(4, 200, 2).max(axis=1)  # of each burst
    assert (codes(found), furthest(bench) < 0.8 * LIMIT) == ([], True)
    assert (peaks > 2 * bands).all()
    assert (peaks[2:] < 0.7 * peaks[:2]).all()


@pytest.mark.parametrize("true", [LIGHT, LIGHT | NO_DEAD_BAND | {"plant.dry_friction": 0}])
def test_light_free_carts_stay_within_their_limit(true):
    _, bench = shaken(config("geared", LIGHT_GUESS), true, **FREE)
    assert 0.1 * LIMIT < furthest(bench) < 0.8 * LIMIT


def test_an_amplitude_with_no_room_is_lowered_and_named():
    found, bench = shaken(config("lab"), {"simulation.x0": [0, 0, 0, 0]}, 6, 20, free=True)
    assert codes(found) == ["amplitude-not-reached"]
    assert f"had {np.abs(recorded(bench)).max():.3g} N, and not the 20 N" in str(found.findings[0])
    assert furthest(bench) < 0.8 * LIMIT


@pytest.mark.parametrize("cart", [None, 2])
def test_a_cart_that_nobody_sees_stays_on_the_track(cart):
    unseen = FREE | {"mishap": "frozen-encoder", "mishap_cart": cart}
    found, bench = shaken(config("geared", LIGHT_GUESS), LIGHT | NO_DEAD_BAND, 6, 20, **unseen)
    assert codes(found) == ["amplitude-not-reached", "weak-excitation"]
    assert "unseen" in found.findings[0].message
    assert 0.1 * LIMIT < furthest(bench) < LIMIT


def test_blocked_carts_get_only_a_knock_above_the_gentle_force():
    found, bench = shaken(config("geared", GUESS), GEARED, 3, mishap="blocked", **FREE)
    strong = (np.abs(sent(bench)) > 0.1 * 20.7 + 1e-6).any(axis=1)
    assert codes(found) == ["weak-excitation"]
    assert 0 < strong.sum() <= 24


def test_a_configured_dead_band_is_added_and_the_software_lag_is_left_out():
    _, bench = shaken(config("geared"), GEARED, 3, 5, **NO_PWM)
    assert np.abs(recorded(bench)).max(axis=0) == pytest.approx([6.25, 6.25])


@pytest.mark.cold
def test_the_command_gives_its_amplitude_in_one_recording(tmp_path):
    path = config_file("geared", GUESS)
    with start_rig(path, lockstep=True, true=GEARED, back_emf=7.7, **FREE) as rig:
        flags = ["--amplitude", 6, "--duration", 6, "--record", "e.mcap", "--json"]
        done = run("excite", path, *rig.args, *flags)
        assert at_rest(rig, 0)
    assert (done.code, done.json["steps"], done.json["warnings"]) == (0, 400, [])
    assert done.json["peak_force"] == pytest.approx(6, abs=20.7 / 255)  # a step of the PWM
    assert [file.name for file in tmp_path.rglob("*.mcap")] == ["e.mcap"]
    assert call("replay", "e.mcap", "--json").json["max_difference"] == 0


@pytest.mark.cold
def test_a_signal_in_a_round_stops_the_rig_and_records_nothing(tmp_path):
    path = config_file("lab", PATIENT)
    with (
        start_rig(path, free=True) as rig,
        spawn("excite", path, *rig.args, "--record", "e.mcap", "--json") as excite,
    ):
        under_way(rig)
        excite.send_signal(signal.SIGTERM)
        result = finished(excite)
        assert at_rest(rig, 0)
    assert (result.code, result.json["cause"]) == (143, "signal")
    assert not list(tmp_path.rglob("*.mcap"))
