"""Files that release 0.1.0 wrote. They are never made again: every release must read them."""

import numpy as np
import pytest

from cfcontroller import load_plan, simulate
from tests.support import ROOT, call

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
