import numpy as np
import pytest

from cfcontroller import make_plan, simulate
from tests.support import ENDLESS, config
from tests.support.bench import Bench

ADAPT = {"control.adapt_lag": True}
NOISY = {"sensors.measure": "positions", "sensors.noise": 1e-4, "sensors.telemetry_noise": 0.05}


def switches(bench):
    used = []
    while bench.session.run:
        controller = bench.session.run.controller
        used.append(bench.plan.taus[controller.last.tau_index if controller.opened else 0])
        bench.period()
    return np.flatnonzero(np.diff(used))


def test_within_one_and_a_half_percent_of_knowing_tau():
    plan = make_plan(config("paper", ADAPT))
    for tau in np.geomspace(0.05, 3.2, 19).tolist():
        true = {"player2.tau": tau}
        assert simulate(plan, true=true).J1 < 1.015 * simulate(make_plan(config("paper", true))).J1


@pytest.mark.parametrize(("changes", "within"), [({}, 0.01), (NOISY, 0.2)])
def test_it_follows_a_tau_that_changes(changes, within):
    bench = Bench(config("lab", ADAPT | changes), tau_change_at=0.3, tau_after=0.8).start()
    bench.finish()
    assert bench.ticks[18]["tau"] == pytest.approx(0.2, rel=within)
    assert bench.ticks[70]["tau"] == pytest.approx(0.8, rel=within)


@pytest.mark.parametrize("changes", [{}, NOISY])
def test_it_holds_still_with_no_excitation(changes):
    settings = config("lab", ADAPT | ENDLESS | changes | {"simulation.x0": [0, 0, 0, 0]})
    result = Bench(settings, true={"player2.tau": 2.0}).start(steps=1000).finish()
    assert (result["tau_estimate"], result["tau_measured"]) == (0.2, False)


@pytest.mark.parametrize("tau", [0.1, 0.33, 1.0])
def test_it_does_not_chatter_under_noise(tau):
    settings = config("lab", ADAPT | ENDLESS | NOISY)
    plan = make_plan(settings)
    for seed in range(4):
        bench = Bench(settings, plan=plan, true={"player2.tau": tau}, seed=seed).start(steps=500)
        assert 1 <= len(switches(bench)) <= 4
        assert bench.session.result["tau_estimate"] == pytest.approx(tau, rel=0.3)


def test_without_telemetry_it_keeps_the_configured_tau():
    settings = config("paper", ADAPT | {"sensors.telemetry": False})
    bench = Bench(settings, true={"player2.tau": 0.1}).start()
    assert len(switches(bench)) == 0
    assert not bench.session.result["tau_measured"]


@pytest.mark.parametrize("changes", [{}, NOISY, {"control.player2": "host"}])
def test_the_summary_warns_only_when_the_telemetry_contradicts_tau(changes):
    settings = config("lab", changes)
    assert Bench(settings).start().finish()["warnings"] == []
    (warning,) = Bench(settings, true={"player2.tau": 0.6}).start().finish()["warnings"]
    assert "but player2.tau is 0.2 s" in warning


@pytest.mark.parametrize("true", [{"sensors.noise": 1e-3}, {"sensors.telemetry_noise": 0.1}])
def test_noise_that_the_configuration_leaves_out_does_not_pass_for_a_lag(true):
    for seed in range(8):
        result = Bench(config("lab", ENDLESS), true=true, seed=seed).start(steps=300).finish()
        about_tau = [warning for warning in result["warnings"] if "tau" in warning]
        assert (result["tau_estimate"], about_tau) == (pytest.approx(0.2, rel=0.3), [])
