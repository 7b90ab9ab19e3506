"""`excite` for plants that are given as matrices, against the simulator's true state."""

import numpy as np
import pytest

from cfcontroller.common.errors import InputError
from cfcontroller.protocol.messages import Stop
from cfcontroller.service.excite import plan_tones
from cfcontroller.session.session import Session
from firmware_sim.testing import start_rig
from tests.support import call, config, config_file, run
from tests.support.bench import Bench
from tests.support.plants import UPRIGHT, off_by, tank_in


def excited(settings, true=None, *, seconds=None, amplitude=None, both=True):
    plan = plan_tones(settings, seconds, amplitude, both=both).plan
    bench = Bench(settings, true=true, plan=plan, framed=True)
    bench.session = Session(plan.config, bench.session._environment)
    return bench.start().finish(), bench


def sent(bench):
    return np.array([[*period["u1_sent"], *period["u2_sent"]] for period in bench.true_run()[:-1]])


@pytest.mark.parametrize("seed", range(2))
def test_a_tank_is_moved_about_its_operating_point_and_within_its_limits(seed):
    tank = config("tank")
    result, bench = excited(tank, off_by(tank, 0.25, seed))
    assert result["completed"]
    assert result["steps"] > 10 / 0.011034  # its slowest time constant
    assert sent(bench)[result["game_step"] :].mean(axis=0) == pytest.approx([3, 3], abs=0.01)
    assert (np.ptp(sent(bench), axis=0) > 1.5).all()
    later = bench.true_states()[300:]
    assert tank.state_range.holds(later)
    assert (50 * later[:, :2].std(axis=0) > 20 * tank.noise).all()


def test_the_tones_reach_down_to_the_slowest_pole():
    added = plan_tones(config("tank")).plan.excitation
    power = np.abs(np.fft.rfft(added, axis=0)) ** 2
    slow = 2 * np.pi * np.fft.rfftfreq(len(added)) < 2 * 0.011034
    assert (power[slow].sum(axis=0) > 0.1 * power.sum(axis=0)).all()


@pytest.mark.parametrize("units", [(100, 1, 1, 1), (1, 3.33e-6, 3.35e-6, 0.02), (1e3, 10, 1e-6, 7)])
def test_the_signal_is_the_same_in_any_units(units):
    usual, other = (plan_tones(tank).plan.excitation for tank in (tank_in(), tank_in(*units)))
    assert other / units[1:3] == pytest.approx(usual, abs=1e-6)


def test_the_amplitude_is_a_departure_and_each_input_has_its_own_scale():
    tones = plan_tones(tank_in(pump2=100), given=0.5)
    assert np.abs(tones.plan.excitation).max(axis=0) == pytest.approx([0.5, 50])
    assert "u1 from 2.5 V to 3.5 V" in tones.announcement()
    assert not list(tones.findings())


def test_an_input_that_rests_at_an_end_of_its_range_swings_inside_it():
    added = plan_tones(config("tank", {"player1.u_op": 0}), given=0.5).plan.excitation
    assert (added[:, 0].min(), added[:, 0].max()) == pytest.approx((0, 0.5))


@pytest.mark.parametrize(
    ("changes", "options", "said"),
    [
        ({}, {"given": 7}, "not the 7 V of --amplitude"),
        ({}, {"seconds": 200}, "at least 453 s"),
        ({"sensors.noise": [0.005, 1]}, {}, "y1 will hardly move"),
    ],
)
def test_it_says_where_the_run_falls_short(changes, options, said):
    (finding,) = plan_tones(config("tank", changes), **options).findings()
    assert said in str(finding)


@pytest.mark.parametrize(
    ("name", "changes", "options", "said"),
    [
        ("tank", {}, {"given": 7.1}, "up to 7 V"),
        ("tank", {}, {"given": float("nan")}, "up to 7 V"),
        ("tank", {}, {"seconds": 20}, "expected 200 to 100000 s"),
        ("tank", {"limits.state_min": None, "limits.state_max": None}, {}, "state: missing"),
        ("cart-pole", {"plant.B1": [0, 0, 0, 0]}, {"both": False}, "cannot hold it"),
        ("cart-pole", {"player1.range": [0, 15]}, {}, "at an end of its range"),
    ],
)
def test_it_refuses_what_cannot_work(name, changes, options, said):
    with pytest.raises(InputError, match=said):
        plan_tones(config(name, changes), **options)


@pytest.mark.parametrize(("seed", "both"), [(0, True), (1, True), (2, False)])
def test_a_pole_is_caught_once_and_stays_up(seed, both):
    pole = config("cart-pole")
    switched_off = {} if both else {"plant.B2": [0, 0, 0, 0]}
    true = off_by(pole, 0.15, seed) | UPRIGHT | switched_off
    result, bench = excited(pole, true, seconds=8, both=both)
    assert (result["completed"], result["game_steps"], result["parked"]) == (True, 400, True)
    assert list(dict.fromkeys(tick["phase"] for tick in bench.ticks))[:3] == [
        "hold",
        "game",
        "park",
    ]
    kinds = [type(message) for message in bench.sent]
    assert set(kinds[kinds.index(Stop) :]) == {Stop}
    assert (np.abs(bench.true_states()) < pole.state_limit).all()
    assert bench.true_states()[:, 2].std() > 50 * pole.noise[1]


@pytest.mark.parametrize(
    ("name", "true", "seconds", "said"),
    [("tank", {}, 500, "not to u_op"), ("cart-pole", UPRIGHT, 5, "the plant falls")],
)
def test_the_command_says_what_stop_does_and_its_recording_replays(name, true, seconds, said):
    path = config_file(name)
    with start_rig(path, lockstep=True, true=true) as rig:
        done = run("excite", path, *rig.args, "--duration", seconds, "--record", "e.mcap")
    assert done.code == 0
    assert said in " ".join(done.err.split())
    assert ("input      peak" in done.out) == (" V, clipped" in done.out) == (name == "tank")
    assert call("replay", "e.mcap", "--json").json["max_difference"] == 0
