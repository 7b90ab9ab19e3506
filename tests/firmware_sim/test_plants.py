"""`firmware-sim --plant`: MuJoCo models, FMUs and classes, and mishaps on any plant."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from cfcontroller import make_plan, simulate
from cfcontroller.common.errors import InputError
from firmware_sim.testing import start_rig
from tests.support import at_rest, config, config_file, eventually, finished, run, spawn
from tests.support.bench import Bench
from tests.support.models import CARTS, EXAMPLES, TANK, carts_class, carts_fmu, edited_xml

HOSTED = {"control.player2": "host"}
QUIET_TANK = {"sensors.noise": 0, "limits.unexplained": float("inf")}


def predicted(changes=None):
    return simulate(make_plan(config("lab", changes))).J1


def host(rig):
    return run("run", "rig.toml", *rig.args, "--no-record", "--json")


def refusal(*flags, changes=None, example="lab"):
    result = run(config_file(example, changes), "--serial", *flags, module="firmware_sim")
    assert result.code == 2 and not result.out
    return result.err


@pytest.mark.parametrize(
    "model",
    [lambda: EXAMPLES / "carts.xml", carts_fmu, lambda: carts_fmu(3), carts_class],
    ids=["mujoco", "fmi2", "fmi3", "class"],
)
def test_the_carts_cost_what_simulate_says_in_each_run(model):
    with start_rig(config_file("lab"), lockstep=True, plant=model()) as rig:
        costs = [host(rig).json["J1"] for _ in range(2)]
        assert costs == pytest.approx([predicted()] * 2, rel=0.002)
        assert at_rest(rig, 0) and not rig.errors()
        assert rig.truth()[-1]["y"] == pytest.approx([0.02, 0, -0.02, 0])


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({"player2.lag": "continuous", "player1.tau": 0.03, "player1.lag": "continuous"}, {}),
        (HOSTED | {"player1.delay": 2, "player2.gain": 0.8, "player2.dead_band": 0.2}, {}),
        ({}, {"delay": 0.004, "slope": 0.3, "physics": "continuous", "pwm_bits": 8}),
        ({}, {"delay": 0.004, "physics": "discrete", "noise": 1e-4, "loss": 0.1}),
        ({}, {"slew_limit": 300, "encoder_step": 1e-4}),
        ({}, {"mishap": "reversed-motor", "mishap_cart": 2, "mishap_at": 0.3}),
        ({}, {"free": True, "slope": 2, "physics": "continuous"}),
    ],
)
def test_actuators_and_faults_act_on_a_model_as_on_the_built_in_carts(changes, flags):
    lab = config("lab", changes | {"world.substeps": 15, "horizon": 40})
    at_zero = ("0.02 -0.02", "0 0")  # where the built-in carts begin when they are free
    model = edited_xml("carts.xml", at_zero) if "free" in flags else CARTS
    ours, theirs = Bench(lab, plant=model, **flags), Bench(lab, **flags)
    assert ours.start().finish()["cause"] == theirs.start().finish()["cause"]
    assert np.ptp(theirs.true_states()[:, 0]) > 1e-3
    assert ours.true_states() == pytest.approx(theirs.true_states(), abs=2e-3)


def test_a_free_model_moves_between_runs_and_a_held_one_does_not():
    held, free = (Bench(config("tank"), plant=TANK, free=free) for free in (False, True))
    free.start(steps=1).finish()
    held.period(11), free.period(10)
    assert held.world.x is None and held.world.plant.y == pytest.approx([5.25, 5.5])
    # Torricelli: tank 2 alone would fall to (sqrt(11) - 10 * 0.057 / 32 * sqrt(981 / 2))^2 cm.
    assert 8.54 / 2 < free.world.plant.y[1] < 5


def test_the_mujoco_pole_is_caught_and_plays_a_game():
    bench = Bench(config("cart-pole"), plant=str(EXAMPLES / "cart_pole.xml"))
    result = bench.start().finish()
    assert result["completed"] and result["J1"] == pytest.approx(result["J1_predicted"], rel=0.05)


@pytest.mark.parametrize("plant", [None, TANK])
def test_a_dead_pump_gives_nothing(plant):
    tank = config("tank", QUIET_TANK)
    well, dead = (
        Bench(tank, plant=plant),
        Bench(tank, plant=plant, mishap="dead-motor", mishap_cart=2),
    )
    for bench in (well, dead):
        bench.start().to_step(1)
    # Pump 2 would have put 0.6 * 3.35 * 3 cm^3 into 32 cm^2, at 0.5 V/cm.
    assert (well.world.plant.y - dead.world.plant.y)[1] == pytest.approx(0.0942, rel=0.02)


@pytest.mark.parametrize("plant", [None, TANK])
@pytest.mark.parametrize(
    ("flags", "y"),
    [
        ({"mishap": "reversed-encoder", "mishap_cart": 2}, [5.25, -5.5]),
        ({"mishap": "swapped-encoders"}, [5.5, 5.25]),
        ({"mishap": "glitch", "mishap_at": 0, "glitch_size": 2}, [7.25, 5.5]),
        ({"encoder_step": 3}, [6, 6]),
    ],
)
def test_sensor_faults_act_on_the_measurements(plant, flags, y):
    world = Bench(config("tank", QUIET_TANK), plant=plant, **flags).world
    world.read(0, starting=True), world.begin(0, [3.0])
    assert world.read(0, starting=False).y == pytest.approx(y, abs=0.12)


@pytest.mark.parametrize("plant", [None, TANK])
def test_a_frozen_sensor_and_the_travel_limit(plant):
    tank = config("tank", QUIET_TANK)
    world = Bench(tank, plant=plant, free=True, mishap="frozen-encoder", mishap_cart=2).world
    world.read(0, starting=True), world.begin(0, [0.0])
    first, last = world.read(0, False).y, world.read(1, False).y
    assert last[0] < first[0] and last[1] == first[1]
    # x0 is 0.89 V from the operating point.
    worlds = [Bench(tank, plant=plant, travel_limit=limit).world for limit in (0.8, 1)]
    assert [world.read(0, False).hazard for world in worlds] == [3, 0]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: carts_class(step="1 / (self.x[0] > 0.01)"), "line 25, ZeroDivisionError"),
        (lambda: carts_class(step="u = [u[0] * 1e308 * 9, 0]"), "diverged"),
        (lambda: carts_fmu(step="raise ValueError('burst')"), "Carts.fmu failed in a step"),
        (lambda: edited_xml("carts.xml", ('"200"', '"2e12"')), "unstable"),
    ],
    ids=["raises", "nan", "fmu", "mujoco"],
)
def test_a_model_that_fails_ends_the_run_with_no_force(model, words):
    with start_rig(config_file("lab"), lockstep=True, plant=model()) as rig:
        result = host(rig)
        assert (result.code, result.json["cause"]) == (3, "rig-fault")
        assert at_rest(rig, 5) and words in rig.errors()
        assert rig.errors().count("error: ") == 1 and "firmware_sim" not in rig.errors()
    assert not Path("MUJOCO_LOG.TXT").exists()


def test_after_a_failure_and_a_reset_the_model_runs_again():
    model = carts_class(step="self.steps = getattr(self, 'steps', 0) + 1; 1 / (self.steps - 5)")
    bench = Bench(config("lab"), plant=model)
    assert bench.start().finish()["cause"] == "rig-fault"
    bench.session.reset(bench.now)
    assert bench.start().finish()["J1"] == pytest.approx(predicted(), rel=0.002)


def test_a_unit_that_failed_is_made_anew():
    once = "import os; os.path.exists('failed') or open('failed', 'w').close() or 1 / 0; "
    model = carts_fmu(
        step=f"if abs(self.u1) > 1.5: {once}\n        self.plant.step([self.u1, self.u2], h)"
    )
    with start_rig(config_file("lab"), lockstep=True, plant=model) as rig:
        assert host(rig).json["cause"] == "rig-fault"
        again = run("run", "rig.toml", *rig.args, "--no-record", "--json", "--reset")
    assert again.json["J1"] == pytest.approx(predicted(), rel=0.002)


def test_a_signal_ends_a_model_that_hangs_and_its_prints_stay_out_of_the_address():
    model = carts_class(
        reset="print('hello')", step="open('in', 'w'); __import__('time').sleep(999)"
    )
    with spawn(config_file("lab"), "--free", "--plant", model, module="firmware_sim") as rig:
        eventually(Path("in").exists)
        rig.terminate()
        result = finished(rig)
    assert result.code == 143 and result.out.startswith("/dev/") and "hello" in result.err


@pytest.mark.parametrize(
    ("model", "changes", "flags", "words"),
    [
        (lambda: "carts.slx", {}, {}, "names no model"),
        (lambda: "none.xml", {}, {}, "Cannot read none.xml"),
        (lambda: CARTS + "s", {}, {}, "no class Plants. Name one that it has: Plant"),
        (lambda: carts_class(reset="oops("), {}, {}, "failed to load.*SyntaxError"),
        (lambda: carts_class(read="return None"), {}, {}, "gave None"),
        (lambda: carts_class(read="return [1, 2]"), {}, {}, "2 outputs .* needs 4"),
        (lambda: edited_xml("carts.xml", ("</mujoco>", "")), {}, {}, "failed to load.*XML"),
        (lambda: edited_xml("carts.xml"), {"world.inputs": ["u1", "u3"]}, {}, "no actuator 'u3'"),
        (lambda: edited_xml("carts.xml"), {"world.inputs": ["u1", "u1"]}, {}, "named twice"),
        (lambda: edited_xml("carts.xml"), {"world.inputs": ["u1"]}, {}, "1 inputs .* needs 2"),
        (
            lambda: edited_xml("carts.xml"),
            {"world.outputs": ["p1", "p2"], "sensors.measure": "positions"},
            {},
            "A Player 2 on the rig needs all 4 states",
        ),
        (lambda: CARTS, {}, {"coulomb": 1}, "--coulomb is for the built-in plant"),
        (lambda: CARTS, {}, {"mishap": "dead-motor", "mishap_cart": 3}, "no such player"),
    ],
)
def test_what_is_wrong_with_a_model_is_named(model, changes, flags, words):
    with pytest.raises(InputError, match=words):
        Bench(config("lab", changes), plant=model(), **flags)


def test_a_wide_sensor_gives_all_its_numbers_or_one():
    wide = '<framepos name="at" objtype="body" objname="cart2"/></sensor>'
    model = edited_xml("carts.xml", ("</sensor>", wide))
    lab = config("lab", HOSTED | {"world.outputs": ["at", "at[0]"]})
    assert Bench(lab, plant=model).world.plant.y == pytest.approx([0.18, 0, 0, 0.18])


def test_a_unit_with_a_wrong_name_or_platform_is_refused():
    model = carts_fmu()
    assert "no output 'q1'. Choose from" in refusal(
        "--plant", model, changes={"world.outputs": ["q1"]}
    )
    with zipfile.ZipFile(model) as whole, zipfile.ZipFile("windows.fmu", "w") as part:
        part.writestr("modelDescription.xml", whole.read("modelDescription.xml"))
        part.writestr("binaries/win64/Carts.dll", b"")
    assert "holds code for win64, but this PC is" in refusal("--plant", "windows.fmu")
    Path("text.fmu").write_text("hello")
    assert "is not an FMU" in refusal("--plant", "text.fmu")
    assert "--true cannot change [plant]" in refusal("--plant", model, "--true", "plant.mass=2")


def test_a_unit_with_a_crude_solver_gets_a_warning():
    euler = "x = self.plant.x; f = 200 * (x[2] - x[0]); "
    euler += "self.plant.x = [a + h * b for a, b in zip(x, [x[1], f + self.u1, x[3], self.u2 - f])]"
    with start_rig(config_file("lab"), plant=carts_fmu(step=euler)) as rig:
        assert "Raise world.substeps from 10" in rig.errors()


@pytest.mark.parametrize(("library", "model"), [("mujoco", "a.xml"), ("fmpy", "a.fmu")])
def test_a_missing_library_gets_its_install_command(monkeypatch, library, model):
    monkeypatch.setitem(sys.modules, library, None)
    Path(model).touch()
    with pytest.raises(InputError, match=r"pip install '\.\[(mujoco|fmu)\]'"):
        Bench(config("lab"), plant=model)


BRIDGE = f"""
import sys, time
sys.path.insert(0, {str(EXAMPLES)!r})
from carts import Plant
from firmware_sim.bridge import run_bridge

plant, u = Plant(), [0, 0]

def read():
    plant.step(u, 0.015) if any(u) else plant.reset()
    time.sleep(0.2 * (0.0102 < plant.x[0] < 0.018))  # longer than limits.timeout
    return plant.read(), None

def write(u1, u2):
    u[:] = u1 + u2

run_bridge("rig.toml", read, write, serial="", lockstep=True)
"""


def test_a_bridge_in_lockstep_waits_for_each_command():
    changes = HOSTED | {"sensors.telemetry": False, "player2.motor_tau": 0}
    config_file("lab", changes)
    with subprocess.Popen(
        [sys.executable, "-B", "-c", BRIDGE], stdout=subprocess.PIPE, text=True
    ) as bridge:
        try:
            words = ["--serial", bridge.stdout.readline().strip(), "--lockstep", "--no-record"]
            result = run("run", "rig.toml", *words, "--json").json
        finally:
            bridge.kill()
    assert result["completed"] and result["J1"] == pytest.approx(predicted(changes), rel=0.02)
