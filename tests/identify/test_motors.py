"""Dead bands, kinds of lag and gains by direction, against two simulators' own settings."""

from dataclasses import replace

import numpy as np
import pytest

from cfcontroller.analysis.identify import identify, load_log, make_log, summary
from tests.identify.cases import BOTH, CASES, ENCODER, GEARED, LIGHT, ONE, SOUND, Case, geared
from tests.identify.recorded import excite_geared
from tests.support import config


def fitted(case, seconds=6):
    return summary(identify(make_log(case.log(0, seconds))))


def codes(facts):
    return [finding["code"] for finding in facts["findings"]]


def test_each_dead_band_is_told_from_dry_friction():
    facts = fitted(geared(replace(GEARED, dead_band2=0.7)))
    assert facts["player1"] == pytest.approx({"dead_band": 1.25}, rel=0.05)
    assert facts["player2"] == pytest.approx({"motor_tau": 0, "dead_band": 0.7}, rel=0.05)
    assert facts["plant"]["dry_friction"] == pytest.approx([0.9, 0.9], rel=0.05)
    assert codes(facts) == ["dead-band", "dead-band", "quick-motor"]


def test_a_wrong_dead_band_in_the_recordings_file_does_not_matter():
    wrong = config("geared", {"player1.dead_band": 2.0, "player2.dead_band": 0.6})
    facts = summary(identify(load_log(excite_geared("e.mcap", wrong, amplitude=4))))
    for player in ("player1", "player2"):
        assert facts[player].pop("lag") == "continuous"
        assert facts[player] == pytest.approx({"tau": 0.02, "dead_band": 1.25}, rel=0.1)


@pytest.mark.parametrize(("sampled", "lag"), [(True, None), (False, "continuous")])
def test_the_kind_of_lag_is_found_and_sound_motors_get_no_dead_band(sampled, lag):
    facts = fitted(geared(replace(SOUND, tau1=0.04, tau=0.1, sampled_lag=sampled)))
    for player, tau in (("player1", 0.04), ("player2", 0.1)):
        assert facts[player].pop("lag", None) == lag
        assert facts[player] == pytest.approx({"tau": tau}, rel=0.1)
    assert not facts["warnings"]


def test_the_noise_of_a_measured_force_is_no_dead_band():
    log = CASES["teaching rig, steps"].log(2, 12)
    result = identify(make_log(log))
    assert summary(result)["player1"] == {}
    assert abs(result.parameters["mass1"].value - 2.77) < result.parameters["mass1"].error


def test_telemetry_of_a_continuous_lag_gives_no_negative_delay():
    facts = fitted(geared(replace(SOUND, tau=0.1), BOTH), 4)
    assert facts["player2"]["lag"] == "continuous"
    assert facts["delay"] == pytest.approx([0, 0], abs=0.001)


def test_a_force_that_is_logged_late_is_named():
    log = Case(LIGHT, ONE, 0.015, sensors=ENCODER).log(0, 4)
    log["u1"] = np.roll(log["u1"], 1)
    facts = summary(identify(make_log(log)))
    assert facts["delay"][0] == pytest.approx(-0.015, rel=0.1)
    assert "odd-delay" in codes(facts)


def test_a_gain_that_differs_by_direction_is_fitted():
    facts = fitted(Case(replace(LIGHT, backward_gain=0.75), ONE, 0.015, sensors=ENCODER), 4)
    assert facts["skew"][0] == pytest.approx(0.25 / 1.75, rel=0.05)
    assert "25% weaker for a negative force" in facts["warnings"][0]
    assert facts["plant"]["spring"] == pytest.approx(LIGHT.spring / 0.875, rel=0.02)
    assert facts["player1"] == {}
