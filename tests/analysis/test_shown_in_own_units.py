"""What users see of a plant with its own units and operating point is absolute, and says its unit.

The expected values are those typed in the tank example, and what the simulated rig really did.
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import cfcontroller as cf
from cfcontroller.analysis import plots
from cfcontroller.analysis.report import figures, trace
from cfcontroller.analysis.report.page import page
from cfcontroller.analysis.sensitivity import step_by_step
from cfcontroller.cockpit import jobs, layout
from cfcontroller.plan.file import plan_bytes
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import RecordingWriter
from cfcontroller.sinks.terminal import Labels, Terminal
from firmware_sim.testing import start_rig
from tests.support import call, config, config_file, connected, write_config
from tests.support.retyped import FLOW, X_OP, in_flows, mixed, tank

TARGET = [0.13, *X_OP[1:]]
# Names that look like an input's or a deviation's, or that numpy has a use for.
NAMES = ["water", "low_tank", "file", "u1b"]
SEEN = {"sensors.C": (50 * np.eye(4)).tolist(), "sensors.noise": 0.001, "horizon": 40}


def record(settings, path, **options):
    """One run against the simulated rig. Returns its true states."""
    toml = write_config(settings, Path(path).with_suffix(".toml"))
    with start_rig(toml, "zmq", lockstep=True, **options) as rig:
        with connected(cf.make_plan(settings), rig, record=path) as live:
            live.run("cf")
        return np.array([period["x"] for period in rig.truth() if period["mode"] == 1])


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A run in centimetres, with one pump in m^3/s and one in percent, and its true states."""
    folder = tmp_path_factory.mktemp("tank")
    changes = SEEN | {"plant.states": NAMES, "player1.target": TARGET}
    settings = tank(("cm", 100), ("m^3/s", FLOW), ("%", 10), changes)
    return folder / "run.mcap", record(settings, folder / "run.mcap")


def lines_of(axes):
    return [line.get_ydata() for line in axes.lines]


def test_plan_gives_the_inputs_ends_against_its_range():
    volts = call("plan", write_config(tank()), "--json").json
    flows = call("plan", write_config(in_flows()), "--json").json
    assert volts["u1_range"] == [[0, 10]] and not volts["findings"]
    (least,), (most,) = (volts["predicted"]["cf"][key] for key in ("u1_min", "u1_max"))
    assert 1 < least < 2 and 2.9 < most < 3  # h1 starts too high, so the pump stays under 3 V
    assert flows["predicted"]["cf"]["u1_min"] == pytest.approx([least * FLOW], rel=1e-4)
    assert "u1 (range 0 to 3.33e-05 m^3/s)" in call("plan", "rig.toml").out


@pytest.mark.parametrize(("h1", "end"), [(0.14, "u1 = 0 V"), (0.10, "u1 = 10 V")])
def test_clipping_is_told_at_either_end(h1, end):
    path = config_file("tank", {"player1.R": 0.02, "simulation.x0": [h1, *X_OP[1:]]})
    assert (
        f"cf asks for an input outside its range, and is clipped at {end}" in call("plan", path).err
    )


def test_the_approach_has_each_players_unit():
    path = config_file("cart-pole", {"player2.unit": "V"})
    assert re.search(r"[\d.]+ N from Player 1 and [\d.]+ V asked", call("plan", path).out)


def test_a_plan_file_holds_all_that_its_law_needs():
    exact = {"sensors.C": None, "sensors.noise": 0.0, "sensors.telemetry": True}
    settings = mixed().changed(exact)
    assert "departures from x_op" in call("plan", write_config(settings), "-o", "plan.npz").err
    stored, run = np.load("plan.npz"), cf.simulate(cf.make_plan(settings), "cf")
    assert stored["state_names"].tolist() == ["h1", "h2", "h3", "h4"]
    assert stored["input_units"].tolist() == ["V", "%"] and stored["u_op"].tolist() == [3, 30]
    z = np.append(run.x[7] - stored["x_op"], run.u2[7] - stored["u_op"][1])
    assert stored["u_op"][0] + stored["gains_law"][7] @ z == pytest.approx(run.u1[7])


