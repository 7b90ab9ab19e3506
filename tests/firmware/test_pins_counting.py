"""The generated sketch's encoders: every edge is counted, or there is a fault."""

import math
from contextlib import closing

import pytest

from cfcontroller.firmware.checks import MOST_EDGES_OF_ONE, firmware_findings
from cfcontroller.protocol.messages import (
    EMERGENCY,
    HOMING,
    IDLE,
    RESET,
    RUNNING,
    SKIPPED_1,
    SKIPPED_2,
    TIMED_OUT,
    Start,
)
from tests.firmware.pin_maps import COUNT, PIN_MAPS, built, configured
from tests.firmware.wired import LOST_COUNT, PERIOD, WiredRig

pytestmark = pytest.mark.deploy
PROMISED = MOST_EDGES_OF_ONE * COUNT  # m/s; `cfcontroller firmware` warns of more


def test_the_zero_is_where_the_carts_are_at_boot_in_any_phase(wire_up):
    for phase in range(4):
        start = [phase * COUNT, (1001 + phase) * COUNT]
        rig = wire_up("uno", start)
        assert rig.state.y == [0, 0]
        rig.wait_for(rig.sliding_to([start[0] + 7 * COUNT, start[1] - 300 * COUNT]))
        assert rig.tick().y == pytest.approx([7 * COUNT, -300 * COUNT])


def test_the_count_goes_on_past_sixteen_bits(wire_up):
    rig = wire_up("uno")
    rig.wait_for(rig.sliding_to([70_000 * COUNT, -40_000 * COUNT], speed=1.0))
    assert rig.tick().y == pytest.approx([70_000 * COUNT, -40_000 * COUNT], abs=COUNT / 10)


@pytest.mark.parametrize("speed", [1.0, PROMISED])
def test_no_count_is_lost_and_no_command_is_late_with_both_carts_fast(wired, speed):
    before = wired.miscounts()
    wired.begin()
    wired.shake_both(speed)
    assert wired.late_commands(100) == 0 and wired.overruns == 0
    for sample in wired.log[-100:]:  # the counts are read within 0.4 ms of a sample's time
        truth = [cart.position for cart in sample.carts]
        assert sample.state.y == pytest.approx(truth, abs=0.0004 * speed)
    assert wired.miscounts() == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("speed", [1.1 * PROMISED, 1.5, 2.2, 4.0, 30.0])
def test_more_speed_ends_the_drive_with_a_fault_of_its_own(wired, speed):
    wired.begin()
    wired.shake_both(speed)
    wired.late_commands(25)
    modes = [sample.state.mode for sample in wired.log[-25:]]
    assert modes[-1] in LOST_COUNT and set(modes) <= {RUNNING, modes[-1]}
    first = wired.log[-25 + modes.index(modes[-1])]
    assert wired.last_live < first.seconds + PERIOD / 10
    assert len({info.boot for info in wired.infos}) == 1  # the watchdog did not fire


@pytest.mark.parametrize("name", ["uno", "nano"])
def test_a_short_knock_is_counted_exactly_or_is_a_fault(wire_up, name):
    outcomes = set()
    for speed in 1.3, 1.8, 2.5, 3.5, 5.0, 9.0:
        for distance in 0.001, 0.004, 0.02:
            rig = wire_up(name)
            rig.wait_for(rig.sliding_to([distance, -0.9 * distance], speed))
            miscounts = rig.miscounts()
            outcomes.add(rig.state.mode)
            assert rig.state.mode in LOST_COUNT or miscounts == pytest.approx([0, 0], abs=0.01)
    assert IDLE in outcomes and outcomes & set(LOST_COUNT)  # the knocks span the limit


@pytest.mark.parametrize(("cart", "mode"), [(0, SKIPPED_1), (1, SKIPPED_2)])
def test_both_lines_at_once_latch_a_fault_that_only_a_reboot_clears(wired, cart, mode):
    wired.hold_still()
    wired.begin()
    wired.let_go()
    wired.place(cart, wired.positions[cart] + 2 * COUNT)
    jumped = wired.seconds
    state = wired.answer()
    assert state.mode == mode and all(map(math.isnan, state.y))

    wired.send(RESET, state.seq)
    wired.post(Start(state.run + 1, state.seq, 6, [9.5], [9.5]))
    assert {wired.answer().mode for _ in range(4)} == {mode}
    assert wired.last_live < jumped + 0.001

    wired.wait_for(wired.opening_the_port())
    assert wired.tick().mode == IDLE


def test_a_lost_count_shows_once_an_earlier_fault_is_reset(wire_up):
    rig = wire_up("uno")
    rig.begin(0.5, 0.5)
    assert any(rig.tick().mode == TIMED_OUT for _ in range(10))
    rig.place(0, 2 * COUNT)
    assert rig.tick().mode == TIMED_OUT
    assert rig.reset().mode == SKIPPED_1


def test_the_emergency_stop_goes_before_a_homing_and_outlasts_a_reboot(wire_up):
    rig = wire_up("mega", homed=False)
    for pressed in True, False:
        rig.set_stop(pressed=pressed)
        assert rig.tick().mode == rig.tick().mode == EMERGENCY
    rig.open_the_port()
    assert rig.tick().mode == rig.tick().mode == EMERGENCY
    assert rig.reset().mode in HOMING


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"link.baud": 500000}, "busy-board"),
        ({"link.baud": 250000, "period": 0.006, "control.lookahead": 2}, "slow-link"),
        ({"link.baud": 250000, "period": 0.010}, None),
    ],
)
def test_commands_are_late_at_full_speed_only_after_a_warning(emulator, tmp_path, changes, warning):
    config = configured("nano", changes)
    with closing(WiredRig(emulator, built(config, tmp_path), PIN_MAPS["nano"])) as rig:
        rig.begin()
        rig.shake_both(1.0)
        late = rig.late_commands(40, config.settings.control.lookahead)
    warnings = {finding.code for finding in firmware_findings(config)} - {"audible-pwm"}
    assert (late > 0, warnings) == ((True, {warning}) if warning else (False, set()))
