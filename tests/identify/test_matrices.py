"""Fits of matrices against nonlinear plants, whose slopes at the operating point are the truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cfcontroller import InputError, make_config
from cfcontroller.analysis.identify import identify, make_log, summary
from tests.identify import plants
from tests.identify.plants import EXPERIMENTS, FOUR_LEVELS, POLE, TANK
from tests.support import linear_config
from tests.support.plants import Units, in_units


def fitted(experiment, guess=None, columns=None):
    log = make_log(columns or experiment.log(), config=guess or experiment.guess())
    return summary(identify(log))


@cache
def named(title):
    return fitted(EXPERIMENTS[title])


def joined(table):
    """[A B1 B2], with NaN for null."""
    return np.column_stack([np.array(table[key], float) for key in ("A", "B1", "B2")])


def given(config):
    return joined({key.upper(): value for key, value in config.to_dict()["plant"].items()})


def codes(facts):
    return [finding["code"] for finding in facts["findings"]]


def assert_covers(facts, truth):
    assert not (np.abs(joined(facts["plant"]) - truth) > joined(facts["uncertainty"])).any()


def times(config, key, entries, factor):
    matrix = np.array(getattr(config.settings.plant, key), float)
    matrix[entries] *= factor
    return config.changed({f"plant.{key}": matrix})


@pytest.mark.parametrize("title", EXPERIMENTS)
def test_the_intervals_hold_the_truth_and_the_fit_beats_the_guess(title):
    experiment, facts = EXPERIMENTS[title], named(title)
    assert_covers(facts, experiment.truth)
    assert ((joined(facts["plant"]) == 0) == (experiment.truth == 0)).all()
    tau = experiment.config.game.tau
    assert abs(facts["player2"]["tau"] - tau) < facts["uncertainty"]["tau"] < 0.1 * tau
    for name, percent in facts["fit_percent"].items():
        assert percent > max(80, facts["configured_fit_percent"][name] + 5)
    assert facts["held_out_rows"] == pytest.approx(facts["rows"] / 4, abs=2)
    assert set(codes(facts)) <= {"kinematic-entries", "timing-changed", "unmodelled-effect"}


def test_with_every_level_measured_every_entry_is_found():
    facts = named("tank, four levels")
    assert facts["undetermined"] == []
    assert joined(facts["plant"]) == pytest.approx(TANK.truth, rel=0.03)


def test_a_hidden_scale_stays_near_the_guess_and_only_the_product_is_found():
    facts = named("tank, two sensors")
    assert facts["undetermined"] == ["A[h1,h3]", "A[h2,h4]", "B1[h4]", "B2[h3]"]
    found, guess, truth = joined(facts["plant"]), given(TANK.guess()), TANK.truth
    assert facts["uncertainty"]["A"][0][2] is None
    assert found[0, 2] * found[2, 5] == pytest.approx(truth[0, 2] * truth[2, 5], rel=0.1)
    assert found[0, 2] / found[2, 5] == pytest.approx(guess[0, 2] / guess[2, 5], rel=0.1)


def test_an_unstable_plant_keeps_its_kinematics_and_a_wrong_model_looks_bad():
    facts = named("cart-pole")
    assert (facts["plant"]["A"][0][1], facts["plant"]["A"][2][3]) == (1, 1)
    assert {"A[x,v]", "A[angle,rate]"} <= set(facts["undetermined"])
    assert facts["plant"]["A"][3][2] == pytest.approx(15.792, rel=0.01)
    assert facts["configured_fit_percent"]["angle"] < 20


def test_a_delay_and_the_kind_of_lag_are_found():
    facts = named("cart-pole, rough")
    assert (facts["player1"], facts["player2"]["delay"]) == ({"delay": 1}, 1)
    assert facts["player2"]["lag"] == "continuous"
    assert list(named("cart-pole")["player2"]) == ["tau"]


def test_the_tables_load():
    settings, facts = POLE.guess().to_dict(), named("cart-pole, rough")
    players = {key: settings[key] | facts[key] for key in ("player1", "player2")}
    config = make_config(settings | players | {"plant": facts["plant"]})
    assert config.state_names == ["x", "v", "angle", "rate"]
    assert config.continuous.A[3, 2] == pytest.approx(15.792, rel=0.01)


def test_held_out_samples_move_no_value():
    """They reach the fit only as the past of later samples, so spoil the middle of them."""
    columns = POLE.log()
    columns["u1"][220:240] += 0.25
    facts = fitted(POLE, columns=columns)
    assert joined(facts["plant"]) == pytest.approx(joined(named("cart-pole")["plant"]), rel=0.005)
    assert facts["fit_percent"]["angle"] < named("cart-pole")["fit_percent"]["angle"] - 10


@pytest.mark.parametrize(
    ("state", "inputs", "reading"),
    [(100, (1, 1), 1), (1, (3.33e-6, 3.35e-6), 0.01), ((1e3, 1, 1e-4, 7), (10, 1e-6), 1e5)],
)
def test_the_units_change_nothing(state, inputs, reading):
    experiment, usual = EXPERIMENTS["tank, rough"], named("tank, rough")
    factors = {"t": 1, "y0": reading, "y1": reading, "u1": inputs[0]}
    columns = {key: factors.get(key, inputs[1]) * x for key, x in experiment.log().items()}
    facts = fitted(
        experiment, in_units(experiment.guess(), Units.of(state, inputs, reading)), columns
    )
    state = state * np.ones(4)
    back = np.append(state, inputs) / state[:, None]
    for key, within in ("plant", 1e-3), ("uncertainty", 0.02):
        assert joined(facts[key]) * back == pytest.approx(joined(usual[key]), within, nan_ok=True)
    assert facts["fit_percent"] == pytest.approx(usual["fit_percent"], abs=0.02)
    assert (codes(facts), facts["undetermined"]) == (codes(usual), usual["undetermined"])


@pytest.mark.parametrize("experiment", [replace(TANK, changes=FOUR_LEVELS), POLE])
def test_a_discrete_plant_gets_the_true_poles(experiment):
    facts = fitted(experiment, experiment.guess(discrete=True))
    found, true = (
        np.sort(np.linalg.eigvals(A).real) - 1
        for A in (facts["plant"]["A"], experiment.sampled()[:, :4])
    )
    assert facts["plant"]["time"] == "discrete"
    assert found[[0, -1]] == pytest.approx(true[[0, -1]], rel=0.08)
    assert min(facts["fit_percent"].values()) > 85
    assert_covers(facts, np.where(joined(facts["plant"]), experiment.sampled(), 0))


def test_telemetry_alone_serves_as_the_input():
    experiment = replace(POLE, telemetry=0.0)
    columns = experiment.log()
    del columns["u2_command"]
    facts = fitted(experiment, columns=columns)
    assert (facts["player2"], codes(facts)[-1]) == ({}, "tau-not-fitted")
    assert facts["plant"]["B2"] == pytest.approx(POLE.truth[:, 5], rel=0.02)


def test_a_weak_motor_2_is_its_gain_and_not_b2():
    experiment = replace(POLE, telemetry=0.01)
    columns = experiment.log()
    columns["u2_command"] /= 0.8
    facts = fitted(experiment, columns=columns)
    assert facts["player2"]["gain"] == pytest.approx(0.8, rel=0.01)
    assert facts["plant"]["B2"] == pytest.approx(POLE.truth[:, 5], rel=0.02)


def test_gaps_and_a_glitch_are_passed_over():
    kept = np.r_[:150, 180:430, 490:800]
    columns = {name: column[kept] for name, column in POLE.log().items()}
    columns["angle"][60] = 3.0
    facts = fitted(POLE, columns=columns)
    assert {"log-gaps", "positions-left-out"} <= set(codes(facts))
    assert facts["plant"]["B1"] == pytest.approx(POLE.truth[:, 4], rel=0.02)


def test_a_reversed_drive_is_found_and_told():
    facts = fitted(POLE, times(POLE.guess(), "b2", slice(None), -1))
    assert "sign-changed" in codes(facts)
    assert facts["plant"]["B2"] == pytest.approx(POLE.truth[:, 5], rel=0.02)


def test_a_level_away_from_the_operating_point_is_told_and_allowed_for():
    facts = fitted(replace(TANK, changes=FOUR_LEVELS, input_offset=0.3))
    assert codes(facts) == ["off-operating-point"]
    assert_covers(facts, TANK.truth)


def test_friction_that_the_model_lacks_is_told_and_allowed_for(monkeypatch):
    truth, guess, smooth = POLE.truth, POLE.guess(), plants.cart_pole_rates
    monkeypatch.setattr(plants.Experiment, "truth", truth)
    monkeypatch.setattr(plants, "cart_pole_rates", lambda x, u: smooth(x, u - 0.04 * np.sign(x[1])))
    facts = fitted(POLE, guess)
    assert "unmodelled-effect" in codes(facts)
    assert_covers(facts, truth)


def test_a_model_that_cannot_fall_fits_poorly():
    facts = fitted(replace(POLE, steps=400), times(POLE.guess(), "a", (3, 2), 0))
    assert facts["poor_fit"]
    assert facts["recommendation"].startswith("Doubt every value")


def test_a_sensor_in_the_wrong_unit_is_a_poor_fit_and_not_noise():
    columns = replace(POLE, steps=240).log()
    assert fitted(POLE, columns=columns | {"x": 1e6 * columns["x"]})["poor_fit"]


def test_faint_pushes_are_told_and_determine_nothing():
    facts = fitted(replace(TANK, amplitude=0.02))
    assert (codes(facts)[0], facts["poor_fit"]) == ("weak-excitation", False)
    assert len(facts["undetermined"]) == 11


def test_two_inputs_that_move_as_one_are_told():
    experiment = replace(POLE, telemetry=0.0)
    columns = experiment.log()
    half = (columns["u1"] + columns.pop("u2")) / 2
    del columns["u2_command"]
    facts = fitted(experiment, columns=columns | {"u1": half, "u2": half})
    assert min(facts["fit_percent"].values()) > 90
    assert "response to u1 and u2" in facts["recommendation"]
    assert {"B1[v]", "B2[rate]"} <= set(facts["undetermined"])


def test_a_model_that_was_right_is_kept():
    assert codes(fitted(TANK, TANK.config)) == ["no-better-fit"]


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda x: {k: v for k, v in x.items() if k != "y1"}, "t, y0, y1, u1"),
        (lambda x: {k: v for k, v in x.items() if k != "u2_command"}, "Player 2's input"),
        (lambda x: {k: v[:60] for k, v in x.items()}, "60 usable samples"),
        (lambda x: x | {"y0": x["y0"] * np.nan}, " 0 usable samples"),
        (lambda x: x | {"t": x["t"][::-1]}, "must rise"),
        (lambda x: x | {"t": 1000 * x["t"]}, "--unit t=ms"),
        (lambda x: x | {"t": x["t"] + 0.45 * np.sin(2 * x["t"])}, "unevenly"),
        (lambda x: x | {"y1": 0 * x["t"]}, "y1 never changes"),
        (lambda x: x | {"u1": 3 + 0 * x["t"], "u2_command": 0 * x["t"]}, "no input ever"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused(spoil, said):
    with pytest.raises(InputError, match=said):
        make_log(spoil(replace(TANK, steps=150).log()), config=TANK.config)


@pytest.mark.parametrize("A", [np.eye(17) / 2, np.full((11, 11), 0.05)])
def test_a_plant_past_the_limits_is_refused_before_its_log_is_read(A):
    config = linear_config(A, np.ones(len(A)), np.ones(len(A)), 1, 1)
    with pytest.raises(InputError, match="up to 16 and 120"):
        make_log({}, config=config)
