"""An export gives the fit the very numbers that its recording gives."""

from pathlib import Path

import numpy as np
import pytest

from cfcontroller.analysis.identify import load_log
from firmware_sim.testing import start_rig
from tests.support import ENCODERS, ROOT, call, config_file, run


def assert_exports_match(recording):
    expected = load_log(recording)
    for name in ("run.csv", "run.mat", "run.npz"):
        assert call("export", recording, "-o", name).code == 0
        log = load_log(name)
        for field in ("t", "p", "v", "u1", "u2", "u2_command", "notes"):
            np.testing.assert_equal(getattr(log, field), getattr(expected, field), (name, field))
    return expected


@pytest.mark.parametrize("name", ["excite", "adapt-lag-noise-loss", "loss"])
def test_stored_recordings(name):
    assert_exports_match(ROOT / f"tests/data/format1/{name}.mcap")


@pytest.mark.parametrize("flags", [[], ["--player1-only"]])
def test_an_excitation_run_with_encoders_and_no_telemetry(flags):
    # A Player 2 that is left to itself goes far.
    path = config_file("lab", ENCODERS | {"limits.state": [100, 100, 100, 100]})
    with start_rig(path, lockstep=True, true={"plant.spring": 150}) as rig:
        done = run("excite", path, *rig.args, *flags, "--duration", 3, "--record", "e.mcap")
    assert done.code == 0
    log = assert_exports_match("e.mcap")
    assert (log.v, log.u2, log.u2_command is None) == (None, None, bool(flags))

    table = np.genfromtxt("run.csv", delimiter=",", names=True)
    assert not np.array_equal(table["p1"], log.p[:, 0])
    np.testing.assert_equal(load_log("run.csv", {"p1": "p1"}).p[:, 0], table["p1"])
    kept = ["t", "p1", "p2", "u1", "p1_measured", "p2_measured"]
    np.savetxt(Path("cut.csv"), table[kept].tolist(), delimiter=",", header=",".join(kept))
    np.testing.assert_equal(load_log("cut.csv").p, log.p)
