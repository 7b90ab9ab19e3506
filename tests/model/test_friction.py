"""Dry friction, constant forces, calibration and each player's own limit."""

import numpy as np
import pytest

import cfcontroller as cf
from cfcontroller.model.friction import mean_friction
from firmware_sim.testing import start_rig
from tests.support import ENCODER, ENDLESS, PATIENT, REAL, WATCHED, call, config, config_file, run
from tests.support.bench import Bench

REJECT = ENDLESS | {"control.reject_disturbance": True}


@pytest.mark.parametrize(
    ("momentum", "push", "friction"),
    [
        (0, 0.3, -0.3),  # it stays stuck
        (0, -2, 1),  # it breaks away
        (5, -2, -1),  # it slides all period
        (-0.5, 0, 0.5),  # it stops halfway, and stays
        (1, -3, 0.5),  # it turns round after a quarter: -1 for that, +1 for the rest
    ],
)
def test_the_mean_friction_over_a_period(momentum, push, friction):
    assert mean_friction(momentum, push, 1.0) == pytest.approx(friction)
    assert mean_friction(np.array([momentum]), np.array([push]), 1.0) == pytest.approx([friction])


@pytest.mark.parametrize("law", ["ref", "cf"])
@pytest.mark.parametrize("friction", [0.4, [1.2, 0.6]])
def test_the_prediction_is_within_one_percent_of_a_rig_with_that_friction(law, friction):
    changes = REAL | {"plant.dry_friction": friction}
    bench = Bench(config("lab", changes), **ENCODER).start(law)
    result, true = bench.finish(), pytest.approx(bench.true_J1(), rel=0.01)
    assert (result["J1_predicted"], result["warnings"]) == (true, [])
    assert call("plan", config_file("lab", changes), "--json").json["predicted"][law]["J1"] == true
    assert 1.1 * bench.true_J1() < cf.simulate(cf.make_plan(config("lab")), law).J1


def test_a_sweep_varies_it():
    rows = call("sweep", config_file("lab"), "--vary", "dry_friction=0,0.4", "--json").json["rows"]
    bench = Bench(config("lab"), coulomb=0.4).start()
    bench.finish()
    assert rows["J1_cf"] == pytest.approx([18.096137, bench.true_J1()], rel=0.005)


def test_the_estimator_uses_it():
    def speed_error(friction):
        settings = config("lab", REAL | {"plant.dry_friction": friction, "sensors.noise": 1e-4})
        bench = Bench(settings, coulomb=1.0).start()
        bench.finish()
        estimated = np.array([tick["x"]["v1"] for tick in bench.ticks])
        return np.std(estimated - bench.true_states()[:101, 1])

    assert speed_error(1.0) < speed_error(0.0) / 4


def on_a_slope(changes, **conditions):
    """The carts' positions from 4 s to 7 s."""
    bench = Bench(config("lab", changes), slope=1.5, **conditions).start(steps=467)
    assert bench.finish()["completed"]
    return bench.true_states()[267:467, ::2]


@pytest.mark.parametrize("changes", [REAL | WATCHED, {"control.player2": "host"}])
def test_reject_disturbance_leaves_under_a_third_of_a_millimetre_and_does_not_hunt(changes):
    positions = on_a_slope(changes | REJECT, coulomb=0.4, **ENCODER)
    assert np.abs(positions).max() < 3e-4
    assert np.abs(np.diff(positions, axis=0)).sum(axis=0).max() < 3e-4


def test_without_it_the_offset_stays_and_with_player_2_on_the_rig_only_cart_1_returns():
    assert np.abs(on_a_slope(ENDLESS)).min() > 5e-3
    assert np.abs(on_a_slope(REJECT)[:, 0]).max() < 1e-5


def test_it_changes_nothing_where_there_is_no_disturbance():
    plain, rejecting = (cf.make_plan(config("lab", c)) for c in (ENDLESS, REJECT))
    assert pytest.approx(cf.simulate(plain, duration=2).J1) == cf.simulate(rejecting, duration=2).J1


def test_readings_in_other_units_give_the_same_run():
    other_units = {"sensors.scale": [-1e-3, 1, 2.3e-5, 1], "sensors.offset": 0.01}
    path = config_file("lab", PATIENT | other_units)
    with start_rig(path, "zmq", lockstep=True) as rig:
        summary = run("run", path, *rig.args, "--json").json
    assert summary["J1"] == pytest.approx(18.096137)
    assert call("replay", summary["recording"], "--json").json["max_difference"] == 0
    with start_rig(path, replay=summary["recording"]) as rig:
        assert run("run", path, *rig.args, "--duration", 0.03, "--json").json["start"][
            0
        ] == pytest.approx(0.02)

    controller = cf.Controller(cf.make_plan(cf.load_config(path)))
    controller.step(0, [-30, 0.01, 0, 0.5], 0)
    assert controller.estimate == pytest.approx([0.02, 0, -0.01, 0.49, 0])


def test_each_player_has_its_own_limit():
    bench = Bench(config("lab", {"limits.force": [3, 1], "control.player2": "host"})).start()
    bench.finish()
    commands = [message for message in bench.sent if hasattr(message, "u1_ahead")]
    assert np.abs([command.u1_ahead for command in commands]).max() == 3
    assert np.abs([command.u2_ahead for command in commands]).max() == 1


@pytest.mark.parametrize(
    "change",
    [
        {"limits.force": [1, 2, 3]},
        {"limits.force": [1, 0]},
        {"limits.unexplained": 0},
        {"sensors.scale": 0},
        {"sensors.offset": [1, 2]},
        {"plant.dry_friction": -1},
        {"control.reject_disturbance": "yes"},
    ],
    ids=str,
)
def test_a_bad_value_names_its_key(change):
    with pytest.raises(cf.InputError, match=f"{next(iter(change))}: expected"):
        config("lab", change)
