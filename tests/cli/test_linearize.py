"""`cfcontroller linearize`, against matrices that were derived by hand."""

from pathlib import Path

import numpy as np
import pytest

from cfcontroller import load_config
from tests.support import call
from tests.support.bench import Bench
from tests.support.models import EXAMPLES, TANK, carts_class, carts_fmu, edited_xml

POLE = str(EXAMPLES / "cart_pole.xml")
AT_3_VOLTS = "--period", 1, "--u-op", 3, "--range", "0,10"
# Lagrange's equations for a 1 kg cart and a uniform rod of 0.1 kg and 1 m.
_INERTIA = np.linalg.inv([[1.1, 0.05], [0.05, 0.1 / 3]])
POLE_A, POLE_B = np.diag([1.0, 0, 1], 1), np.zeros((4, 1))
POLE_A[1::2, 2], POLE_B[1::2, 0] = _INERTIA[:, 1] * 0.05 * 9.81, _INERTIA[:, 0]
POLE_CLASS = """
from math import cos, sin
import numpy as np

def rates(x, force):
    inertia = [[1.1, 0.05 * cos(x[2])], [0.05 * cos(x[2]), 0.1 / 3]]
    a = np.linalg.solve(inertia, [force + 0.05 * sin(x[2]) * x[3] ** 2, 0.4905 * sin(x[2])])
    return np.array([x[1], a[0], x[3], a[1]])

class Plant:
    def reset(self):
        self.x = np.zeros(4)
    def read(self):
        return self.x[::2]
    def step(self, u, h):
        self.x = self.x + h * rates(self.x + h / 2 * rates(self.x, sum(u)), sum(u))
"""


def linearized(model, *flags):
    """The configuration, and the codes of the findings."""
    result = call("linearize", model, *flags, "-o", "new.toml", "--json")
    assert result.code == 0, result.err
    assert call("plan", "new.toml").code == 0
    return load_config("new.toml"), [finding["code"] for finding in result.json["findings"]]


def transfer(A, B, C, s):
    return C @ np.linalg.solve(s * np.eye(len(A)) - A, B)


def plays_a_game(config, model):
    result = Bench(config, plant=model).start().finish()
    return result["completed"]


def test_the_mujoco_cart_pole():
    config, codes = linearized(POLE)
    assert codes == ["equilibrium-found"] and not config.op.x.any()
    assert pytest.approx(POLE_A, abs=1e-3) == config.continuous.A
    assert pytest.approx(POLE_B, abs=1e-4) == config.continuous.B2
    labels = [state.label for state in config.plant.states]
    assert labels == ["x (m)", "x_rate (m/s)", "angle (rad)", "angle_rate (rad/s)"]
    assert config.measured == (0, 2) and config.force_limits == (15, 15)
    assert config.plant.input_unit == "N" and plays_a_game(config, POLE)


def test_the_nonlinear_tank():
    config, codes = linearized(TANK, *AT_3_VOLTS, "--outputs", "level1,level2")
    area, outlet = np.array([28, 32, 28, 32]), np.array([0.071, 0.057, 0.071, 0.057])
    pumps = np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]]) * [3.33, 3.35]
    drains = np.eye(4) - np.eye(4, k=2)
    level = (np.linalg.solve(drains, pumps @ [3, 3]) / outlet) ** 2 / (2 * 981)
    A = -drains * outlet * np.sqrt(981 / (2 * level)) / area[:, None]
    assert codes == ["equilibrium-found"] and config.game.n == 4
    assert config.op.y == pytest.approx(level[:2] / 2, rel=1e-6)
    ours = config.continuous
    for s in (0, 0.02j, 0.1j):
        expected = transfer(A, pumps / area[:, None], np.eye(2, 4) / 2, s)
        found = transfer(ours.A, np.hstack([ours.B1, ours.B2]), config.C, s)
        assert found == pytest.approx(expected, rel=0.01)
    assert config.C @ config.x0 == pytest.approx([5.25, 5.5]) and plays_a_game(config, TANK)


