"""What the generated sketch puts on the motor drivers' pins, and when it puts nothing."""

import pytest

from cfcontroller.config.arduinos import ARDUINOS
from cfcontroller.protocol.messages import EMERGENCY, IDLE, RUNNING, STOP, TIMED_OUT, TRIPPED
from tests.firmware.pin_maps import FULL_FORCE
from tests.firmware.variants import places
from tests.firmware.wired import PERIOD, TIMEOUT_PERIODS

pytestmark = pytest.mark.deploy
COARSEST_STEP = FULL_FORCE / 255  # newtons
FORCES = [0.1, 0.5, -0.5, 3.3, 0.0, -7.7, 12.9, 20.6, -20.7, 20.7, -0.1, 0.01]


def tables(rig):
    return rig.board["cart1"], rig.board["cart2"]


def driving(rig):
    """In a run, with a hand on the carts so that no force trips a limit."""
    rig.hold_still()
    rig.begin(5.5, -5.5)
    assert rig.commands == pytest.approx([5.5, -5.5], abs=COARSEST_STEP)
    return rig


@pytest.mark.parametrize("board_type", ARDUINOS)
def test_each_pin_has_the_port_and_timer_that_arduinos_core_gives_it(emulator, board_type):
    pins = ARDUINOS[board_type].pins
    assert {name: (p.port, p.bit, p.timer) for name, p in pins.items()} == places(board_type)


def test_each_force_is_within_half_a_step_of_its_command(wired):
    driving(wired)
    for u1, u2 in zip(FORCES, reversed(FORCES), strict=True):
        wired.answer(u1, u2)
        assert wired.commands == pytest.approx([u1, u2], abs=COARSEST_STEP / 2)


def test_a_command_past_the_limit_gives_full_duty(wired):
    driving(wired).answer(1e30, -1e30)
    assert wired.commands == pytest.approx([FULL_FORCE, -FULL_FORCE])


@pytest.mark.parametrize(
    ("name", "force", "high_pins"),
    [
        ("uno", 5.5, {8, 12}),
        ("uno", -5.5, set()),
        ("mega", 5.5, {22, 36}),  # cart 2's full_force is negative
        ("mega", -5.5, {45, 9}),
        ("mega", 0.0, set()),
    ],
)
def test_the_direction_pins(wire_up, name, force, high_pins):
    rig = driving(wire_up(name))
    rig.answer(force, force)
    pins = {"uno": [8, 12], "mega": [22, 45, 9, 36]}[name]
    assert {pin: rig.duty(pin) for pin in pins} == {pin: pin in high_pins for pin in pins}


@pytest.mark.parametrize(
    ("name", "hertz"), [("uno", [20e3, 20e3]), ("nano", [977, 31373]), ("mega", [20e3, 20e3])]
)
def test_pwm_is_above_hearing_except_on_the_clocks_timer(wire_up, name, hertz):
    rig = driving(wire_up(name))
    assert [rig.pwm_hertz(cart["pwm"]) for cart in tables(rig)] == pytest.approx(hertz, abs=1)


def test_pwm_leaves_the_period_alone(wired):
    driving(wired)
    began = wired.seconds
    assert wired.late_commands(40) == 0
    assert wired.seconds - began == pytest.approx(40 * PERIOD, abs=PERIOD / 10)


def test_nothing_is_driven_from_power_on_until_a_run_begins(wired):
    wired.wait_for(wired.opening_the_port())
    wired.answer(9.5, 9.5)  # a command with no run
    assert wired.tick().mode == IDLE and wired.last_live == 0
    outputs = [wired.board["enable"], *(cart["pwm"] for cart in tables(wired))]
    assert [wired.duty(pin) for pin in outputs] == [0, 0, 0]  # held low, and not floating
    assert driving(wired).last_live > 0


def test_a_reboot_in_a_run_ends_the_drive_for_good(wired):
    rebooted = driving(wired).seconds
    wired.open_the_port()
    for _ in range(10):
        wired.answer(9.5, 9.5)
    assert wired.last_live <= rebooted


def test_stop_ends_the_drive_at_once(wired):
    sent = driving(wired).seconds
    wired.send(STOP)
    assert wired.tick().mode == IDLE and wired.last_live < sent + 0.002


def test_the_emergency_stop_ends_the_drive_at_any_moment_of_a_period_at_full_speed(wired):
    delays = []
    for into_period_us in range(0, 15000, 750):
        wired.begin()
        wired.shake_both(1.0)
        wired.answer()
        wired.run(into_period_us)
        assert all(wired.commands)
        wired.set_stop(pressed=True)
        pressed = wired.seconds
        wired.answer()
        wired.set_stop(pressed=False)
        assert wired.answer().mode == wired.answer().mode == EMERGENCY
        delays.append(wired.last_live - pressed)
        wired.reset()
    print(f"The drive ended at most {max(delays) * 1e3:.1f} ms after the stop opened.")
    assert max(delays) < PERIOD / 2


def test_the_drive_ends_when_the_commands_do(wired):
    last_answered = driving(wired).log[-1]
    wired.answer()
    while wired.tick().mode == RUNNING:
        assert all(wired.commands)
    held = wired.last_live - last_answered.seconds
    assert wired.state.mode == TIMED_OUT
    assert held == pytest.approx((TIMEOUT_PERIODS + 1) * PERIOD, abs=0.001)


def test_the_drive_ends_past_the_travel(wired):
    driving(wired).slide(1, -0.11, speed=0.9)
    while wired.answer().mode == RUNNING:
        assert wired.positions[1] > -0.11 or wired.state.y[1] > -0.1
    assert wired.state.mode == TRIPPED and wired.commands == [0, 0]


def test_the_watchdog_ends_the_drive_of_a_sketch_that_hangs(wired):
    hung = driving(wired).seconds
    wired.hang()
    wired.run(200_000)
    assert wired.last_live < hung + 0.07 and wired.infos[-1].boot == wired.infos[0].boot + 1
