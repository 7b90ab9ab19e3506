"""limits.on_trip = "brake", judged by the simulated rig's true impacts on its end stops."""

import numpy as np
import pytest

import cfcontroller as cf
from cfcontroller.control.laws.off import Off
from cfcontroller.control.trial.coasting import falling_states
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.protocol import messages as wire
from cfcontroller.session.run import Environment
from cfcontroller.session.session import Session
from tests.recording.trials import save
from tests.support import ENDLESS, call, config, trips
from tests.support.bench import Bench
from tests.support.trips import ON_RIG, PLAYING_PARTNER, QUICK_MOTOR, UNWATCHED, pushing, trip

BRAKE = {"limits.on_trip": "brake"}
PUSH = pushing(7.5)  # against Player 2, it coasts into the stop at 0.7 m/s
QUICK = PLAYING_PARTNER | QUICK_MOTOR
NO_EVIDENCE = "did not show that the motors and sensors work"


def braking_ticks(bench):
    return [tick for tick in bench.ticks if tick["phase"] == "brake"]


def until_braking(bench):
    bench.until(lambda: bench.session.run and bench.session.run.controller.braking.trip)


@pytest.mark.parametrize(
    ("changes", "conditions"),
    [
        ({}, {}),
        (ON_RIG, {}),
        (QUICK_MOTOR, {}),
        (QUICK_MOTOR, {"delay": 0.008}),
        (QUICK_MOTOR | UNWATCHED | {"player1.dead_band": 1.0, "player2.dead_band": 1.0}, {}),
        ({"player2.motor_tau": 0.02}, {}),
    ],
)
def test_it_at_least_halves_an_impact_of_seven_tenths_of_a_metre_a_second(changes, conditions):
    coasting, braking = (
        trip(on_trip, PUSH, PLAYING_PARTNER | changes, **conditions)
        for on_trip in ("coast", "brake")
    )
    assert coasting.impact == pytest.approx(0.7, abs=0.1)
    assert braking.impact < coasting.impact / 2
    result, ticks = braking.result, braking_ticks(braking.bench)
    assert (result["cause"], result["completed"]) == ("state-limit", False)
    assert result["message"] == coasting.result["message"] and result["stop_confirmed"]
    assert 0 < result["braked_steps"] == len(ticks) <= 60
    assert f"for {len(ticks) * 0.015:.3g} s" in braking.said
    assert len({tick["J1"] for tick in ticks}) == 1
    assert not braking.bench.periods[-1]["u1"].any()
    assert "braked_steps" not in coasting.result and not coasting.said


def test_player_2_brakes_with_its_motor_and_not_through_the_lag_in_software():
    braking = trip("brake", pushing(12), QUICK)
    first = braking_ticks(braking.bench)[0]["step"]
    truth = braking.bench.true_run()
    assert "u1 and u2" in braking.said
    assert truth[first]["x"][3] > 0.5 and truth[first + 1]["u2"][0] < -15


@pytest.mark.parametrize("seed", [*range(24), 109, 206, 399, 842])
def test_it_makes_no_impact_harder_on_random_rigs_with_random_faults(seed):
    case = trips.random_case(seed)
    assert case.play("brake").impact <= case.play("coast").impact + 0.005


@pytest.mark.parametrize("kind", ["reversed-encoder", "swapped-encoders", "reversed-motor"])
@pytest.mark.parametrize("at", [None, 0.15])
def test_with_the_response_monitor_off_it_still_never_brakes_on_bad_wiring(kind, at):
    braking = trip("brake", pushing(12), QUICK | UNWATCHED, mishap=kind, mishap_at=at)
    assert (braking.result["cause"], braking.result["braked_steps"]) == ("state-limit", 0)
    assert braking.said.startswith("not-braked") and not braking_ticks(braking.bench)


