"""What a run reports, against what the simulated rig really did."""

from pathlib import Path

import numpy as np
import pytest

import cfcontroller as cf
from cfcontroller.analysis.report import figures, trace
from cfcontroller.recording.reader import Recording
from firmware_sim.testing import start_rig
from tests.recording.sample import SAMPLE
from tests.support import ENCODER, ENCODERS, REAL, call, config, config_file, run
from tests.support.bench import Bench

LONG = {"limits.timeout": 1.0}
SOFT = {"plant.spring": 150}


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


@pytest.mark.parametrize(("changes", "conditions"), [(ENCODERS, {"loss": 0.2}), (REAL, ENCODER)])
@pytest.mark.parametrize(
    "true", [SOFT, {"plant.mass": 0.9}, {"plant.mass": [0.9, 1.5], "plant.spring": 250}]
)
def test_the_cost_is_within_one_and_a_half_percent_with_a_wrong_model(changes, conditions, true):
    bench = Bench(config("lab", changes | LONG), true=true, **conditions).start()
    result = bench.finish()
    assert result["J1"] == pytest.approx(bench.true_J1(), rel=0.015)
    assert not warned(result, "sensors.noise")


def test_the_api_the_export_and_the_report_all_have_the_smoothed_states():
    path = config_file("lab", ENCODERS)
    with start_rig(path, lockstep=True, true=SOFT) as rig:
        summary = run("run", path, *rig.args, "--record", "run.mcap", "--json").json
        speeds = [entry["x"][1] for entry in rig.truth() if entry["mode"] == 1][:101]
    assert call("export", "run.mcap", "-o", "run.npz").code == 0
    exported, shown = np.load("run.npz"), trace.from_recording("run", Recording(Path("run.mcap")))
    assert np.std(exported["v1"] - speeds) > 0.01  # as the controller had it
    for smoothed in (
        exported["v1_smoothed"],
        shown.columns["v1"],
        cf.load_recording("run.mcap").x[:, 1],
    ):
        assert np.std(smoothed - speeds) < 0.003
    assert shown.columns["J1"][-1] == pytest.approx(summary["J1"])
    labels = [axes.get_ylabel() for axes in figures.states([shown]).axes]
    assert labels == ["p1 (m)", "p2 (m)", "v1 (m/s), estimated", "v2 (m/s), estimated"]


def test_a_released_recording_says_that_its_costs_lean_on_the_model():
    notes = trace.from_recording("run", Recording(SAMPLE)).findings
    assert any("From smoothed states, J1 is" in str(note) for note in notes)


@pytest.mark.parametrize(
    ("changes", "conditions", "shown"),
    [
        (ENCODERS, {"noise": 8e-4}, "[0.0008, 0.0008]"),
        (ENCODERS | {"sensors.noise": 0}, ENCODER, "e-06"),  # 23 um over the root of 12
        (ENCODERS | {"sensors.noise": 3e-3}, {"noise": 2e-5}, "leans on the model"),
    ],
)
def test_residuals_that_contradict_the_noise_are_a_warning(changes, conditions, shown):
    assert warned(Bench(config("lab", changes), **conditions).start().finish(), shown)


def test_a_force_is_charged_for_as_long_as_it_acted():
    bench = Bench(config("lab", {"control.lookahead": 1}), physics="continuous", delay=0.012)
    bench.start().to_step(20)
    bench.stop()  # in a whole run, the late ends of its forces make up for their late starts
    J1, x = bench.finish()["J1"], bench.true_states()[:20]
    running = [period for period in bench.periods if period["mode"] == 1][:20]
    state_cost = 2000 * x[:, 0] @ x[:, 0] + 20 * x[:, 1] @ x[:, 1]
    acted, last = (sum(0.05 * p[name][0] ** 2 for p in running) for name in ("u1_rms", "u1"))
    assert J1 - state_cost == pytest.approx(acted, rel=1e-6) != last


def test_for_a_rig_that_does_not_tell_the_wire_delay_stands_in():
    settings = config("lab", {"control.lookahead": 1})
    bench = Bench(settings, physics="continuous", delay=0.012, wire_delay=0.012).start()
    receive = bench.session.receive
    bench.session.receive = lambda batch, now: receive(
        [m._replace(earlier=None) if hasattr(m, "earlier") else m for m in batch], now
    )
    assert bench.finish()["J1"] == pytest.approx(bench.true_J1("u1_rms"), rel=1e-6)


@pytest.mark.parametrize(
    ("conditions", "says"),
    [
        ({"force_limit": 14}, "seems to limit it to 14 N"),
        ({"delay": 0.02, "true": {"plant.mass": 1.2}}, "lost or late"),
        ({"loss": 0.3, "true": {"plant.mass": 1.2}}, "lost or late"),
    ],
)
def test_a_force_that_was_not_as_commanded_is_counted(conditions, says):
    bench = Bench(config("paper", LONG), **conditions).start()
    result = bench.finish()
    answered = [tick for tick in bench.ticks if tick["u1_ahead"]]
    differing = sum(abs(tick["u1"][0] - tick["u1_ahead"][0]) > 0.005 for tick in answered)
    assert result["force_mismatches"] >= differing > 0
    assert warned(result, says)


def test_a_cost_far_from_the_prediction_for_its_own_start_is_a_warning():
    elsewhere = {"simulation.x0": [0.03, 0, 0.01, 0]}
    sound = Bench(config("lab"), true=elsewhere).start().finish()
    assert (sound["start"], sound["warnings"]) == ([0.03, 0, 0.01, 0], [])
    assert sound["J1_predicted"] == pytest.approx(sound["J1"])
    assert warned(Bench(config("lab"), coulomb=1.0).start().finish(), "own start")
    at_zero = config("lab", ENCODERS | {"simulation.x0": [0, 0, 0, 0]})
    assert Bench(at_zero).start().finish()["warnings"] == []
