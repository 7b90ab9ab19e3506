"""The host against the simulated rig, on a fake clock."""

import pytest

from cfcontroller.protocol import messages as wire
from tests.support import ENDLESS, config
from tests.support.bench import Bench

LONG = {"limits.timeout": 1.0}


def extra_cost(lookahead, **conditions):
    bench = Bench(config("lab", LONG | {"control.lookahead": lookahead}), **conditions).start()
    assert bench.finish()["completed"]
    return bench.true_J1() / 18.096137 - 1


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize(
    "conditions",
    [
        {"delay": 0.015},
        {"keep_every": 6},
        *({"loss": 0.3, "seed": seed} for seed in range(3)),
        {"loss": 0.1, "burst": 2},
        {"jitter": 0.02, "duplicate": 0.3, "reorder": 0.2, "bit_flip": 0.1, "boot_text": True},
        {"pace": 115200, "wrap_after": 0.5},
    ],
    ids=str,
)
def test_a_bad_link_costs_under_one_percent(framed, conditions):
    assert abs(extra_cost(7, framed=framed, **conditions)) < 0.01


@pytest.mark.parametrize(
    ("conditions", "extra"),
    [({"delay": 0.015}, 0.054), ({"keep_every": 4}, 0.23), ({"keep_every": 6}, 4.09)],
)
def test_without_lookahead_it_costs_what_an_independent_model_says(conditions, extra):
    settings = config("lab", {"control.lookahead": 1, "limits.state": 10})
    bench = Bench(settings, **conditions).start()
    bench.finish()
    assert bench.true_J1() / 18.096137 - 1 == pytest.approx(extra, rel=0.02)


def test_the_summary_counts_every_step_once_and_its_costs_are_the_true_ones():
    bench = Bench(config("lab"), keep_every=6).start()
    result = bench.finish()
    assert [tick["step"] for tick in bench.ticks] == list(range(101))
    assert (result["misses"], result["lost"], result["costs_estimated"]) == (84, 84, True)
    assert result["J1"] == pytest.approx(bench.true_J1(), rel=1e-9)


def test_the_cost_charges_the_force_that_was_applied():
    bench = Bench(config(), force_limit=14).start()
    result = bench.finish()
    assert result["peak_force"] == 14
    assert result["J1"] == pytest.approx(bench.true_J1(), rel=1e-9)


def test_a_backlog_is_skipped_to_its_newest_sample():
    bench = Bench(config()).start().to_step(10)
    bench.frozen = True
    bench.period(4)
    bench.frozen = False
    result = bench.finish()
    answered = [message.step for message in bench.sent if isinstance(message, wire.Command)]
    assert answered == [*range(11), *range(14, 40)]
    assert (result["skipped"], result["late"], result["misses"]) == (3, 1, 4)
    assert result["J1"] == pytest.approx(405.773429)


def test_a_sample_past_its_deadline_is_a_miss():
    result = Bench(config("lab", LONG), jitter=0.014, seed=1).start().finish()
    assert 5 < result["misses"] == result["late"] < 50
    assert Bench(config("lab", LONG), jitter=0.007).start().finish()["misses"] == 0


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ({"reboot_at": 0.2}, "reboot"),
        ({"reboot_at": 0.2, "boot_time": 0.5}, "reboot"),
        ({"estop_at": 0.2}, "emergency-stop"),
        ({"nan_at": 0.2}, "non-finite"),
        ({"travel_limit": 0.51}, "rig-limit"),
        ({"true": {"simulation.x0": [0.9, 4, 0.9, 4]}}, "state-limit"),
        ({"delay": 0.2}, "not-started"),
    ],
    ids=str,
)
def test_a_fault_ends_the_run_with_stop_and_its_cause(conditions, cause):
    bench = Bench(config(), **conditions).start("ref")
    result = bench.finish()
    assert (result["cause"], result["completed"]) == (cause, False)
    assert result["message"].count(". ") >= 2  # what happened, why, and what to do
    assert bench.sent[-1] == wire.Stop()
    sent = len(bench.sent)
    bench.period(500)
    assert (bench.session.state, len(bench.sent)) == ("faulted", sent)
    assert bench.world.u1 == bench.world.u2 == 0


def test_a_start_past_the_limit_sends_no_start():
    bench = Bench(config(), true={"simulation.x0": [2, 0, 0, 0]}).start()
    assert bench.finish()["cause"] == "state-limit"
    assert set(map(type, bench.sent)) == {wire.Stop}


