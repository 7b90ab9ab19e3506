"""Real `cfcontroller` commands against the generated sketch, which reboots as its port opens."""

import pytest

from cfcontroller.protocol.messages import IDLE, TIMED_OUT
from tests.firmware.cable import RUN, Cable
from tests.firmware.pin_maps import COUNT, configured
from tests.firmware.wired import TIMEOUT
from tests.support import write_config

pytestmark = pytest.mark.deploy


def file_for(name, changes=None):
    return write_config(configured(name, changes))


def cable_to(rig):
    return Cable(rig, on_open=rig.opening_the_port)


def test_a_run_guides_the_homing_and_then_plays_from_the_true_start(wire_up):
    rig = wire_up("mega", (0.04, 0.02), homed=False)
    with cable_to(rig) as cable:
        result = cable.command(*RUN, file_for("mega"))
    assert result.json["cause"] == "completed"
    assert "Slide cart 1" in result.err and "Homing is done" in result.err
    start = next(s for s in rig.log if s.state.step == result.json["game_step"])
    assert [cart.position for cart in start.carts] == pytest.approx([0.03, -0.03], abs=0.002)


@pytest.mark.parametrize("name", ["uno", "mega"])
def test_the_drive_ends_within_the_timeout_after_the_host_is_killed(wire_up, name):
    rig = wire_up(name, homed=False)
    with cable_to(rig) as cable, cable.host(*RUN, file_for(name)):
        cable.until_step(20)
    while rig.wire:  # the last command
        rig.run(250)
    arrived = rig.seconds
    assert all(rig.commands)
    rig.run(500_000)
    print(f"The drive ended {(rig.last_live - arrived) * 1e3:.0f} ms after the last command.")
    assert rig.state.mode == TIMED_OUT and rig.last_live < arrived + TIMEOUT


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda rig: rig.place(1, rig.positions[1] + 2 * COUNT), "lost-count"),
        (lambda rig: rig.shake_both(1.7), "too-many-edges"),
        (lambda rig: rig.set_stop(pressed=True), "emergency-stop"),
    ],
    ids=["both lines", "too fast", "stop"],
)
def test_the_host_explains_why_the_board_stopped(wire_up, mishap, cause):
    rig = wire_up("uno")
    with cable_to(rig) as cable, cable.host(*RUN, file_for("uno")):
        cable.until_step(20)
        mishap(rig)
        result = cable.result()
    assert (result.code, result.json["cause"]) == (3, cause)
    assert rig.commands == [0, 0]


@pytest.mark.parametrize("changes", [{"board.cart2.full_force": -20.7}, {"limits.force": 19}])
def test_a_board_flashed_from_other_settings_is_never_driven(wire_up, changes):
    rig = wire_up("uno")
    with cable_to(rig) as cable:
        result = cable.command(*RUN, file_for("uno", changes))
    assert result.code == 3 and "Reflash" in result.err
    assert rig.state.mode == IDLE and rig.last_live == 0
