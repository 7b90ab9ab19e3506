"""Files that releases 0.1.0 and 0.2.0 wrote. Every later release must read them as they are."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from cfcontroller import load_config, load_plan, simulate
from firmware_sim.testing import start_rig
from tests.support import ENCODER, ROOT, call, run

RELEASED = ROOT / "tests/data/format1"
# The commands that each recording holds, apart from START's.
RECORDINGS = {
    "adapt-lag": 30,
    "adapt-lag-noise-loss": 77,
    "endless": 200,
    "excite": 200,
    "host-clipped": 40,
    "loss": 42,
    "matrices-backlog": 50,
}
# J1 of REF and CF, as release 0.1.0 simulated them.
PLANS = {
    "adapt-lag": (283.62010587051014, 281.30743432557915),
    "endless": (37.959927506373745, 20.126593126224854),
    "matrices": (1.5945868772610952, 1.618488829395588),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_released_recording_replays_within_a_micronewton(name):
    result = call("replay", RELEASED / f"{name}.mcap", "--json")
    assert (result.code, result.json["missing"], result.json["unfinished"]) == (0, 0, False)
    assert result.json["steps"] == RECORDINGS[name]
    assert result.json["max_difference"] < 1e-6


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_released_recording_exports_every_step(name):
    assert call("export", RELEASED / f"{name}.mcap", "-o", "run.npz").code == 0
    steps = np.load("run.npz")["step"]
    assert steps.tolist() == list(range(len(steps)))
    assert len(steps) > RECORDINGS[name]


@pytest.mark.parametrize("name", PLANS)
def test_a_released_plan_gives_the_costs_that_it_gave(name):
    plan = load_plan(RELEASED / f"{name}.npz")
    rig = {"true": {"player2.tau": 0.1}, "loss": 0.2, "delay": 1, "seed": 4, "duration": 2}
    costs = [simulate(plan, law, **rig).J1 for law in ("ref", "cf")]
    assert costs == pytest.approx(PLANS[name], rel=1e-8)


LATER = ROOT / "tests/data/0.2.0"
LATER_RECORDINGS = {
    "actuators": 60,
    "approach": 177,
    "approach-loss": 117,
    "glitch": 60,
    "moved-target": 134,
    "only-warned": 14,
    "own-law": 60,
    "reject-disturbance": 134,
    "release": 40,
    "software-lag": 60,
    "study/recordings/0001-cf": 168,
    "study/recordings/0002-ref": 172,
    "study/recordings/0003-ref": 172,
    "study/recordings/0004-cf": 169,
    "targets": 150,
    "team": 60,
}
# J1 of REF, CF and the configured law, as release 0.2.0 simulated them.
LATER_PLANS = {
    "actuators": (295.55194422506514, 45.82817068802545, 45.82817068802545),
    "approach": (11.592878045780273, 11.460892284105006, 11.460892284105006),
    "reject-disturbance": (10.658354185008662, 11.291258714438777, 11.291258714438777),
    "targets": (61.62957791736964, 69.27901589129426, 69.27901589129426),
    "team": (15.10851463680299, 15.3886637276416, 17.710420709032814),
}


@pytest.mark.parametrize("name", LATER_RECORDINGS)
def test_a_recording_of_release_0_2_replays_within_a_micronewton(name):
    law = ["--law", f"{ROOT}/examples/pid.py:PID"] if name == "own-law" else []
    result = call("replay", LATER / f"{name}.mcap", *law, "--json")
    assert (result.code, result.json["what_if"]) == (0, False)
    assert result.json["steps"] == LATER_RECORDINGS[name]
    assert result.json["max_difference"] < 1e-6


@pytest.mark.parametrize("name", LATER_PLANS)
def test_a_plan_of_release_0_2_suits_its_configuration_and_gives_its_costs(name):
    plan = load_plan(LATER / f"{name}.npz", load_config(LATER / f"{name}.toml"))
    rig = {"true": {"player2.tau": 0.1}, "loss": 0.2, "delay": 1, "seed": 4, "duration": 2}
    costs = [simulate(plan, law, **rig).J1 for law in ("ref", "cf", None)]
    assert costs == pytest.approx(LATER_PLANS[name], rel=1e-8)


def test_a_study_of_release_0_2_goes_on_with_more_trials():
    shutil.copytree(LATER / "study", "study")
    with start_rig(LATER / "study.toml", lockstep=True, free=True, **ENCODER) as rig:
        result = run("experiment", LATER / "study.toml", *rig.args, "--trials", 3, "--json")
    trials = result.json["trials"]
    assert (result.code, [trial["counted"] for trial in trials]) == (0, [True] * 6)
    assert (trials[0]["J1"] + trials[3]["J1"]) / 2 == pytest.approx(12.476325374123281)
    assert not list(Path("study").rglob("*-2.*"))  # it knew the old results for its own