def test_a_frozen_host_finds_the_rig_latched_and_leaves_it_so():
    bench = Bench(config()).start().to_step(10)
    bench.frozen = True
    bench.period(20)
    assert [(p["mode"], p["u1"] != 0) for p in bench.periods[-15:-13]] == [(1, True), (2, False)]
    assert bench.periods[-14]["step"] == 10 + 6 + 1
    bench.frozen, sent = False, len(bench.sent)
    assert bench.finish()["cause"] == "command-timeout"
    bench.period(100)
    assert bench.sent[sent:] == [wire.Stop()]


def test_silence_counts_its_misses_and_stop_is_repeated_for_a_bounded_time():
    bench = Bench(config()).start().to_step(10)
    bench.deaf = True
    result = bench.finish()
    assert (result["cause"], result["misses"], result["stop_confirmed"]) == ("silence", 6, False)
    assert bench.sent.count(wire.Stop()) > 60
    assert bench.now - bench.ticks[-1]["timestamp"] == pytest.approx(2.6, abs=0.03)


def test_a_lost_stop_is_repeated():
    bench = Bench(config("lab", ENDLESS)).start().to_step(10)
    bench.mute = True
    bench.stop()
    bench.period(2)
    bench.mute = False
    assert (bench.finish()["cause"], bench.rig.device.mode) == ("operator", 0)


def test_reset_works_only_once_the_cause_is_gone_and_the_next_run_is_fresh():
    bench = Bench(config("paper", {"control.adapt_lag": True}), estop_at=0.2, estop_for=3).start()
    first = bench.finish()
    for released in (False, True):
        bench.session.reset(bench.now)
        bench.period(220)
        assert bench.session.state == ("idle" if released else "faulted")
    second = bench.start().finish()
    assert second["run"] != first["run"]
    assert second["J1"] == pytest.approx(405.773429)


def test_another_controllers_run_is_left_alone():
    bench = Bench(config("lab", LONG))
    bench.until(lambda: bench.session.state == "idle")
    bench.rig.device.receive(wire.Start(77, bench.rig.device.seq, 1000, [1.0], None))
    assert bench.start().finish()["cause"] == "busy"
    assert (bench.rig.device.mode, bench.rig.device.run) == (1, 77)
    assert wire.Stop() not in bench.sent


def test_a_stop_from_elsewhere_is_a_fault():
    bench = Bench(config()).start().to_step(5)
    bench.rig.device.receive(wire.Stop())
    assert bench.finish()["cause"] == "stopped"


def test_a_reboot_while_idle_is_no_fault():
    bench = Bench(config(), reboot_at=0.1).start()
    bench.finish()
    bench.session.reset(bench.now)
    bench.until(lambda: bench.session.state == "idle")
    bench.deaf = True
    bench.period(100)
    assert bench.session.state == "connecting"
    bench.deaf = False
    assert bench.start().finish()["completed"]


def test_an_emergency_stop_is_named_even_when_the_host_is_already_faulted():
    bench = Bench(config(), nan_at=0.1).start()
    bench.finish()
    bench.rig.device.advance(wire.EMERGENCY)
    bench.period(2)
    assert bench.session.fault.cause == "emergency-stop"


def test_a_stop_before_the_run_begins_is_confirmed_whatever_the_timeout():
    bench = Bench(config("paper", {"limits.timeout": 5})).start()
    bench.mute = True
    bench.period(2)
    bench.stop()
    assert (bench.finish()["cause"], bench.session.result["stop_confirmed"]) == ("operator", True)


@pytest.mark.parametrize(
    ("changes", "steps", "partial"), [({}, 10, True), ({}, 99, False), (ENDLESS, 10, False)]
)
def test_costs_cut_short_of_the_horizon_are_marked(changes, steps, partial):
    result = Bench(config("paper", changes)).start(steps=steps).finish()
    assert (result["completed"], result["costs_partial"]) == (True, partial)


def test_a_rig_that_latched_after_the_last_step_is_reported():
    bench = Bench(config()).start().to_step(37)
    bench.frozen = True
    bench.period(20)
    bench.frozen = False
    result = bench.finish()
    assert (result["completed"], "got no command in time" in result["warnings"][0]) == (True, True)