def test_an_unstable_class_that_starts_at_its_equilibrium():
    Path("pole.py").write_text(POLE_CLASS)
    config, codes = linearized("pole.py:Plant", "--range=-15,15", "--substeps", 2)
    order = [0, 2, 1, 3]  # the outputs come first, and then their rates
    assert codes == [] and config.game.n == 4
    assert pytest.approx(POLE_A[order][:, order], rel=0.01, abs=0.01) == config.continuous.A
    assert pytest.approx(POLE_B[order], abs=0.01) == config.continuous.B1


def test_an_fmu_gives_its_names_and_units():
    config, codes = linearized(carts_fmu(3), "--period", 0.015, "--substeps", 1)
    pull = np.array([-200, -1, 200, 1]) / 1.2
    A = np.array([[0, 1, 0, 0], pull, [0, 0, 0, 1], -pull])
    assert pytest.approx(A, rel=0.01, abs=0.01) == config.continuous.A
    assert config.state_names == ["p1", "v1", "p2", "v2"] and config.plant.input_unit == "N"
    assert codes == ["equilibrium-found", "range-guessed"]


def test_an_input_is_found_that_holds_the_model_and_a_sensor_gets_its_offset():
    wide = '<framepos name="at" objtype="body" objname="cart2"/></sensor>'
    model = edited_xml("carts.xml", ("</sensor>", wide))
    config, _ = linearized(model, "--outputs", "p1,at[0]")
    assert config.op.u == pytest.approx([8, -8])  # 200 N/m over 4 cm
    assert config.calibration.to_si([0.02, 0.18]) == pytest.approx([0.02, -0.02])
    assert plays_a_game(config, model)


def test_a_point_that_is_no_equilibrium_says_by_how_much():
    result = call("linearize", POLE, "--x-op", "0,0,0.01,0", "--u-op", 0)
    assert "angle_rate changes by 0.1579 rad/s per second" in result.err
    assert result.code == 0 and "# warning: The operating point is no equilibrium" in result.out


def test_a_model_that_never_settles_and_a_poor_model_are_warned_of():
    Path("ramp.py").write_text(
        "class Plant:\n"
        "    def reset(self): self.x = 0.0\n"
        "    def read(self): return self.x\n"
        "    def step(self, u, h): self.x += h * (u[0] + u[1] + 0.5)\n"
    )
    result = call("linearize", "ramp.py:Plant", "--range=-1,1")
    assert "y0 moves by 0.1 in 0.2 s" in result.err and "linear model misses y0" in result.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (lambda: [POLE, "--outputs", "angel"], "no sensor 'angel'. Choose from angle"),
        (lambda: [POLE, "--inputs", "motor1"], "only the input motor1"),
        (lambda: [POLE, "--x-op", "0"], "expected 4 numbers"),
        (
            lambda: [
                edited_xml(
                    "cart_pole.xml",
                    ('"hinge"', '"ball"'),
                    ("0.0175", "1 0 0 0"),
                    ('<jointpos name="angle" joint="angle"/>', ""),
                )
            ],
            "ball or free joint",
        ),
        (lambda: [TANK], "no input moves the output y0"),
        (lambda: [TANK, "--x-op", "1"], "cannot be set"),
        (lambda: [TANK, "--u-op", "nan"], "expected numbers"),
        (lambda: [TANK, "--u-op", 11, "--range", "0,10"], "outside its range"),
        (lambda: [TANK, "--period", 0], "expected seconds"),
        (lambda: [TANK, *AT_3_VOLTS, "--player1", 2], "expected 1 to 1"),
        (lambda: [carts_class(step="1 / 0")], "ZeroDivisionError"),
        (lambda: [carts_class(step="__import__('os')._exit(9)")], "with code 9"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(words, message):
    result = call("linearize", *words(), "-o", "new.toml")
    assert result.code == 2 and message in result.err and not Path("new.toml").exists()


def test_it_replaces_no_file():
    Path("new.toml").write_text("mine")
    assert call("linearize", POLE, "-o", "new.toml").code == 2
    assert Path("new.toml").read_text() == "mine"
