"""`identify` on recordings, logs and files of a plant that is given as matrices."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cfcontroller import load_config
from cfcontroller.analysis.identify import identify, load_log, summary
from tests.identify.partners import Setup
from tests.identify.plants import POLE, TANK
from tests.recording.trials import save
from tests.support import ROOT, call, config, config_file, write_config
from tests.support.bench import Bench
from tests.support.plants import Units, in_units

SHORT = replace(POLE, steps=400)
OFF = {"plant.B1": [1.04e-3, 0, 0, 3.1219e-4], "plant.B2": [0, 4.7e-4, 4.7857e-4, 0]}
OFF |= {"player2.tau": 15.0}
UNWATCHED = {"horizon": 400, "limits.unexplained": np.inf}


def write_log(columns, path="log.csv"):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path


def record_tank(changes=None, **conditions):
    """Player 1 plays tones, and Player 2 answers them."""
    bench = Bench(config("tank", UNWATCHED | (changes or {})), true=OFF, **conditions)
    bench.start(lambda k, x, u2: 3 + np.sin(k / 14) + 0.7 * np.sin(k / 3)).finish()
    return save(bench, "run.mcap")


def codes(facts):
    return [finding["code"] for finding in facts["findings"]]


def test_a_recording_updates_its_file_and_keeps_the_comments():
    before = (ROOT / "cfcontroller/config/examples/tank.toml").read_text()
    Path("rig.toml").write_text(before)
    done = call("identify", record_tank(loss=0.03), "--update", "rig.toml", "--plot", "fit.svg")
    assert done.code == 0, done.err
    after, fitted = Path("rig.toml").read_text(), load_config("rig.toml")
    assert Path("rig.toml.bak1").read_text() == before
    assert [line.partition("#")[2] for line in after.splitlines()] == [
        line.partition("#")[2] for line in before.splitlines()
    ]
    assert fitted.continuous.B1[0, 0] == pytest.approx(1.04e-3, rel=0.02)
    assert fitted.game.tau == pytest.approx(15, rel=0.15)
    printed = tomllib.loads(done.out.partition(" Entry")[0])
    assert printed["plant"]["A"] == fitted.continuous.A.tolist()
    assert "A[h2,h4]" in done.out.partition("# NOT DETERMINED: ")[2].splitlines()[0]
    assert "input (V)" in Path("fit.svg").read_text()


def test_an_export_gives_what_its_recording_gives():
    on_the_rig = {"control.player2": "rig", "sensors.telemetry": True}
    recorded = summary(identify(load_log(record_tank(on_the_rig))))
    assert call("export", "run.mcap", "-o", "run.csv").code == 0
    exported = call("identify", "run.csv", "--config", config_file("tank", on_the_rig), "--json")
    assert exported.json["plant"]["B2"] == pytest.approx(recorded["plant"]["B2"], rel=1e-3)
    assert recorded["plant"]["B2"][1] == pytest.approx(4.7e-4, rel=0.1)
    assert recorded["player2"] == exported.json["player2"] == {}


def test_a_silent_player_2_on_the_rig_stops_an_update():
    path = record_tank({"control.player2": "rig"})
    done = call("identify", path, "--update", config_file("tank"))
    assert (done.code, list(Path().glob("*.bak*"))) == (2, [])
    assert "Record with telemetry" in " ".join(done.err.split())


def test_a_log_takes_other_headings_and_units():
    columns = SHORT.log()
    columns["Cart [mm]"], columns["t"] = 1000 * columns.pop("x"), 1000 * columns["t"]
    words = ["identify", write_log(columns), "--config", write_config(SHORT.guess()), "--json"]
    assert "add --config" in " ".join(call(*words[:2]).err.split())
    assert "headings with t, x, angle and u1" in " ".join(call(*words).err.split())
    words += ["--column", "x=Cart", "--unit", "t=ms"]
    assert "--unit x=FACTOR" in call(*words).err
    facts = call(*words, "--unit", "x=0.001").json
    assert facts["plant"]["B1"] == pytest.approx(POLE.truth[:, 4], rel=0.02)


def test_a_model_file_is_left_and_its_contents_move_into_the_settings():
    guess = TANK.guess()
    plant = guess.continuous
    model = {"A": plant.A, "B1": plant.B1, "B2": plant.B2, "C": guess.C, "x_op": guess.op.x}
    np.savez("model.npz", **model, StateName=guess.state_names, u_op=guess.op.u, Ts=0)
    Path("rig.toml").write_text(
        'period = 1.0\nhorizon = 50\n[plant]\nfile = "model.npz"\n'
        "[player1]  # mine\nQ = 1\nR = 1\nrange = [0, 10]\n"
        "[player2]\nQ = 1\nR = 1\nrange = [0, 10]\ntau = 25\n"
    )
    np.savez("log.npz", **TANK.log())
    before, bytes_before = load_config("rig.toml"), Path("model.npz").read_bytes()
    facts = call("identify", "log.npz", "--update", "rig.toml", "--json").json
    assert "model-file-replaced" in codes(facts)
    assert Path("model.npz").read_bytes() == bytes_before
    Path("model.npz").unlink()
    fitted = {f"plant.{key}": facts["plant"][key] for key in ("A", "B1", "B2")}
    fitted["player2.tau"] = facts["player2"]["tau"]
    assert load_config("rig.toml").to_dict() == before.changed(fitted).to_dict()
    assert load_config("rig.toml").continuous.B1[0, 0] == pytest.approx(8.325e-4, rel=0.02)


def test_a_lag_in_software_stays_and_the_motor_is_updated():
    guess = SHORT.guess().changed({"player2.tau": 0.4, "player2.motor_tau": 0.13})
    assert call("identify", write_log(SHORT.log()), "--update", write_config(guess)).code == 0
    player2 = load_config("rig.toml").settings.player2
    assert (player2.tau, player2.motor_tau) == (0.4, pytest.approx(0.1, rel=0.03))


@pytest.mark.parametrize(
    ("example", "changes", "flags", "said"),
    [
        ("lab", {}, ["--update"], "is the two carts"),
        ("lab", {}, ["--config"], "Leave out --config"),
        ("cart-pole", {}, ["--update"], "differ in plant.states"),
        ("tank", {"plant.units": "cm"}, ["--config"], "differ in plant.states or plant.units"),
        ("tank", {"plant.B1": [1e-3, 0, 0, 0]}, ["--update"], "add --config rig.toml"),
        ("tank", {}, ["--linear", "--update"], "are for the two carts"),
    ],
)
def test_a_file_of_another_rig_is_refused(example, changes, flags, said):
    before = Path(config_file(example, changes)).read_bytes()
    done = call("identify", record_tank({"horizon": 110}), *flags, "rig.toml")
    assert (done.code, Path("rig.toml").read_bytes()) == (2, before)
    assert said in " ".join(done.err.split())


def tank_partner(folder, law, state=1.0, inputs=(1.0, 1.0)):
    """What --partner makes of three games, in these units."""
    changes = {"control.player2": "rig", "sensors.telemetry": True, "limits.unexplained": 1e3}
    tank = Setup(changes | {"sensors.telemetry_noise": 0.005}, example="tank").config
    tank, paths = in_units(tank, Units.of(state, inputs)), []
    starts = [0.017, -0.018, 0, 0], [-0.02, -0.01, 0.004, 0], [0, 0.02, 0, 0.004]
    for seed, start in enumerate(starts):
        game = tank.changed({"simulation.x0": tank.op.x + state * np.array(start)})
        bench = Bench(game, true={f"player2.{key}": law[key] for key in law}, seed=seed)
        bench.start("cf").finish()
        paths.append(save(bench, f"{folder}/{seed}.mcap"))
    return call("identify", "--partner", *paths, "--json").json


def test_a_nash_partner_of_a_tank_is_known_as_one():
    facts = tank_partner("runs", {"tau": 12.0})
    assert facts["nash_explains"]
    assert facts["player2"]["tau"] == pytest.approx(12, rel=0.03)
    assert facts["player2"]["bias"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("state", "pump"), [(1, 1), (100, 3.35e-6)])
def test_a_partners_gains_act_on_departures_in_any_units(state, pump):
    law = {"tau": 12.0, "bias": 0.2 * pump, "plays": [[0, 40 * pump / state, 0, 0]]}
    facts = tank_partner("runs", law, state, (1.0, pump))
    assert not facts["nash_explains"]
    assert facts["player2"]["bias"] == pytest.approx(law["bias"], rel=0.05)
    assert facts["player2"]["plays"][0][1] == pytest.approx(law["plays"][0][1], rel=0.05)
