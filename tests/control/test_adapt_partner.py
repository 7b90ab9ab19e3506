"""control.adapt_partner, against partners whose rig shares no code with the controller."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cfcontroller as cf
from cfcontroller.control.choice import choose_law
from tests.recording.trials import save
from tests.support import ENCODER, ENDLESS, call, config, config_file, random_config
from tests.support.bench import Bench
from tests.support.partners import (
    BIASED,
    LEARNING,
    NASH,
    PASSIVE,
    PD,
    SENSORS,
    Rig,
    after_a_change,
    after_a_rest,
    gap_closed,
    random_partner,
    two_sines,
)


@pytest.fixture(scope="module")
def rig():
    return Rig()


def codes(findings):
    return [finding["code"] for finding in findings]


@pytest.mark.parametrize(("partner", "first"), [(PD, 0.5), (PASSIVE, 0), (BIASED, 0)])
def test_the_gap_is_closed_from_the_second_game(rig, partner, first):
    closed = gap_closed(rig.games(partner, 2, seed=0)[0])
    assert (closed[0] > first, closed[1]) == (True, pytest.approx(1, abs=0.05))


def test_a_nash_partner_costs_nothing(rig):
    costs, learner = rig.games(NASH, 2, seed=0)
    assert_allclose(costs[:, 1], costs[:, 0], rtol=0.005)
    assert (learner.partner["law"], learner.partner["changes"]) == ("configured", 0)


@pytest.mark.parametrize("seed", range(5))
def test_no_random_partner_costs_more_than_with_cf(rig, seed):
    cf_cost, learner, _ = rig.games(random_partner(seed), 2, seed)[0][1]
    assert learner < 1.02 * cf_cost


def test_the_true_keys_lie_within_the_intervals(rig):
    starts = [[0.02, 0, -0.02, 0], [0.03, 0, 0.03, 0], [0, 0.3, 0.01, -0.2]]
    _, learner = rig.games(PD, 3, 0, starts)
    partner, widths = learner.partner, learner.partner["uncertainty"]
    assert (partner["law"], partner["delay"], partner["undetermined"]) == ("own", 2, [])
    for key in ("tau", "bias", "plays"):
        assert (np.abs(np.subtract(partner[key], getattr(PD, key))) <= widths[key]).all()
    assert widths["plays"][0][2] < 15


def test_a_rig_at_rest_determines_nothing_and_says_so(rig):
    learner = cf.Controller(rig.learning)
    rig.play(learner, {0: PD}, 0, x0=[0, 0, 0, 0])
    assert {"plays", "tau"} <= set(learner.partner["undetermined"])
    assert "partner-undetermined" in codes(learner.findings)


@pytest.mark.parametrize(("before", "after"), [(NASH, PD), (PD, PASSIVE)])
def test_it_recovers_within_three_seconds_of_a_change(before, after):
    assert after_a_change(Rig(two_sines(8)), before, after, seed=0) > 0.9


def test_a_change_is_named_with_its_step(rig):
    endless = Rig(two_sines(5))
    learner = cf.Controller(endless.learning)
    endless.play(learner, {0: PD, 200: PASSIVE}, 0, steps=300)
    (changed,) = (found for found in learner.findings if found["code"] == "partner-changed")
    assert 200 < changed["step"] < 240


def test_a_rest_brings_no_burst():
    assert after_a_rest(PD, seconds=6) == pytest.approx((1, 1), abs=0.1)


def test_telemetry_that_is_noisier_than_configured_is_no_partner():
    quiet = Rig({"sensors.telemetry_noise": 0})
    costs, _ = quiet.games(NASH, 2, seed=1)
    assert_allclose(costs[:, 1], costs[:, 0], rtol=0.01)


def test_with_constrained_it_reaches_the_optimum_against_the_true_partner():
    weak = Rig({"limits.force": [1.6, 500], "control.constrained": True})
    assert gap_closed(weak.games(PD, 2, seed=0)[0][1]) == pytest.approx(1, abs=0.05)


def test_protect_predicts_with_the_learnt_partner():
    changes = SENSORS | LEARNING | {"limits.protect": True, "limits.state": [0.1, 0.2, 0.1, 2]}
    bench = Bench(config("lab", changes), true=PD.keys(), **ENCODER).start()
    summary = bench.finish()
    assert (summary["cause"], summary["protected_steps"] > 0) == ("completed", True)
    assert np.abs(bench.true_states()[:, 1]).max() < 0.2


@pytest.mark.parametrize(
    "changes",
    [
        {"player1.tau": 0.03, "player1.delay": 1},
        {"player2.lag": "continuous"},
        {"control.adapt_lag": True},
        ENDLESS | {"player1.target": [0.01, 0, 0, 0], "player2.target": [0, 0, 0.02, 0]},
        {"control.reject_disturbance": True},
    ],
    ids=str,
)
def test_other_settings_against_the_simulated_rig(changes):
    def true_cost(more, law):
        bench = Bench(config("lab", SENSORS | changes | more), true=PD.keys(), **ENCODER)
        bench.until(lambda: bench.session.state == "idle")
        summary = bench.start(law(choose_law(bench.plan)), steps=100).finish()
        memory = [message for topic, message in bench.records if topic == "memory"][-1:]
        return (
            (
                np.square(bench.true_states()[:, :2] - bench.ticks[0].get("target1", [0, 0])[:2])
                @ [2000, 20]
            ).sum(),
            memory,
            summary,
        )

    plain, _, _ = true_cost({}, lambda law: law)
    best, _, _ = true_cost(PD.keys(), lambda law: law)
    _, memory, _ = true_cost(LEARNING, lambda law: law)
    second, _, summary = true_cost(LEARNING, lambda law: law.knowing(*memory))
    assert gap_closed([plain, second, best]) > 0.9
    assert {"partner-differs", "lag-mismatch", "cost-mismatch"}.isdisjoint(
        codes(summary["findings"])
    )


def test_two_inputs_are_learnt_in_a_random_game():
    settings = random_config(4, horizon=60, **{"player2.start": "rest"})
    game = settings.game
    assert game.m2 > 1
    true = {"player2.plays": -2 * cf.make_plan(settings).K2_nash[0], "player2.bias": [1, -1, 0]}
    benches = [Bench(settings.changed(more), true=true) for more in ({}, LEARNING, true)]
    costs = []
    for bench in benches:
        bench.start().finish()
        memory = [message for topic, message in bench.records if topic == "memory"]
        costs.append(bench.start(choose_law(bench.plan).knowing(*memory)).finish()["J1"])
    assert (costs[0] > 1.02 * costs[2], gap_closed(costs) > 0.9) == (True, True)


def test_the_forces_do_not_depend_on_when_the_pc_plans(rig):
    """Reading `partner` does the work between two samples. Otherwise the next step does it."""

    class Eager(cf.Controller):
        def step(self, *sample):
            answer = super().step(*sample)
            assert self.partner
            return answer

    eager, lazy = (rig.play(kind(rig.learning), {0: PD}, 0)[1] for kind in (Eager, cf.Controller))
    assert_array_equal(eager, lazy)


def test_a_lossy_second_run_reports_its_true_cost_and_replays_alone():
    settings = config("lab", SENSORS | LEARNING | {"limits.timeout": 1})
    first = Bench(settings, true=PD.keys(), **ENCODER).start()
    first.finish()
    (memory,) = (message for topic, message in first.records if topic == "memory")
    second = Bench(settings, true=PD.keys(), loss=0.1, seed=2, **ENCODER)
    summary = second.start(choose_law(second.plan).knowing(memory)).finish()
    assert summary["J1"] == pytest.approx(second.true_J1(), rel=0.01)
    assert summary["J1"] < first.session.result["J1"]
    assert call("replay", save(second, "run.mcap"), "--json").json["max_difference"] == 0


def test_other_laws_are_not_affected():
    plain, learning = (cf.make_plan(config("lab", SENSORS | more)) for more in ({}, LEARNING))
    runs = [cf.simulate(plan, "ref", true=PD.keys()) for plan in (plain, learning)]
    assert_array_equal(runs[0].u1, runs[1].u1)
    path = config_file("lab", LEARNING | {"control.law": "ref"})
    assert "learns nothing" in call("plan", path).err


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"sensors.telemetry": False}, "needs sensors.telemetry = true. Without reports"),
        ({"control.player2": "host"}, "there is no law to learn"),
    ],
)
def test_what_cannot_be_learnt_is_refused_with_the_reason(changes, said):
    with pytest.raises(cf.InputError, match=said):
        config("lab", LEARNING | changes)


def drive(partner):
    """`steering` with this driver: plain CF's run, and the learner's."""
    changes = {"control.player2": "rig", "simulation.partner": partner}
    return [
        cf.simulate(cf.make_plan(config("steering", changes | more))) for more in ({}, LEARNING)
    ]


def test_a_smooth_partner_with_no_noise_is_learnt_and_never_seems_to_change():
    partner = drive({"plays": [0.5, 8, 0, 0]})[1].partner
    assert (partner["changes"], partner["delay"]) == (0, 6)
    assert_allclose(partner["plays"], [[0.5, 8, 0, 0]], atol=0.1)


def test_a_sudden_change_on_a_smooth_path_brings_no_burst():
    change = {"at": 4.0, "plays": [1.5, 18, 0, 0]}
    plain, learning = drive({"plays": [0.5, 8, 0, 0], "noise": 0.1, "change": change})
    assert (learning.J1 < 0.6 * plain.J1, learning.peak_force < 4) == (True, True)
