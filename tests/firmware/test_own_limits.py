"""The limits that a rig sets for itself, on the Python rig and on the C core."""

import subprocess

import pytest

from cfcontroller.protocol.messages import EMERGENCY, IDLE, RESET, RUNNING, START, TIMED_OUT, WRAP


@pytest.mark.parametrize(("asked", "granted"), [(3, 3), (4, 4), (5, 4), (65535, 4)])
def test_the_timeout_is_the_shorter_of_the_hosts_and_its_own(make_rig, asked, granted):
    rig = make_rig(max_timeout=4)
    rig.start([1.0], [2.0], timeout=asked)
    assert [rig.tick().mode for _ in range(granted + 1)] == [RUNNING] * granted + [TIMED_OUT]
    assert rig.forces == [0, 0]


@pytest.mark.parametrize(("age", "started", "reset"), [(4, RUNNING, IDLE), (5, IDLE, EMERGENCY)])
def test_the_cap_also_bounds_the_age_of_start_and_reset(make_rig, age, started, reset):
    rig = make_rig(max_timeout=4)
    rig.send(START, 9, (rig.state.seq - age) % WRAP, 1000, [1.0], None)
    assert rig.tick().mode == started
    rig.start([1.0], timeout=1000)
    for rig.pressed in True, False:
        rig.tick()
    rig.send(RESET, (rig.state.seq - age) % WRAP)
    assert rig.tick().mode == reset


def test_the_cap_does_not_make_a_timeout_out_of_range_acceptable(make_rig):
    assert make_rig(max_timeout=4).start([1.0], timeout=65536).mode == IDLE


@pytest.mark.parametrize(("own", "limit2"), [(0, 20), (5, 5), (30, 30)])
def test_player_2_may_have_a_force_limit_of_its_own(make_rig, own, limit2):
    rig = make_rig(force_limit2=own)
    rig.start([99.0, -99.0], [-99.0, 99.0])
    assert rig.forces == [20, -limit2]
    rig.tick()
    assert rig.forces == [-20, limit2]


@pytest.mark.deploy
@pytest.mark.parametrize(("limit2", "status"), [(1, 0), (-1, 2), ("nan", 2), ("inf", 2)])
def test_the_core_refuses_an_unusable_limit_for_player_2(core_program, limit2, status):
    command = [core_program, *map(str, [15000, 4, 1, 1, 20, "inf", 0, 0, limit2, 0])]
    done = subprocess.run(command, input="", env={"ASAN_OPTIONS": "detect_leaks=0"})
    assert done.returncode == status
