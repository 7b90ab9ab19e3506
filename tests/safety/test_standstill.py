"""A reading that stands still is probed, and a run whose probe gets no answer ends. Fake clock."""

import numpy as np
import pytest

from benchmarks.rig import false_alarms
from cfcontroller import make_plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.safety.probe import design_pulses
from cfcontroller.safety.standstill import StandstillMonitor
from tests.recording.trials import save
from tests.support import ENCODER, ENCODERS, ENDLESS, REAL, WATCHED, call, config
from tests.support.bench import Bench

STOP = 0.12
NOW = ENDLESS | {"trial.begin": "now", "trial.park": False, "simulation.x0": [0.04, 0, 0.04, 0]}
REJECTING = {"control.reject_disturbance": True}
STICKY = {"plant.dry_friction": [1.4, 1.4]}  # three and four times what is configured


def on_a_slope(changes=None, steps=300, **conditions):
    settings = config("bench", NOW | (changes or {}))
    conditions = {"slope": 0.2, "end_stop": STOP} | ENCODER | conditions
    bench = Bench(settings, **conditions).start(steps=steps)
    return bench, bench.finish()


def probed(bench):
    return [tick for tick in bench.ticks if "u1_probe" in tick]


@pytest.mark.parametrize("noise", [0, None])
@pytest.mark.parametrize("cart", [None, 1, 2])
def test_encoders_that_freeze_near_rest_end_the_run_far_from_the_stop(cart, noise):
    frozen = {"mishap": "frozen-encoder", "mishap_at": 0.63, "mishap_cart": cart}
    bench, result = on_a_slope(REJECTING, 600, noise=noise, **frozen)
    assert result["cause"] == "no-answer"
    assert f"The reading of cart {cart or 1} stood still" in result["message"]
    assert np.abs(bench.true_states()[:, ::2]).max() < STOP / 2
    assert bench.world.u1 == bench.world.u2 == 0


@pytest.mark.parametrize(("changes", "conditions"), [(ENCODERS, {}), (REAL, ENCODER)])
def test_one_blocked_cart_is_named_although_its_reading_flickers(changes, conditions):
    blocked = {"mishap": "blocked", "mishap_cart": 1, "mishap_at": 0.15}
    result = Bench(config("lab", changes | WATCHED), **blocked, **conditions).start().finish()
    assert result["cause"] in ("no-answer", "unexplained") and result["steps"] < 40
    assert "cart 1" in result["message"] and "cart 2" not in result["message"]


@pytest.mark.parametrize("link", [{}, {"loss": 0.2, "delay": 0.015}])
def test_a_cart_that_merely_sticks_answers_and_its_pulses_cost(link):
    bench, result = on_a_slope(REJECTING | {"limits.timeout": 1}, 200, true=STICKY, **link)
    assert result["completed"] and 0 < len(probed(bench)) < 30
    assert "standstill" not in [found["code"] for found in result["findings"]]
    periods = bench.true_run()[:200]
    x, u1 = (np.array([period[name] for period in periods]) for name in ("x", "u1_rms"))
    pulses = 0.05 * sum(u1[tick["step"], 0] ** 2 for tick in probed(bench))
    true_J1 = (2000 * x[:, 0] ** 2 + 20 * x[:, 1] ** 2 + 0.05 * u1[:, 0] ** 2).sum()
    assert abs(result["J1"] - true_J1) < pulses / 5


def test_the_force_limit_has_the_last_word():
    bench, _ = on_a_slope({"limits.force": [4, 20]}, mishap="blocked", mishap_at=0.3)
    assert max(abs(force) for tick in probed(bench) for force in tick["u1_probe"]) > 4
    assert max(abs(force) for tick in bench.ticks for force in tick["u1_ahead"]) == 4


def test_a_replay_follows_the_probes_and_a_what_if_does_not():
    bench, _ = on_a_slope(REJECTING | {"limits.timeout": 1}, 200, true=STICKY, loss=0.1)
    assert probed(bench)
    replayed = call("replay", save(bench, "run.mcap", {"steps": 200}), "--json")
    assert (replayed.code, replayed.json["max_difference"]) == (0, 0)
    assert call("replay", "run.mcap", "--law", "cf", "--json").json["max_difference"] > 1


def test_a_recording_of_a_host_that_never_probed_replays(monkeypatch):
    frozen = {"mishap": "frozen-encoder", "mishap_at": 0.63}
    with monkeypatch.context() as earlier_host:
        earlier_host.setattr(StandstillMonitor, "wanted", lambda _: False)
        bench, result = on_a_slope(REJECTING, 200, **frozen)
    assert result["completed"] and np.abs(bench.true_states()[:, ::2]).max() == STOP
    replayed = call("replay", save(bench, "run.mcap", {"steps": 200}), "--json").json
    assert (replayed["steps"], replayed["max_difference"]) == (200, 0)


@pytest.mark.parametrize("unexplained", [None, np.inf])
def test_a_monitor_that_may_not_stop_the_run_only_warns(unexplained):
    changes = {"limits.unexplained": unexplained, "plant.dry_friction": 0}
    bench, result = on_a_slope(changes, 200, slope=0, mishap="frozen-encoder", mishap_at=1.5)
    assert result["completed"] and not probed(bench)
    assert "stood still" in " ".join(result["warnings"])


@pytest.mark.parametrize(
    ("name", "sensor"), [("tank", 1), ("tank", 2), ("cart-pole", 1), ("cart-pole", None)]
)
def test_on_other_plants_a_reading_that_loses_its_noise_ends_the_run(name, sensor):
    settings = config(name, ENDLESS | {"trial.begin": "now", "trial.between": None})
    frozen = {"mishap_at": 250 * settings.game.period, "mishap_cart": sensor}
    bench = Bench(settings, mishap="frozen-encoder", **frozen).start(steps=300)
    result = bench.finish()
    assert (result["cause"], result["steps"]) == ("no-noise", 259)
    named = [output.name in result["message"] for output in settings.plant.outputs]
    assert named == [sensor != 2, sensor != 1]
    assert settings.state_range.holds(bench.true_states())


def test_a_coarse_sensor_that_comes_to_rest_is_not_taken_for_frozen():
    settings = config("tank", ENDLESS | {"trial.begin": "now", "trial.park": False})
    step = 3 * settings.noise[0]
    bench = Bench(settings, encoder_step=step, noise=step / 10).start(steps=400)
    assert bench.finish()["completed"]
    assert (np.ptp([tick["y"] for tick in bench.ticks[-60:]], axis=0) <= 1.01 * step).any()


def test_a_lossy_link_ends_a_frozen_run_but_not_one_whose_pulses_were_lost(capsys):
    frozen = {"mishap": "frozen-encoder", "mishap_at": 0.63, "loss": 0.15}
    bench, result = on_a_slope(REJECTING | {"limits.timeout": 1}, 600, **frozen)
    assert result["cause"] in ("no-answer", "unexplained")
    assert np.abs(bench.true_states()[:, ::2]).max() < STOP
    false_alarms([754, 1558])  # a sticky cart 1, whose first probe is lost
    assert "false alarms: 0 in 2" in capsys.readouterr().out


def test_a_quick_motor_is_probed_gently():
    """Its command need not be much more than the force that it is to give."""
    rig = RigModel.of(make_plan(config("geared")))
    pulses = design_pulses(rig, rig.config.plant.axes[0], holds=3.25, shows=2e-4)
    assert 1.25 * 3.25 < pulses.force < max(pulses.commands) < 1.5 * pulses.force
