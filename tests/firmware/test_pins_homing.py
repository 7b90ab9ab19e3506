"""The generated sketch's home switches, which bounce."""

import pytest

from cfcontroller.protocol.messages import HOMING, IDLE, RESET, Start

pytestmark = pytest.mark.deploy
BOTH_TO_HOME, CART_2_TO_HOME, HANDS_OFF = HOMING[3], HOMING[2], HOMING[0]
SWITCHES = -0.09, 0.08  # where the Mega's close


def modes_over(rig, periods):
    return {rig.tick().mode for _ in range(periods)}


@pytest.mark.parametrize("start", [(0.0312, -0.0577), (-0.095, 0.085)], ids=["off", "on"])
def test_homing_finds_the_true_zero_from_off_or_on_the_switches(wire_up, start):
    rig = wire_up("mega", start, homed=False)
    rig.wait_for(rig.sliding_to([0.01, 0.01]))
    assert rig.state.mode == BOTH_TO_HOME  # leaving a switch is no homing
    rig.wait_for(rig.homing(speed=0.1))
    assert rig.state.mode == IDLE
    assert rig.state.y == pytest.approx(rig.positions, abs=0.0002)  # 2 ms of that speed
    assert rig.last_live == 0


def test_it_ends_only_once_both_carts_are_homed_and_left_in_the_middle(wire_up):
    rig = wire_up("mega", homed=False)
    rig.wait_for(rig.sliding_to([SWITCHES[0] - 0.002, 0.0]))
    rig.wait_for(rig.sliding_to([0.0, 0.0]))
    assert modes_over(rig, 150) == {CART_2_TO_HOME}

    rig.wait_for(rig.sliding_to([0.0, SWITCHES[1] + 0.002]))
    rig.wait_for(rig.sliding_to([0.0, 0.06]))
    assert modes_over(rig, 150) == {HANDS_OFF}  # at rest, but far out

    rig.wait_for(rig.sliding_to([0.0, 0.0]))
    rig.shake(0, speed=0.003, reach=0.001)  # a hand that is nearly still
    assert modes_over(rig, 150) == {HANDS_OFF}

    rig.let_go()
    assert modes_over(rig, 150) == {HANDS_OFF, IDLE}


def test_no_run_starts_during_a_homing_even_just_after_a_reset(wire_up):
    rig = wire_up("mega", homed=False)
    for run in range(1, 5):
        state = rig.tick()
        rig.send(RESET, state.seq)
        rig.post(Start(run, state.seq, 6, [9.5], [9.5]))
        assert modes_over(rig, 3) == {BOTH_TO_HOME}
    assert rig.last_live == 0


def test_a_switch_does_not_move_the_zero_again(wire_up):
    rig = wire_up("mega")
    before = rig.miscounts()
    rig.wait_for(rig.sliding_to([-0.095, 0.095], speed=1.0))
    assert rig.miscounts() == pytest.approx(before, abs=0.01)