def test_a_level_far_from_zero_does_not_hide_an_own_laws_growth():
    Path("mine.py").write_text("def law(k, x, u2):\n    return 3 + 500 * (x[0] - 0.12263)\n")
    path = config_file("tank", {"simulation.x0": [0.125, *X_OP[1:]]})
    rows = call("simulate", path, "--law", "mine.py:law", "--json").json
    assert "grew" in rows["mine.py:law"]["unstable"]


def test_the_sensitivity_is_per_player2s_unit():
    assert "lag's du2 (%)" in call("sensitivity", write_config(mixed())).out
    figure = plots.sensitivity_figure(step_by_step(cf.make_plan(mixed())), mixed())
    assert figure.axes[0].get_ylabel() == "dJ1 / du2 (per %)"


def test_one_swept_value_cannot_stand_for_two_units():
    refused = call("sweep", write_config(mixed()), "--vary", "dead_band=0,0.1")
    assert refused.code == 2 and "V and %" in refused.err
    assert call("sweep", "rig.toml", "--vary", "player2.dead_band=0,1", "--duration", 5).code == 0


def test_what_a_model_file_holds_in_vain_is_told_once():
    model = {"A": [[0, 1], [-4.0, -1]], "B1": [[0], [1.0]], "B2": [[0], [1.0]], "x_op": [1.0, 0]}
    savemat("model.mat", model)
    Path("rig.toml").write_text(
        'period = 0.01\nhorizon = 10\nplant = {file = "model.mat", time = "continuous"}\n'
        "player1 = {Q = 1, R = 1}\nplayer2 = {Q = 1, R = 1, tau = 0.1}\nlimits.force = 20\n"
    )
    result = call("plan", "rig.toml", "--json")
    assert result.err.count("also holds x_op") == 1
    assert [one["code"] for one in result.json["findings"]].count("model-extras-ignored") == 1


def test_a_simulations_figure_has_absolute_targets_and_the_limit_that_it_nears():
    settings = tank(changes={"player1.R": 0.02, "player1.target": [0.11, *X_OP[1:]]})
    run = cf.simulate(cf.make_plan(settings), "cf")
    h1, *_, u1, _ = figures.overview([trace.from_simulation("CF", settings, run)]).axes
    assert any(len(y) > 2 and np.allclose(y, 0.11) for y in lines_of(h1))
    assert {y[0] for y in lines_of(u1) if len(y) == 2} == {0, 3}


def test_a_report_draws_absolute_curves_and_predictions(recorded):
    path, x = recorded
    traces = [trace.from_recording("run", Recording(path))]
    panels = figures.states(traces).axes
    assert [axes.get_ylabel() for axes in panels] == [f"{name} (cm), estimated" for name in NAMES]
    for axes, true in zip(panels, x.T, strict=True):
        curve, predicted, *_ = lines_of(axes)
        assert (
            np.allclose(curve, true[:41], atol=0.01) and axes.lines[0].get_drawstyle() == "default"
        )
        assert np.allclose(predicted, true[:41], atol=0.02)
    for volts in lines_of(figures.measurements(traces).axes[1]):
        assert np.allclose(volts, 0.5 * x[:41, 1], atol=0.01)
    labels = [axes.get_ylabel() for axes in figures.forces(traces).axes]
    assert labels[:2] == ["u1 (m^3/s)", "u2 (%), estimated"]
    assert not trace._targets_moved(traces[0])
    text = re.sub(r'src="[^"]*"', "", page(traces).decode())
    assert "start water (cm)" in text and "(N)" not in text and "Forces" not in text


def test_exports_are_absolute_and_name_their_units(recorded):
    path, x = recorded
    assert (
        call("export", path, "-o", "run.npz").code
        == call("export", path, "-o", "run.mat").code
        == 0
    )
    table = np.load("run.npz")
    assert np.allclose(table["file_smoothed"], x[:41, 2], atol=0.01)
    assert np.allclose(table["water_target1"], 13)
    units = dict(table["column_units"])
    wanted = {"u1_command": "m^3/s", "u2_nash": "%", "w_u1b": "cm", "u1b_target2": "cm", "J1": ""}
    assert units.items() >= wanted.items() and units["file_smoothed"] == "cm"
    assert loadmat("run.mat", squeeze_me=True)["column_units"][1].tolist() == ["water", "cm"]
    assert np.allclose(cf.load_recording(path).x, x[:41], atol=0.01)


