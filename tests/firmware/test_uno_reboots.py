"""What the shipped sketch keeps across a reset of the emulated chip."""

import re
import shutil
from contextlib import closing

import pytest

from cfcontroller.protocol.messages import EMERGENCY, FAILED, IDLE, RUNNING, TIMED_OUT
from tests.firmware import builds
from tests.firmware.cable import RUN, Cable
from tests.firmware.test_closed_loop import CONFIG
from tests.firmware.test_uno import begin
from tests.firmware.uno import EMERGENCY_PIN, Uno

pytestmark = pytest.mark.deploy


def press_and_release(uno):
    for level in 0, 1:
        uno.hold(EMERGENCY_PIN, level)
        uno.run(1000)


@pytest.mark.parametrize("power_cut", [False, True])
def test_a_stop_stays_latched_across_reboots_until_reset(uno, power_cut):
    begin(uno, [1.0])
    press_and_release(uno)
    for _ in range(2):
        assert uno.reboot(power_cut=power_cut)[2:4] == (EMERGENCY, 0)
        assert uno.start([1.0]).mode == EMERGENCY and uno.forces == [0, 0]
    assert uno.reset().mode == IDLE
    assert uno.reboot(power_cut=power_cut).mode == IDLE


def test_a_stop_pressed_behind_another_fault_is_kept_too(uno):
    begin(uno, [1.0], timeout=2)
    uno.run(60_000)
    press_and_release(uno)
    assert (uno.tick().mode, uno.reboot().mode) == (TIMED_OUT, EMERGENCY)


def test_after_a_stop_and_a_reboot_the_host_runs_only_with_reset(uno):
    press_and_release(uno)
    uno.reboot()
    with Cable(uno) as cable:
        assert cable.command(*RUN, CONFIG, "--duration=0.1").json["cause"] == "emergency-stop"
    assert RUNNING not in {state.mode for state in uno.states}
    uno.reboot()
    with Cable(uno) as cable:
        assert cable.command(*RUN, CONFIG, "--reset", "--duration=0.1").json["cause"] == "completed"


def test_a_stop_and_its_reset_cost_two_writes_and_reboots_none(uno):
    before = uno.eeprom_writes
    for _ in range(5):  # a bouncing switch
        press_and_release(uno)
    for _ in range(3):
        uno.hang()
        uno.run(100_000)
        uno.reboot()
    uno.tick()
    assert uno.reset().mode == IDLE and uno.eeprom_writes == before + 2
    assert len({info.boot for info in uno.infos}) == 7


def test_no_boot_number_comes_twice_across_power_cuts_and_a_used_up_block(uno):
    uno.reboot()
    uno.reboot(power_cut=True)
    uno.poke("boot", 0x1FFFF)
    uno.poke("boot_inverted", 0xFFFE0000)
    uno.reboot()
    uno.reboot(power_cut=True)
    assert [info.boot for info in uno.infos] == [0, 1, 0x10000, 0x20000, 0x30000]


def test_it_holds_a_force_for_a_tenth_of_a_second_whatever_the_host_asks(uno):
    begin(uno, [1.0], timeout=65535)
    assert [uno.tick().mode for _ in range(7)] == [RUNNING] * 6 + [TIMED_OUT]


def test_a_rig_that_is_not_homed_refuses_to_run_with_settings_of_six_fields(emulator, tmp_path):
    source = shutil.copytree(builds.FIRMWARE, tmp_path / "firmware")
    text = (source / "hardware.cpp").read_text().replace("= NAN;", "= 0;")
    text = "volatile long at_home;\n" + text.replace("return true;", "return at_home;")
    (source / "hardware.cpp").write_text(text)
    text, cuts = re.subn(
        r"    0.0f,.*\n    MAX_TIMEOUT_US,\n", "", (source / "settings.h").read_text()
    )
    (source / "settings.h").write_text(text)
    assert cuts == 1
    elf = builds.sketch(tmp_path / "build", source, "-DBUILT_IN_PLANT=0")
    with closing(Uno(emulator, elf)) as uno:
        uno.hold(EMERGENCY_PIN, 0)
        assert uno.reboot().mode == uno.reset().mode == FAILED
        uno.poke("at_home", 1)
        uno.tick()
        assert uno.reset().mode == IDLE
        begin(uno, [1.0])
        assert [uno.tick().mode for _ in range(10)] == [RUNNING] * 10
