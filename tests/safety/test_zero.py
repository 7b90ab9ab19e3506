"""A wrong zero is named, and setting what the warning says puts it right. On a fake clock."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfcontroller import example_config
from cfcontroller.safety.zero import zero_at_rest
from firmware_sim.testing import start_rig
from tests.recording.trials import trial
from tests.support import call, config, config_file
from tests.support.bench import Bench

# The simulator's readings are too high by its own offset less the host's.
OFF = {"sensors.offset": [0.003, -0.002]}
ROUGH = {"plant.mass": 1.32, "plant.spring": 180, "plant.dry_friction": [0.9, 0.7]}


def warnings_of(bench):
    return [found for found in bench.session.result["findings"] if found["code"] == "wrong-zero"]


def offset_in(remedy):
    return json.loads(re.search(r"sensors\.offset = (\[.*?\])", remedy)[1])


def true_stretch(bench):
    """Of the spring, at the game's step 0. It should be 40 mm."""
    p1, _, p2, _ = bench.true_states()[bench.session.result["game_step"]]
    return p1 - p2


def test_following_the_remedy_gives_the_true_start_whatever_the_calibration():
    host = {"sensors.scale": [-2.0, 0.5], "sensors.offset": [0.1, -0.05]}
    true = {"sensors.offset": [0.103, -0.052]}
    wrong = trial("cf", host, true=true)
    assert true_stretch(wrong) == pytest.approx(0.035, abs=5e-4)
    (found,) = warnings_of(wrong)
    assert "A shift that the carts share cannot be seen" in found["message"]

    right = trial("cf", host | {"sensors.offset": offset_in(found["remedy"])}, true=true)
    assert true_stretch(right) == pytest.approx(0.04, abs=7e-4)
    assert right.session.result["J1"] == pytest.approx(right.true_J1(), rel=0.1)
    assert right.session.result["findings"] == []


def test_the_stated_doubt_holds_the_truth_on_a_wrong_model():
    (found,) = warnings_of(trial("ref", true=ROUGH | OFF, breakaway=1.3))
    value, doubt = re.search(r"cart 1 reads (\S+) ± (\S+) mm too high", found["message"]).groups()
    assert abs(float(value) - 2.5) <= float(doubt) < 1


def test_the_doubt_holds_the_truth_behind_a_lag_in_software():
    bench = Bench(config("geared"), true=OFF, free=True, encoder_step=2.275e-5)
    bench.start().finish()
    (found,) = warnings_of(bench)
    value, doubt = re.search(r"cart 1 reads (\S+) ± (\S+) mm too high", found["message"]).groups()
    assert abs(float(value) - 2.5) <= float(doubt) < 1


def test_a_study_whose_trials_all_miss_names_the_zero():
    path = config_file("geared")
    with start_rig(path, lockstep=True, free=True, true=OFF, encoder_step=2.275e-5) as rig:
        done = call("experiment", path, *rig.args, "--trials", 1, "-o", "study")
    assert done.code == 3 and "Set sensors.offset = [0.002" in done.err


def test_wall_springs_show_each_cart_s_own_zero():
    (found,) = warnings_of(trial("cf", {"plant.wall_spring": 100.0}, true=OFF))
    assert_allclose(offset_in(found["remedy"]), OFF["sensors.offset"], atol=4e-4)


def test_the_rest_before_an_approach_names_a_zero_that_ends_the_run_at_once():
    bench = trial("cf", true={"sensors.offset": [0.02, -0.01]})
    assert bench.session.result["cause"] == "unexplained"
    (found,) = warnings_of(bench)
    assert_allclose(offset_in(found["remedy"]), [0.015, -0.015], atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "conditions"),
    [
        ({}, {"true": ROUGH | {"player2.tau": 0.22}, "breakaway": 1.3}),
        ({"control.reject_disturbance": True, "plant.wall_spring": 100.0}, {"slope": 0.8}),
        ({}, {"mishap": "frozen-encoder", "mishap_at": 1.0}),
        ({"trial.begin": "now"}, {"stop_at": 5}),  # a hand held the spring stretched
    ],
)
def test_a_right_zero_is_not_blamed(changes, conditions):
    assert warnings_of(trial("cf", changes, **conditions)) == []


def test_idle_readings_must_stand_still_beyond_what_friction_holds():
    config = example_config("bench")

    def verdict(*readings):
        return zero_at_rest(config, np.array(readings))

    assert offset_in(verdict([0.005, -0.003]).remedy) == [0.004, -0.004]
    assert verdict([0.002, -0.0015]) is None  # 0.7 N: twice cart 2's friction
    assert verdict([0.03, 0.03]) is None  # the spring is slack
    assert verdict([0.005, -0.003], [0.006, -0.004]) is None  # they swing
