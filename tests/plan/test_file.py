import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfcontroller import InputError, load_plan, make_plan, save_plan, simulate
from cfcontroller.plan.checks import plant_findings
from tests.support import ENDLESS, ROOT, call, config, config_file, linear_config


@pytest.mark.parametrize(("changes", "steps"), [({}, 40), (ENDLESS, 1)])
def test_numpy_opens_the_file_without_pickle(changes, steps):
    assert call("plan", config_file("paper", changes), "-o", "plan.npz").code == 0
    with np.load("plan.npz", allow_pickle=False) as stored:
        assert {stored[name].shape for name in ("K", "L", "K1_nash", "K2_nash")} == {(steps, 1, 4)}
        assert_allclose(stored["B1"].ravel(), [0, 0.015, 0, 0])
        assert {"A", "B2", "fingerprint", "format_version"} <= set(stored.files)


def test_a_plan_of_format_1_still_opens():
    plan = load_plan(ROOT / "tests/data/format1.npz", config())
    assert pytest.approx(405.773429, abs=1e-6) == simulate(plan, "cf").J1


def test_lag_tables_survive_the_file():
    plan, true = make_plan(config("paper", {"control.adapt_lag": True})), {"player2.tau": 0.1}
    save_plan(plan, "plan.npz")
    assert simulate(load_plan("plan.npz"), true=true).J1 == simulate(plan, true=true).J1 < 362


def test_run_refuses_a_plan_from_other_settings_before_it_opens_the_port():
    save_plan(make_plan(config("paper", {"player2.tau": 0.4, "plant.mass": 2})), "plan.npz")
    result = call("run", config_file(), "--plan", "plan.npz", "--serial", "absent")
    assert result.code == 2
    assert "they differ in plant.mass, player2.tau" in result.err


def test_settings_that_change_no_gain_come_from_the_configuration():
    save_plan(make_plan(config()), "plan.npz")
    plan = load_plan("plan.npz", config("paper", {"limits.force": 8, "plant.mass": [1, 1]}))
    assert simulate(plan).peak_force == 8


@pytest.mark.parametrize(
    "change",
    [{"K": np.zeros((3, 1, 4))}, {"L": np.full((40, 1, 4), np.nan)}, {"format_version": 2}],
)
def test_an_edited_plan_is_refused(change):
    with np.load(ROOT / "tests/data/format1.npz") as stored:
        np.savez("plan.npz", **dict(stored) | change)
    with pytest.raises(InputError, match=r"not a valid plan|Upgrade"):
        load_plan("plan.npz")


def test_a_damaged_plan_is_refused():
    data = bytearray((ROOT / "tests/data/format1.npz").read_bytes())
    data[len(data) // 2] ^= 1
    Path("plan.npz").write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        load_plan("plan.npz")


def test_only_a_plan_is_replaced_and_only_by_a_whole_one(monkeypatch):
    path = config_file()
    before = Path(path).read_bytes()
    assert call("plan", path, "-o", path).code == 2
    assert Path(path).read_bytes() == before
    for _ in range(2):
        assert call("plan", path, "-o", "plan.npz").code == 0

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        save_plan(make_plan(config("lab")), "plan.npz")
    assert load_plan("plan.npz").config.game.horizon == 40
    assert sorted(os.listdir()) == ["plan.npz", "rig.toml"]


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        (config(), ""),
        (config("lab", {"sensors.measure": "positions"}), ""),
        (config("lab", {"plant.discretization": "euler"}), "unstable (spectral radius 1.025)"),
        (config("lab", {"sensors.measure": [1, 3]}), "reveal 3 of"),
        (linear_config(np.diag([0.5, 0.9]), [1, 0], [2, 0], 1, 1), "uncontrollable"),
    ],
)
def test_warnings_about_the_plant(settings, says):
    assert [says in str(found) for found in plant_findings(settings)] == [True] * bool(says)


def test_a_part_that_is_no_array_is_refused_before_it_is_inflated():
    with zipfile.ZipFile("plan.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("K.npy", bytes(1_000_000))
    with pytest.raises(InputError, match="a part is no array"):
        load_plan("plan.npz")
