"""A page's jog and zero, judged by what the simulated rig really does, on a fake clock."""

from types import SimpleNamespace

import numpy as np
import pytest

from cfcontroller import InputError
from cfcontroller.cockpit import commands
from cfcontroller.service import jogging
from cfcontroller.service.jogging import HOLD, Jogging
from cfcontroller.service.zeroing import zeroed
from tests.support import ENCODER, config
from tests.support.bench import Bench

GUESSED = {"player1.dead_band": 0, "plant.dry_friction": 0, "plant.mass": 0.7}
AS_BUILT = {"player1.dead_band": 1.25, "plant.dry_friction": 0.9, "plant.mass": 1.07}


class Operator:
    """A page at a bench. The service's clocks are the bench's."""

    def __init__(self, monkeypatch, name="geared", changes=None, **conditions):
        self.bench = bench = Bench(config(name, changes), free=True, **ENCODER, **conditions)
        clock = SimpleNamespace(monotonic=lambda: bench.now, perf_counter=lambda: bench.now)
        for module in (commands, jogging):
            monkeypatch.setattr(module, "time", clock)
        loop = SimpleNamespace(config=bench.config, session=bench.session)
        loop.end_run = lambda cause: bench.stop()
        self.service = Jogging(loop)

    def request(self, command, **details):
        asked = {"command": command, "press": 1, "seen": self.bench.now} | details
        return commands.operator_request(asked)

    def press(self, cart=1, direction=1):
        self.bench.until(lambda: self.bench.session.state == "idle")
        self.service.start(self.request("jog", cart=cart, direction=direction))

    def hold(self, times=1000):
        """Returns what the page is told, if the jog ends."""
        try:
            for _ in range(times):
                self.bench.period(4)
                self.service.hold(self.request("hold"))
        except InputError as error:
            self.bench.finish()
            self.bench.period(40)
            return str(error)
        return None

    @property
    def x(self):
        return np.array([period["x"] for period in self.bench.periods])

    @property
    def sent(self):
        return np.array([[*p["u1_sent"], *p["u2_sent"]] for p in self.bench.periods])

    def seconds_of_force(self, meanwhile=lambda: None):
        """From now on."""
        assert self.sent[-1].any()
        first = len(self.bench.periods)
        for _ in range(60):
            meanwhile()
            self.bench.period()
        return self.sent[first:].any(axis=1).sum() * self.bench.config.game.period


@pytest.mark.parametrize(("cart", "direction"), [(1, 1), (2, -1)])
@pytest.mark.parametrize("name", ["bench", "geared"])
def test_a_held_cart_moves_gently_and_one_press_has_an_end(monkeypatch, name, cart, direction):
    page = Operator(monkeypatch, name, breakaway=1.3)
    page.press(cart, direction)
    assert "One press lasts 3 s" in page.hold()
    assert 0.04 < direction * page.x[-1, 2 * cart - 2] < 0.08
    assert np.abs(page.x[:, 1::2]).max() < 0.06
    assert np.abs(page.sent).max() < 5.2 and not page.sent[:, 2 - cart].any()
    assert not page.sent[-1].any() and not page.bench.ticks and not page.bench.session.fault


def test_the_force_ends_when_nothing_more_is_heard(monkeypatch):
    page = Operator(monkeypatch)
    page.press()
    page.hold(10)
    assert HOLD - 0.03 < page.seconds_of_force() <= HOLD + 0.015
    assert page.bench.session.state == "idle"
    assert "was not heard" in page.hold() and not page.sent[-1].any()


def test_requests_that_were_held_up_do_not_keep_it_going(monkeypatch):
    page = Operator(monkeypatch)
    page.press()
    page.hold(10)
    stale = page.request("hold")

    def trickle():
        if page.bench.now < stale["expires"]:
            page.service.hold(stale)
        else:
            with pytest.raises(InputError):
                page.service.hold(stale)

    assert page.seconds_of_force(trickle) <= HOLD + 0.015


def test_no_request_can_buy_more_time_or_hold_anothers_jog(monkeypatch):
    page = Operator(monkeypatch)
    page.press()
    page.hold(10)
    for seen in (None, "now", page.bench.now + 1):
        with pytest.raises(InputError, match="must give the server's time"):
            page.request("hold", seen=seen)
    with pytest.raises(InputError):
        page.service.hold(page.request("hold", press=2))
    page.service.hold(page.request("hold") | {"expires": 1e9})
    assert page.seconds_of_force() <= HOLD + 0.015


def test_letting_go_ends_the_force_at_once_but_ends_no_game(monkeypatch):
    page = Operator(monkeypatch)
    page.press()
    page.hold(10)
    page.service.let_go(page.request("let-go"))
    page.bench.period(2)
    assert not page.sent[-1].any()
    page.bench.start().to_step(3)
    page.service.let_go(page.request("let-go"))
    assert page.bench.session.state == "running"


