import numpy as np
import pytest

from cfcontroller import Controller, simulate
from cfcontroller.plan.excitation import excitation_plan, identify_findings
from firmware_sim.testing import start_rig
from tests.support import ENCODERS, call, config, config_file, run


@pytest.mark.parametrize("amplitude", [None, 20])
def test_it_is_bounded_and_brings_free_carts_back(amplitude):
    settings = config("lab", {"simulation.x0": [0, 0, 0, 0]})
    result = simulate(excitation_plan(settings, 10, amplitude))
    assert 1 < result.peak_force <= (amplitude or 2)
    assert (np.abs(result.x) <= 0.5001 * settings.state_limit).all()
    assert abs(result.x[-1, 0] + result.x[-1, 2]) < 1e-3


def test_player_2_can_be_left_alone():
    plan = excitation_plan(config("lab"), 10, None, both=False)
    assert Controller(plan).step(99, [0, 0, 0, 0], 0).u2_ahead is None
    assert plan.excitation.any(axis=0).tolist() == [True, False]


def test_it_needs_limits_and_keeps_within_them():
    assert call("excite", config_file("lab"), "--serial", "x", "--amplitude", 21).code == 2
    path = config_file("lab", {"limits.state": None})
    assert "limits.state: missing" in call("excite", path, "--serial", "x").err


def test_identify_recovers_the_rig_from_an_excitation_run():
    path = config_file("lab", ENCODERS | {"sensors.telemetry": True, "sensors.noise": 2e-5})
    true = {"plant.mass": [1.5, 0.9], "plant.spring": 310, "plant.damper": 1.6, "player2.tau": 0.12}
    with start_rig(
        path, lockstep=True, true=true, encoder_step=2.5e-5, physics="continuous"
    ) as rig:
        assert run("excite", path, *rig.args, "--duration", 10, "--record", "e.mcap").code == 0
    assert call("replay", "e.mcap", "--json").json["max_difference"] == 0
    fit = call("identify", "e.mcap", "--json").json
    plant = fit["plant"]
    found = [*plant["mass"], plant["spring"], plant["damper"], fit["tau"]]
    assert found == pytest.approx([1.5, 0.9, 310, 1.6, 0.12], rel=0.03)
    assert min(fit["fit_percent"].values()) > 95


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"sensors.measure": [0, 1], "sensors.noise": 1e-5}, "leaves out p2"),
        ({"plant.dry_friction": 1.9}, "Raise --amplitude"),
    ],
)
def test_it_says_why_identify_will_not_fit(changes, reason):
    (warning,) = identify_findings(excitation_plan(config("bench", changes), 10, None))
    assert reason in str(warning)


def test_a_plant_of_matrices_gets_no_warning_about_identify():
    plant = {"B1": [0, 1, 0, 0], "B2": [0, 0, 0, 1], "time": "continuous"}
    path = config_file("lab", {"plant": plant | {"A": (-np.eye(4)).tolist()}})
    result = call("excite", path, "--serial", "x", "--wait", 0, "--json").json
    assert [finding["code"] for finding in result["findings"]] == ["no-port"]


@pytest.mark.cold
def test_the_bench_gets_one_recommendation_and_its_true_plant():
    path = config_file("bench")
    with start_rig(
        path, lockstep=True, free=True, true={"plant.mass": 1.4}, encoder_step=2.3e-5
    ) as rig:
        done = run("excite", path, *rig.args, "--duration", 5, "--record", "e.mcap")
    assert (done.code, "identify" in done.err) == (0, False)
    fit = call("identify", "e.mcap", "--json").json
    plant = fit["plant"]
    found = [*plant["mass"], plant["spring"], *plant["dry_friction"], fit["tau"]]
    assert found == pytest.approx([1.4, 1.4, 200, 0.45, 0.35, 0.2], rel=0.02)
    assert min(fit["plant_fit_percent"].values()) > 97
    assert fit["recommendation"].startswith("Put this [plant] in place of yours, and this tau")
    assert fit["notes"] == []
