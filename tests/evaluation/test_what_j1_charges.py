"""J1 charges one force everywhere: what motor 1 was given, less its dead band, before any lag."""

import numpy as np
import pytest

import cfcontroller as cf
from cfcontroller.analysis.report import trace
from cfcontroller.recording.reader import Recording
from tests.recording.trials import save
from tests.support import call, config
from tests.support.bench import Bench

STEPS, R = 10, 0.05
# Only Player 1's force costs, so J1 is R times the sum of its squares.
FORCE_ONLY = {"horizon": STEPS, "player1.Q": 0, "player1.QN": 0, "player1.R": R}
FORCE_ONLY |= {"simulation.x0": [0, 0, 0, 0]}


def three_newtons(k, x, u2):
    return 3.0


def reported(bench, folder):
    """J1 in the summary, the report and the export's last row, and from the export's u1."""
    path = save(bench, folder / "run.mcap")
    assert call("export", path, "-o", folder / "run.npz").code == 0
    exported = np.load(folder / "run.npz")
    shown = trace.from_recording("run", Recording(path)).columns["J1"][-1]
    return bench.session.result["J1"], shown, exported["J1"][-1], R * (exported["u1"] ** 2).sum()


@pytest.mark.parametrize(
    ("changes", "charged"),
    [
        ({}, 3.0),
        ({"player1.tau": 0.1}, 3.0),
        ({"player1.delay": 3}, 3.0),
        ({"limits.force": 2.0}, 2.0),
        ({"player1.dead_band": 0.5}, 3.0),  # 3.5 N is sent
        ({"player1.dead_band": 0.5, "limits.force": 2.0}, 1.5),
    ],
)
def test_a_simulation_a_run_and_its_export_agree(changes, charged, tmp_path):
    settings = config("lab", FORCE_ONLY | changes)
    bench = Bench(settings).start(three_newtons)
    bench.finish()
    simulated = cf.simulate(bench.plan, three_newtons).J1
    expected = STEPS * R * charged**2
    assert [simulated, *reported(bench, tmp_path)] == pytest.approx([expected] * 5, rel=1e-6)


def test_a_force_that_the_rig_reports_counts_in_place_of_the_command(tmp_path):
    bench = Bench(config("lab", FORCE_ONLY), force_limit=1.0).start(three_newtons)
    bench.finish()
    assert reported(bench, tmp_path) == pytest.approx([STEPS * R] * 4)


def test_two_forces_in_one_period_are_each_charged_for_their_share(tmp_path):
    bench = Bench(config("lab", FORCE_ONLY), physics="continuous", delay=0.005)
    bench.start(lambda k, x, u2: 3.0 * (k % 2)).finish()
    *totals, from_mean_force = reported(bench, tmp_path)
    # Each pulse acts for a whole period, but the game ends two thirds into the last.
    assert totals == pytest.approx([R * 9 * (4 + 2 / 3)] * 3)
    assert from_mean_force < 0.7 * totals[0]


def test_only_a_simulation_knows_a_dead_band_that_is_not_configured():
    true = {"player1.dead_band": 1.0}
    bench = Bench(config("lab", FORCE_ONLY), true=true).start(three_newtons)
    assert bench.finish()["J1"] == pytest.approx(STEPS * R * 9)
    assert pytest.approx(STEPS * R * 4) == cf.simulate(bench.plan, three_newtons, true=true).J1