def test_it_does_not_brake_with_motors_that_have_shown_nothing():
    flying = trips.IDLE_PARTNER | UNWATCHED | {"simulation.x0": [0.09, 0.7, 0.09, 0.7]}
    braking = trip("brake", pushing(0), flying | {"sensors.measure": "state"}, free=False)
    assert NO_EVIDENCE in braking.said


def test_a_start_past_the_limit_is_not_braked():
    braking = trip("brake", PUSH, QUICK | {"limits.state": [0.1, 2, 0.1, 2]}, during=_moved_out)
    assert braking.result["cause"] == "state-limit" and "had not begun" in braking.said


def _moved_out(bench):
    bench.world.x = np.array([0.11, 0, 0.11, 0])


def test_it_gives_up_one_step_after_a_motor_reverses():
    first = braking_ticks(trip("brake", PUSH, QUICK | UNWATCHED).bench)[0]["step"]
    mishap = {"mishap": "reversed-motor", "mishap_at": first * 0.015}
    braking = trip("brake", PUSH, QUICK | UNWATCHED, **mishap)
    assert braking.result["braked_steps"] == 1 and "contradicted" in braking.said


def test_it_does_not_brake_after_a_glitch_or_a_warning():
    assert "impossible" in trip("brake", PUSH, QUICK, mishap="glitch", mishap_at=0.06).said
    heard = PLAYING_PARTNER | {"sensors.telemetry": True}
    assert "warned `lag-mismatch`" in trip("brake", PUSH, heard, true={"player2.tau": 0.4}).said


def test_an_estimated_speed_trips_it_too():
    braking = trip("brake", pushing(12), QUICK | {"limits.state": [0.1, 0.7, 0.1, 0.7]})
    assert "the estimate of" in braking.result["message"] and "{" not in braking.result["message"]
    assert np.abs(braking.bench.periods[-1]["x"][1::2]).max() < 0.1


def test_a_trip_at_the_last_sample_is_braked():
    last = braking_ticks(trip("brake", PUSH, QUICK | ENDLESS).bench)[0]["step"]
    bench = trips.bench_for("brake", QUICK | ENDLESS).start(PUSH, steps=last)
    result = bench.finish()
    assert (result["cause"], result["game_steps"]) == ("state-limit", last)
    assert result["braked_steps"] > 1 and not result["completed"]


def test_an_operators_stop_goes_out_at_once():
    def stopping(bench):
        until_braking(bench)
        bench.stop()
        assert isinstance(bench.sent[-1], wire.Stop)

    braking = trip("brake", PUSH, QUICK, during=stopping)
    assert (braking.result["cause"], braking.result["braked_steps"]) == ("state-limit", 1)
    assert "`operator`" in braking.said


@pytest.mark.parametrize(("what", "cause"), [("nan_at", "non-finite"), ("estop_at", "emergency")])
def test_a_bad_sample_or_a_latch_ends_it(what, cause):
    first = braking_ticks(trip("brake", PUSH, QUICK).bench)[0]["step"]
    braking = trip("brake", PUSH, QUICK, **{what: (first + 2) * 0.015})
    assert braking.result["cause"] == "state-limit" and cause in braking.said
    assert braking.result["braked_steps"] == 2


@pytest.mark.parametrize("lookahead", [2, 7])
def test_a_host_that_dies_while_braking_reverses_no_cart(lookahead):
    bench = trips.bench_for("brake", QUICK | {"control.lookahead": lookahead}, end_stop=None)
    bench.start(pushing(12))
    until_braking(bench)
    bench.frozen, start = True, len(bench.periods)
    bench.period(10)
    assert bench.rig.device.mode == wire.TIMED_OUT
    momentum = [period["x"][1] + period["x"][3] for period in bench.periods[start - 1 :]]
    assert momentum[-1] < 0.8 * momentum[0] and min(momentum) > -0.1 * momentum[0]


def test_with_no_look_ahead_it_does_not_brake():
    assert "lookahead = 1" in trip("brake", PUSH, QUICK | {"control.lookahead": 1}).said


