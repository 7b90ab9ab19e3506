"""New weights during an endless run, judged by the simulated rig's true forces."""

import numpy as np
import pytest

import cfcontroller as cf
from cfcontroller.config.tuning import tuned
from cfcontroller.control.choice import choose_law
from cfcontroller.control.reweighting import new_gains, why_weights_are_fixed
from tests.support import ENDLESS, config
from tests.support.bench import Bench

# The players pull apart, so the forces at rest depend on the weights.
TUG = ENDLESS | {"control.player2": "host", "player1.target": [0.02, 0, 0, 0]}
TUG |= {"player2.target": [0, 0, -0.02, 0], "simulation.x0": [0, 0, 0, 0]}
SOFTER = {"player1.R": 0.5, "player2.R": 0.3}
AT, STEPS = 150, 67


def played(changes, weights=None, law="cf", steps=360):
    bench = Bench(config("lab", changes)).start(law, steps).to_step(AT - 1)
    if weights:
        gains = new_gains(bench.config, bench.config.changed(weights), law, "softer")
        bench.session.run.new_gains = gains
    bench.finish()
    return bench


def forces(bench):
    return np.array([[*p["u1"], *p["u2_sent"]] for p in bench.true_run()[:-1]])


@pytest.mark.parametrize(
    ("law", "changes"),
    [
        ("cf", {}),
        ("nash-lag", {}),
        ("cf", {"control.reject_disturbance": True}),
        ("cf", {"limits.protect": True}),
    ],
)
def test_the_forces_glide_to_those_of_a_run_that_always_had_the_new_weights(law, changes):
    bench = played(TUG | changes, SOFTER, law)
    u, goal = forces(bench), forces(played(TUG | changes | SOFTER, law=law))[-1]
    change = np.abs(goal - u[AT - 1])
    assert (change > 0.1).all() and u[-1] == pytest.approx(goal, abs=2e-3)
    assert (np.abs(np.diff(u[AT - 1 :], axis=0)) < 0.1 * change).all()
    assert np.abs(bench.ticks[-2]["w"]).max() < 1e-4 or law != "cf"  # u2* is the new one
    assert [tick["step"] for tick in bench.ticks if "new_gains" in tick] == [AT]


def test_the_summary_says_so_and_j1_keeps_the_first_weights():
    bench = played(TUG, SOFTER, steps=300)
    summary, game = bench.session.result, bench.config.game
    (found,) = summary["findings"]
    assert (found["code"], found["step"]) == ("weights-changed", AT)
    assert "J1_predicted" not in summary
    error, u1 = bench.true_states()[:-1] - [0.02, 0, 0, 0], forces(bench)[:, 0]
    J1 = np.einsum("ki,ij,kj", error, game.player1.Q, error) + game.player1.R[0, 0] * u1 @ u1
    assert summary["J1"] == pytest.approx(J1, rel=1e-6)


def test_a_second_change_waits_for_the_first_handover():
    bench = Bench(config("lab", TUG)).start("cf", 120).to_step(9)
    run, softer = bench.session.run, bench.config.changed(SOFTER)
    run.new_gains = new_gains(bench.config, softer, "cf", "there")
    bench.period(5)
    run.new_gains = new_gains(softer, bench.config, "cf", "and back")
    assert "there from step 10" in run.controller.warnings()[0].message
    bench.finish()
    assert [tick["step"] for tick in bench.ticks if "new_gains" in tick] == [10, 11 + STEPS]


def test_protection_expects_the_new_player_2():
    """The old one would go on pulling past the limit, and so be pushed against."""
    tight = TUG | {"limits.protect": True, "limits.state": [0.03, 2, 0.03, 2]}
    tight |= {"player1.target": [0, 0, 0, 0], "player2.target": [0, 0, -0.029, 0]}
    tight |= {"player1.R": 5.0, "player2.R": 0.005}
    weights = {"player2.R": 50.0}
    changed, always = played(tight, weights), played(tight | weights)
    assert changed.session.result["cause"] == "completed"
    assert any(changed.ticks[AT - 1]["protection"])
    assert changed.ticks[-2]["protection"] == always.ticks[-2]["protection"] == [0]


@pytest.mark.parametrize(
    ("changes", "law", "reason"),
    [
        ({"horizon": 50}, "cf", "has an end"),
        ({}, lambda k, x, u2: [0], "your own law"),
        ({"control.constrained": True}, "cf", "constrained"),
        ({"control.adapt_partner": True}, "cf", "adapt_partner"),
        ({"control.adapt_lag": True}, "cf", "adapt_lag"),
        ({"player1.target": {"t": [0, 1], "p1": [0, 0.01]}}, "cf", "path"),
    ],
)
def test_runs_that_cannot_take_new_weights_say_why(changes, law, reason):
    plan = cf.make_plan(config("lab", ENDLESS | changes))
    assert reason in why_weights_are_fixed(choose_law(plan, law))


def test_a_player_2_on_the_rig_must_keep_its_gains():
    before = config("lab", ENDLESS)
    with pytest.raises(cf.InputError, match="keeps its own"):
        new_gains(before, before.changed({"player1.R": 0.5}), "cf", "")
    stated = ENDLESS | {"player2.plays": [[0, 0, 50, 5]], "player1.target": [0.02, 0, 0, 0]}
    ours = forces(played(stated, {"player1.R": 0.5}))[:, 0]
    always = forces(played(stated | {"player1.R": 0.5}))[-1, 0]
    assert ours[-1] == pytest.approx(always, abs=2e-3) and abs(ours[AT - 1] - always) > 0.05


def test_weights_that_make_the_loop_unstable_are_refused():
    before = config("lab", TUG)
    with pytest.raises(cf.InputError, match="not stable"):
        new_gains(before, before.changed({"player2.R": 1e-5, "player1.R": 50.0}), "ref", "")


def test_x0_can_be_tuned_but_only_within_the_limits():
    bench = config("bench")
    assert tuned(bench, {"simulation.x0": "[0.03, 0, 0, 0]"}).x0.tolist() == [0.03, 0, 0, 0]
    with pytest.raises(cf.InputError, match=r"p2 is -0\.1, which is not inside limits\.state"):
        tuned(bench, {"simulation.x0": "[0, 0, -0.1, 0]"})
    with pytest.raises(cf.InputError, match=r"simulation\.x0: expected"):
        tuned(bench, {"simulation.x0": "start.csv"})
