"""The fit against rigs whose parameters are known."""

import tomllib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cfcontroller.analysis.identify import identify, make_log, plant_table, summary
from cfcontroller.common.errors import InputError
from tests.identify.cases import CASES, ENCODER, LAB, ONE, PAPER, TEACHING, Case
from tests.identify.rig import Rig, doublets, rerun_percent, steps

MAIN = ("mass1", "mass2", "spring", "damper")


@cache
def fitted(name):
    return identify(make_log(CASES[name].log(0, 8 if "steps" in name else 5)))


def lab_log(seconds=6.0):
    return CASES["lab, sampled lag"].log(1, seconds)


def assert_recovers(result, rig, names=MAIN):
    found = {name: result.parameters[name].value for name in names}
    assert found == pytest.approx({name: rig.truth()[name] for name in names}, rel=0.03)


def notes(result):
    return " ".join(summary(result)["notes"])


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("lab")])
def test_recovers_the_lab_rig_and_its_lag(name):
    assert_recovers(fitted(name), LAB, (*MAIN, "tau"))


def test_flags_the_papers_spring_which_its_damper_hides():
    result = fitted("paper")
    assert_recovers(result, PAPER, ("mass1", "mass2", "damper", "tau"))
    assert "spring" in summary(result)["undetermined"]
    assert "NOT DETERMINED: spring" in plant_table(result)


@pytest.mark.parametrize(
    "name", ["teaching rig, steps", "stiff rig, 2 ms delay", "free carts with stiction"]
)
def test_recovers_a_rig_with_stiction_offsets_and_one_noisy_motor(name):
    result, rig = fitted(name), CASES[name].rig
    assert_recovers(result, rig, MAIN[:3])
    assert (result.fit > 90).all()
    assert summary(result)["tau"] is None
    for parameter, found in result.parameters.items():
        if parameter in rig.truth():
            assert abs(found.value - rig.truth()[parameter]) <= 2 * found.error, parameter


def test_reports_no_friction_or_wall_spring_where_there_is_none():
    facts = summary(fitted("lab, sampled lag"))
    assert facts["plant"]["wall_spring"] == facts["plant"]["friction"] == [0, 0]
    assert facts["dry_friction"] == [0, 0]
    assert facts["undetermined"] == []


def test_the_fit_is_what_another_simulator_gets_from_the_printed_plant():
    log = Case(replace(TEACHING, dry_friction=(0, 0)), ONE, 0.015, sensors={"noise": 1e-3}).log(
        2, 8
    )
    result = identify(make_log(log))
    again = Rig(**tomllib.loads(plant_table(result))["plant"]).run(log["t"], log["u1"])
    for name, reported in summary(result)["fit_percent"].items():
        y = log[name]
        expected = 100 * (1 - np.linalg.norm(y - again[name]) / np.linalg.norm(y - y.mean()))
        assert reported == pytest.approx(expected, abs=0.5)
        assert reported < 97


def test_linear_gives_the_plant_that_stands_in_best_for_dry_friction():
    linear = identify(make_log(CASES["teaching rig, steps"].log(0, 8)), linear=True)
    log = CASES["teaching rig, steps"].log(0, 8)
    plant = summary(fitted("teaching rig, steps"))["plant"]
    without_dry_friction = rerun_percent(plant | {"dry_friction": (0, 0)}, log)
    assert (linear.plant_fit > without_dry_friction + 20).all()
    assert summary(linear)["recommendation"].startswith("Fit again without --linear")
    assert summary(linear)["dry_friction"] is None


def test_bridges_gaps_lost_telemetry_and_glitches():
    log = lab_log(9)
    log["u2"][100:160] = np.nan
    log["p1"][[50, 400]] += 0.5
    log["p2"][200:210] = np.nan
    result = identify(make_log({name: x[np.abs(log["t"] - 5) > 0.4] for name, x in log.items()}))
    assert_recovers(result, LAB, (*MAIN, "tau"))
    assert (result.fit > 98).all()
    assert "Gaps in the log: 1" in notes(result)
    assert "glitches: 2" in notes(result)


def test_a_step_in_the_first_row_is_fitted_on_a_stated_assumption():
    case = Case(TEACHING, ONE, shape=lambda rng, t, size: size + 0 * t, sensors=ENCODER)
    result = identify(make_log(case.log(0, 2)))
    assert_recovers(result, TEACHING, MAIN[:3])
    assert "never changes" in notes(result)


def test_a_scopes_rate_is_thinned_without_bias():
    log = Case(LAB, ONE, 1e-4, sensors=ENCODER | {"force_noise": 0.3}).log(0, 3)
    result = identify(make_log(log))
    assert len(result.simulated) < len(log["t"]) / 2
    assert_recovers(result, LAB)


def test_a_stuck_cart_is_not_given_a_mass():
    case = Case(replace(TEACHING, dry_friction=(0.5, 100)), ONE, 0.015, sensors=ENCODER)
    result = identify(make_log(case.log(0, 3)))
    assert_recovers(result, TEACHING, ["mass1"])
    assert "mass2" in summary(result)["undetermined"]
    assert "p2 never changes" in notes(result)


@pytest.mark.parametrize("name", ["p2", "u2"])
def test_names_a_reversed_sensor_or_motor(name):
    log = lab_log(3)
    with pytest.raises(InputError, match=f"with {name} reversed"):
        identify(make_log(log | {name: -log[name]}))


def test_recognises_a_simulator_that_takes_euler_steps():
    rng, t = np.random.default_rng(0), np.arange(300) * 0.015
    u1, u2, x, rows = doublets(rng, t, 5), doublets(rng, t, 5), np.zeros(4), []
    for first, second in zip(u1, u2, strict=True):
        rows.append(x)
        link = 0.12 * (x[2] - x[0]) + 30 * (x[3] - x[1])
        x = x + 0.015 * np.array([x[1], first + link, x[3], second - link])
    p1, _, p2, _ = np.array(rows).T
    result = identify(make_log({"t": t, "p1": p1, "p2": p2, "u1": u1, "u2": u2}))
    assert_recovers(result, PAPER)
    assert tomllib.loads(plant_table(result))["plant"]["discretization"] == "euler"


def test_marks_a_table_that_explains_nothing():
    log = lab_log(1.5)
    log["p1"], log["p2"] = np.random.default_rng(0).normal(size=(2, len(log["t"])))
    assert "POOR FIT" in plant_table(identify(make_log(log)))


def test_warns_of_units_that_disagree():
    log = Case(LAB, "t p1 v1 p2 v2 u1 u2 u2_command", 0.015, sensors=ENCODER).log(0, 2)
    log |= {name: 1e3 * log[name] for name in ("p1", "p2")} | {"u2_command": log["u2_command"] / 2}
    result = identify(make_log(log))
    said = notes(result)
    assert "v1 is 0.00" in said
    assert "masses are unusual" in said
    assert "2 times u2_command" in said
    remedies = {finding["code"]: finding["remedy"] for finding in summary(result)["findings"]}
    assert "--unit" in remedies["speed-units"] and "--unit" in remedies["unusual-mass"]
    assert remedies["lag-gain"] == "Check their units."


def test_steps_against_a_stiff_wall_do_not_trap_the_search():
    rig = Rig((0.88, 0.86), 522.0, 2.1, (900.0, 0.0), (1.2, 3.1), (0.54, 0.53), breakaway=1.5)
    log = Case(rig, ONE, force=8.0, shape=steps, sensors={"noise": 1e-4}).log(13)
    assert_recovers(identify(make_log(log)), rig, MAIN[:3])