def edited(path, key, change):
    """A copy in which one command of step 10 differs."""
    source = Recording(path)
    files = {"plan.npz": plan_bytes(source.plan), "settings.json": b"{}"}
    with open("edited.mcap", "wb") as file:
        writer = RecordingWriter(file, files)
        for topic, message in source.messages():
            if topic == "tick" and message["step"] == 10:
                message[key][0] += change
            writer.add(topic, message)
        writer.finish()
    return "edited.mcap"


def test_replay_judges_each_input_by_its_own_range(recorded):
    path, _ = recorded
    result = call("replay", edited(path, "u1_ahead", 1e-7), "--json")  # 0.03 V, and under 1e-6
    assert (result.code, result.json["first_mismatch"], result.json["unit"]) == (1, 10, "m^3/s")
    assert call("replay", "edited.mcap", "--tolerance", 1).code == 0
    result = call("replay", edited(path, "u2_ahead", 0.5))
    assert result.code == 1 and "largest difference 0.5 %." in result.out


def test_units_are_never_mixed_in_a_what_if_or_a_table(recorded):
    path, _ = recorded
    other = tank(("cm", 100), changes=SEEN | {"plant.states": NAMES})
    refused = call("replay", path, "--config", write_config(other))
    assert refused.code == 2 and "u1 in V, and the recording in m^3/s" in refused.err
    record(other, "volts.mcap")
    refused = call("export", path, "volts.mcap", "-o", "both.csv")
    assert refused.code == 2 and "u1 is in m^3/s" in refused.err and not Path("both.csv").exists()


def test_the_panel_runs_from_limit_to_limit(recorded):
    recording = Recording(recorded[0])
    tick = next(message for topic, message in recording.messages() if topic == "tick")
    terminal = Terminal(ticks=True, events=False)
    terminal.handle([("plant", Labels.of(recording.plan.config)), ("run", recording.header)])
    values = {"x": tick["x"] | {"water": 2.0}, "u1": [5 * FLOW], "u2": [100.0]}
    _, water, _, _, _, u1, u2, *_ = terminal._panel(tick | values).splitlines()
    assert "|#-" in water and water.endswith(" 2 cm")
    assert u1.split("|")[1].index("#") == 20 and u1.endswith(" 1.665e-05 m^3/s")
    assert u2.endswith("-#| 100 %")


def test_the_cockpit_predicts_in_absolute_values_and_keeps_units_apart():
    settings = mixed().to_dict()
    found = jobs.preview(settings, settings, "rig.toml", {}, "cf")
    curves = dict(
        zip(found["curves"]["columns"], np.transpose(found["curves"]["rows"]), strict=True)
    )
    assert not found["findings"] and curves["J1"][-1] == pytest.approx(found["J1"])
    assert (curves["h1"][0], curves["y0_measured"][0]) == pytest.approx((0.14, 7.0))
    assert re.fullmatch(r"u2 from [23]\d\.\d+ to 4\d\.\d+ % \(range 0 to 100\)", found["ranges"][1])
    eager = jobs.preview(settings, settings, "rig.toml", {"player1.R": "0.02"}, "cf")
    assert "Player 1 asks for an input outside" in eager["warnings"][0]  # below 0 V

    scopes = json.loads(json.dumps(layout.scopes(mixed())))
    drawn = [(one["title"], one["lines"], one["limits"]) for one in scopes]
    assert ("Inputs (V)", ["u1"], [0, 10]) in drawn and ("Inputs (%)", ["u2"], [0, 100]) in drawn
    assert drawn[0] == ("States (m)", ["h1", "h2"], [0.02, 0.19])


def test_the_timeline_shows_the_hold():
    record(config("cart-pole"), "run.mcap", true={"simulation.x0": [0, 0, 0, 0]})
    figure = figures.timeline([trace.from_recording("run", Recording(Path("run.mcap")))])
    assert [text.get_text().strip() for text in figure.legends[0].texts][:2] == ["hold", "approach"]