def test_a_braked_run_replays_exports_and_reports(tmp_path):
    (tmp_path / "push.py").write_text("def push(k, x, u2):\n    return 7.5\n")
    law = f"{tmp_path}/push.py:push"
    braking = trip("brake", law, QUICK, loss=0.1, seed=1)
    path, steps = save(braking.bench, tmp_path / "run.mcap"), braking.result["braked_steps"]
    assert steps > 2
    replayed = call("replay", path, "--law", law, "--json")
    assert (replayed.code, replayed.json["max_difference"]) == (0, 0)
    assert call("export", path, "-o", tmp_path / "run.npz").code == 0
    assert (np.load(tmp_path / "run.npz")["phase"] == 5).sum() == steps
    assert call("report", path, "-o", tmp_path / "run.html").code == 0
    page = (tmp_path / "run.html").read_text()
    assert "The host braked" in page


def test_a_cart_is_stopped_and_its_pole_left_to_fall():
    changes = {"trial.begin": "now", "trial.park": False, "trial.between": None}
    changes |= {"simulation.x0": [0, 0, 0, 0], "limits.state": [0.8, 0.5, 0.4, 4]}
    speeds = {}
    for on_trip in ("coast", "brake"):
        settings = config("cart-pole", changes | {"limits.on_trip": on_trip})
        bench = Bench(settings, free=True).start(pushing(8))
        assert bench.finish()["cause"] == "state-limit"
        speeds[on_trip] = abs(bench.periods[-1]["x"][1])
    assert falling_states(settings).tolist() == [False, False, True, True]
    assert speeds["brake"] < 0.2 * speeds["coast"]


def test_a_tank_that_overflows_has_its_pumps_switched_off_at_once():
    bench = Bench(config("tank", BRAKE)).start(pushing(10))
    result = bench.finish()
    assert (result["cause"], result["braked_steps"]) == ("state-limit", 0)
    assert "switching the motors off was no worse" in " ".join(result["warnings"])


def test_a_push_that_a_delay_still_holds_is_better_cut_by_stop():
    braking = trip("brake", PUSH, PLAYING_PARTNER | {"player1.delay": 1})
    assert "switching the motors off was no worse" in braking.said


def test_a_trial_that_would_be_passed_on_brakes_and_stops_instead():
    bench = trips.bench_for("brake", QUICK).start(PUSH)
    bench.session.run.passes_on = True
    result = bench.finish()
    assert (result["cause"], result["stop_confirmed"]) == ("state-limit", True)
    assert result["braked_steps"] > 2 and "held" not in result


def test_a_hold_between_two_trials_ends_on_a_trip_as_a_trial_does():
    bench = trips.bench_for("brake", QUICK | {"horizon": 8})
    bench.start(pushing(20)).session.run.passes_on = True
    bench.until(lambda: bench.session.passing_on)
    trial, keeper = bench.session, Session(bench.config, Environment(lambda record: None))
    hold = keeper.prepare_to_hold(Off(RigModel.of(bench.plan)))
    bench.session = keeper
    bench._send(keeper.take_over(hold, trial, bench.now))
    bench.period(4)
    bench.world.x = bench.world.x + np.array([0, 3, 0, 0])  # a knock
    assert bench.finish()["cause"] == "state-limit" and not keeper.passing_on
    assert keeper.result["braked_steps"] == 0 and keeper.result["stop_confirmed"]


def test_a_simulation_and_a_controller_ignore_the_key():
    plans = [cf.make_plan(config("bench", PLAYING_PARTNER | more)) for more in ({}, BRAKE)]
    coasting, braking = (cf.simulate(plan, PUSH) for plan in plans)
    assert braking.stopped_at == coasting.stopped_at is not None and braking.J1 == coasting.J1
    with pytest.raises(cf.RigFault, match="The state is past"):
        cf.Controller(plans[1]).step(0, [0.11, 0])
