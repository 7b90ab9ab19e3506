"""What the C core promises a board, beyond the protocol."""

import subprocess
from itertools import pairwise

import pytest

from cfcontroller.protocol.framing import frame
from cfcontroller.protocol.messages import EMERGENCY, FAILED, RUNNING, TIMED_OUT
from tests.firmware.payloads import command_frame

pytestmark = pytest.mark.deploy


@pytest.fixture
def core(make_core):
    rig = make_core(wrap_after=5)
    assert rig.start([1.0], [2.0]).mode == RUNNING
    return rig


def test_a_late_poll_does_not_move_later_deadlines(core):
    counts = []
    for microseconds in 14999, 1, 29999, 1, 44999, 1:
        before = core.state.step
        core.wait(microseconds)
        counts.append(core.state.step - before)
    assert counts == [0, 1, 1, 1, 2, 1]


@pytest.mark.parametrize("kind", ["no delimiter", "zeros", "long frames", "one command"])
def test_a_flood_delays_neither_the_periods_nor_the_timeout(core, kind):
    data = {
        "no delimiter": b"\xff",
        "zeros": b"\0",
        "long frames": frame(b"\x91" * 4000),
        "one command": command_frame(core.state, "03"),
    }[kind]
    core.request("flood", 1_500_000, data.hex())
    states = core.states[-101:]
    assert [state.mode for state in states] == [RUNNING] * 7 + [TIMED_OUT] * 94
    # A poll reads 16 bytes at most, which cost this board 320 us.
    assert all(abs((b.t_us - a.t_us) % 2**32 - 15000) <= 320 for a, b in pairwise(states))


def test_a_full_transmitter_holds_up_nothing_and_damages_no_frame(core):
    core.request("room", 10)
    for _ in range(7):
        core.wait(15000)
    assert core.state.step == 0 and core.forces == [0, 0]
    core.request("room", 10**6)
    assert core.state.step == 1
    assert core.tick().mode == TIMED_OUT and not core.frames.dropped


def test_a_brief_emergency_stop_acts_between_periods_and_latches(core):
    core.pressed = True
    core.wait(1)
    assert core.forces == [0, 0] and not core.running
    core.pressed = False
    assert core.tick().mode == EMERGENCY


def test_a_measurement_that_the_board_leaves_out_is_a_fault(core):
    core.y = [0.0] * 3
    assert core.tick().mode == FAILED


def test_the_widest_messages_fit_the_outbox(make_core):
    core = make_core(period_us=70_000, m1=3, m2=3, wrap_after=10**6)
    core.u2 = [1.0] * 3
    core.start([1.0] * 3, run=65535, timeout=65535)
    infos = len(core.infos)
    for _ in range(3):
        core.tick(periods=30000)
    assert core.state[2:5] == (TIMED_OUT, 65535, 90000) and len(core.infos) == infos + 1


@pytest.mark.parametrize(
    ("at", "value"),
    [(0, 0), (1, 0), (1, 5), (2, 0), (3, 4), (4, "nan"), (4, "inf"), (4, -1), (5, 0), (5, "nan")],
)
def test_refuses_unusable_settings(core_program, at, value):
    def status(words):
        command, env = [core_program, *map(str, words)], {"ASAN_OPTIONS": "detect_leaks=0"}
        return subprocess.run(command, input="", env=env).returncode

    words = [15000, 4, 1, 1, 20, "inf", 0, 0]
    assert (status(words), status([*words[:at], value, *words[at + 1 :]])) == (0, 2)