def test_a_frozen_service_leaves_no_force_even_with_a_long_timeout(monkeypatch):
    page = Operator(monkeypatch, changes={"limits.timeout": 5.0})
    page.press()
    page.hold(10)
    page.bench.frozen = True
    assert page.seconds_of_force() <= 0.1


def test_it_stops_short_of_the_limit_and_goes_no_further(monkeypatch):
    page = Operator(monkeypatch, "bench", {"limits.state": [0.05, 2, 0.05, 2]})
    for _ in range(2):
        page.press()
        told = page.hold()
    assert "near limits.state" in told and 0.044 < page.x[:, ::2].max() < 0.05
    with pytest.raises(InputError, match="end of its room"):
        page.press()


def test_carts_that_a_trip_left_outside_are_jogged_back_and_then_play(monkeypatch):
    page = Operator(monkeypatch, "bench", {"trial.begin": "now", "player2.R": 500.0}, end_stop=0.12)
    bench = page.bench
    assert bench.start(lambda k, x, u2: [2.0]).finish()["cause"] == "state-limit"
    bench.period(100)
    bench.session.reset(bench.now)
    assert bench.start().finish()["cause"] == "state-limit" and page.x[-1, 0] > 0.11
    bench.session.reset(bench.now)
    with pytest.raises(InputError, match="end of its room"):
        page.press(1, 1)
    page.press(1, -1)
    page.hold()
    assert 0.03 < page.x[-1, 0] < 0.07
    assert bench.start().finish()["cause"] == "completed"


@pytest.mark.parametrize("mishap", ["reversed-motor", "reversed-encoder"])
@pytest.mark.parametrize("name", ["bench", "geared"])
def test_reversed_wiring_ends_it_within_millimetres(monkeypatch, name, mishap):
    page = Operator(monkeypatch, name, mishap=mishap)
    page.press()
    assert "is reversed" in page.hold()
    assert np.abs(page.x[:, ::2]).max() < 0.004 and np.abs(page.x[:, 1::2]).max() < 0.06


@pytest.mark.parametrize(("frozen", "furthest"), [(1, 0.025), (None, 0.04)])
def test_frozen_encoders_do_not_let_it_run_away(monkeypatch, frozen, furthest):
    page = Operator(monkeypatch, "bench", mishap="frozen-encoder", mishap_cart=frozen)
    page.press()
    assert "One press" not in page.hold()
    assert np.abs(page.x[:, ::2]).max() < furthest


def test_with_a_guessed_file_each_blocked_press_allows_more_force(monkeypatch):
    page, told = Operator(monkeypatch, changes=GUESSED, true=AS_BUILT), []
    for _ in range(4):
        page.press()
        told.append(page.hold())
    assert "press again for more force" in told[0] and "One press" in told[-1]
    assert page.x[-1, 0] > 0.03 and np.abs(page.x[:, 1::2]).max() < 0.06


def test_it_keeps_within_a_small_force_limit(monkeypatch):
    page = Operator(monkeypatch, changes={"limits.force": 2.0}, mishap="blocked")
    page.press()
    assert "doctor --move" in page.hold() and np.abs(page.sent).max() == pytest.approx(2.0)


@pytest.mark.parametrize(("name", "reason"), [("tank", "Only carts"), ("lab", "on the rig")])
def test_other_rigs_get_neither_a_jog_nor_a_zero(monkeypatch, name, reason):
    page = Operator(monkeypatch, name)
    with pytest.raises(InputError, match=reason):
        page.press()
    with pytest.raises(InputError, match=reason):
        zeroed(page.bench.config, page.bench.config, page.bench.session.rig)


def test_the_zero_is_set_only_at_rest_and_within_the_files_limits(monkeypatch):
    page = Operator(monkeypatch, "bench", {"sensors.offset": [0.5, -0.25], "sensors.scale": 2})
    bench, rig = page.bench, page.bench.session.rig
    page.press()
    page.hold()
    bench.period(60)
    offset = zeroed(bench.config, bench.config, rig).settings.sensors.offset
    assert offset == pytest.approx([0.5, -0.25] + page.x[-1, ::2], abs=5e-5)
    with pytest.raises(InputError, match=r"outside limits\.state"):
        zeroed(bench.config, bench.config.changed({"sensors.offset": [0.45, -0.3]}), rig)

    sliding = Operator(monkeypatch, "bench", slope=0.5).bench
    sliding.until(lambda: sliding.session.state == "idle")
    with pytest.raises(InputError, match="are moving"):
        zeroed(sliding.config, sliding.config, sliding.session.rig)
