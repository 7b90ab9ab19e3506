"""What docs/protocol.md asks of a rig, checked on the Python rig and on the C core."""

import math
from itertools import pairwise
from random import Random

import msgpack
import pytest

from cfcontroller.protocol.framing import frame
from cfcontroller.protocol.messages import (
    COMMAND,
    EMERGENCY,
    FAILED,
    IDLE,
    RESET,
    RUNNING,
    START,
    STOP,
    TIMED_OUT,
    TRIPPED,
    WRAP,
)
from tests.firmware.payloads import BROKEN_EXTRAS, EXTRAS, NOT_FORCES, NUMBERS, command_frame

HAZARDS = [
    ("pressed", True, EMERGENCY),
    ("y", [0, 0, 0.51, 0], TRIPPED),
    ("y", [0, 0, 0, -0.51], TRIPPED),
    ("y", [0, math.nan, 0, 0], FAILED),
    ("y", [0, 0, 0, -math.inf], FAILED),
    ("u2", [math.nan], FAILED),
]


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture
def running(rig):
    assert rig.start([1.0], [2.0]).mode == RUNNING
    return rig


def test_boots_idle_and_describes_itself(make_rig):
    rig = make_rig(period_us=20000, ny=3, m1=2, m2=3)
    assert [info._replace(boot=0)[:6] for info in rig.infos] == [(1, 0, 20000, 3, 2, 3)]
    assert rig.state[2:] == (IDLE, 0, 0, [0] * 3, [0] * 2, None, None)
    assert rig.forces == [0] * 5


@pytest.mark.parametrize("period_us", [1000, 15000, 130_000])
def test_info_comes_four_times_a_second_and_never_in_a_run(make_rig, period_us):
    rig, times = make_rig(period_us=period_us), [0]
    while rig.state.t_us < 1_000_000:
        before, state = len(rig.infos), rig.tick()
        times += [state.t_us] * (len(rig.infos) - before)
    assert max(b - a for a, b in pairwise([*times, rig.state.t_us])) <= 250_000
    before = len(rig.infos)
    rig.start([1.0], timeout=1000)
    assert {rig.tick().mode for _ in range(300)} == {RUNNING} and len(rig.infos) == before


def test_state_carries_the_sensors_and_the_force_that_ended_the_period(running):
    running.y, running.u2 = [0.5, -0.25, 0.125, 0.0], [12.5]
    running.command([3.0, 4.0])
    assert running.tick() == (3, 30000, RUNNING, 9, 1, running.y, [3.0], [12.5], None)


def test_a_run_begins_with_the_next_period_and_the_newest_repeat(rig):
    for run, force in (9, 1.0), (9, 2.0), (10, 3.0):
        rig.send(START, run, rig.state.seq, 6, [force], None)
    assert rig.forces == [0, 0]
    assert rig.tick()[2:5] == (RUNNING, 9, 0) and rig.forces == [2, 0]


@pytest.mark.parametrize(("age", "mode"), [(6, RUNNING), (7, IDLE), (-1, IDLE)])
@pytest.mark.parametrize("wrap_after", [0, 100])
def test_start_must_be_fresh(make_rig, age, mode, wrap_after):
    rig = make_rig(wrap_after=wrap_after)
    rig.send(START, 9, (rig.state.seq - age) % WRAP, 6, [1.0], None)
    assert rig.tick().mode == mode


def test_start_needs_a_new_run_number_and_a_timeout_in_range(running):
    assert running.start([5.0], run=10).run == 9
    running.send(STOP)
    for wrong in 0, 65536, 65546, -1, 10.0, True, None, WRAP + 10:
        assert running.start([1.0], run=wrong).mode == IDLE
        assert running.start([1.0], run=10, timeout=wrong).mode == IDLE
    assert running.start([1.0], run=9).mode == IDLE
    assert running.start([1.0], run=65535, timeout=65535)[2:5] == (RUNNING, 65535, 0)


@pytest.mark.parametrize(("m1", "m2"), [(1, 1), (2, 3)])
def test_plays_sixteen_entries_then_holds_the_last_then_times_out(make_rig, m1, m2):
    rig = make_rig(m1=m1, m2=m2)
    u1, u2 = [i / 4 for i in range(16 * m1)], [-i / 4 for i in range(16 * m2)]
    rig.start(u1, u2, timeout=18)
    for entry in *range(16), 15, 15, 15:
        assert rig.forces == u1[entry * m1 :][:m1] + u2[entry * m2 :][:m2]
        rig.tick()
    assert rig.state[2:5] == (TIMED_OUT, 9, 19) and not any(rig.forces)


def test_a_late_command_applies_its_entry_for_now_and_dates_the_timeout(running):
    for _ in range(3):
        running.tick()
    running.send(COMMAND, 9, 1, [3.0, 4.0, 5.0, 6.0], [-30.0, 30.0])
    assert running.forces == [5, 20]
    assert [running.tick().mode for _ in range(5)] == [RUNNING] * 4 + [TIMED_OUT]


def test_ignores_commands_that_are_stale_early_or_of_another_run(running):
    running.tick()
    running.command([3.0])
    for run, step in (9, 0), (9, 2), (9, WRAP - 1), (9, WRAP + 1), (8, 1), (9 + 65536, 1):
        running.send(COMMAND, run, step, [7.0], [7.0])
        assert running.forces == [3, 0]
    running.command([4.0])
    assert running.forces == [4, 0]


def test_ignores_a_message_whole_if_a_list_is_unusable(make_rig):
    rig, good = make_rig(m1=2, m2=2), [1.0, 2.0]
    lists = [], [5.0], [5.0] * 3, [5.0] * 34, [5.0] * 258, [5.0] * 3 + [math.nan], 5.0
    pairs = [(None, good), *((bad, good) for bad in lists), *(([5.0] * 2, bad) for bad in lists)]
    assert {rig.start(*pair).mode for pair in pairs} == {IDLE}
    rig.start(good, good)
    for pair in pairs:
        rig.command(*pair)
        assert rig.forces == good + good


def test_reads_every_form_of_number(running):
    for form, force in NUMBERS.items():
        running.command([1.5])
        running.write(command_frame(running.state, form))
        assert running.forces[0] == pytest.approx(force, rel=6e-8), form


def test_reads_whole_numbers_in_any_integer_form(running):
    running.write(frame(bytes.fromhex("dc0005 d004 d30000000000000009 cd0000 dd0000000103 c0")))
    assert running.forces == [3, 0]


def test_refuses_what_is_no_finite_number(running):
    for form in NOT_FORCES:
        running.write(command_frame(running.state, form))
        assert running.forces == [1, 2], form


def test_steps_over_extra_elements_but_not_broken_ones(running):
    for extra in EXTRAS + BROKEN_EXTRAS:
        running.command([1.0])
        running.write(command_frame(running.state, "03", extra))
        assert running.forces[0] == (3 if extra in EXTRAS else 1), extra


def test_ignores_unknown_types_and_short_messages(running):
    for message in [], [0], [7, 9, 0, [1.0]], [8], [261], [5.0], ["5"], [[5]], [4, 9, 0, [3.0]], 5:
        running.write(frame(msgpack.packb(message)))
        assert running.forces == [1, 2], message


@pytest.mark.parametrize(("size", "mode"), [(4096, IDLE), (4097, RUNNING), (20000, RUNNING)])
def test_drops_a_payload_over_4096_bytes(running, size, mode):
    running.send(STOP, b"\1" * (size - 5))
    assert running.tick().mode == mode


def test_takes_the_frames_on_the_protocol_page_a_byte_at_a_time(rig):
    while rig.tick().seq < 299:
        pass
    start = "00 0c 96 03 09 cd 01 2b 06 92 ca c1 8c 01 04 ca c1 80 01 04 c0 07 f0 00"
    for byte in b"boot text\r\n" + bytes.fromhex(start):
        rig.write(bytes([byte]))
    assert [rig.tick().u1 for _ in range(3)] == [[0], [-17.5], [-16]]
    rig.write(bytes.fromhex("00 05 91 05 66 70 00"))
    assert rig.forces == [0, 0]


def test_no_flipped_bit_or_cut_frame_gets_through(running):
    good = command_frame(running.state, "cac18c0000")
    for at in range(1, len(good) - 1):
        running.write(good[:at] + b"\0")
        for bit in range(8):
            running.write(good[:at] + bytes([good[at] ^ 1 << bit]) + good[at + 1 :])
        assert running.forces == [1, 2]
    running.write(good)
    assert running.forces == [-17.5, 0]


def test_random_bytes_change_nothing(running):
    random = Random(1)
    for _ in range(200):
        running.write(random.randbytes(random.randrange(2000)))
        assert running.forces == [1, 2]
    running.command([3.0])
    assert running.forces == [3, 0]


def test_stop_zeroes_at_once_and_cancels_a_start(running):
    running.tick()
    running.send(STOP)
    assert running.forces == [0, 0] and running.tick()[2:5] == (IDLE, 9, 1)
    running.send(START, 10, running.state.seq, 6, [1.0], None)
    running.send(STOP)
    assert running.tick()[2:5] == (IDLE, 10, 0)
    assert running.start([1.0], run=10).mode == IDLE


@pytest.mark.parametrize(("name", "value", "mode"), HAZARDS)
def test_a_fault_latches_until_its_cause_is_gone_and_reset_comes(running, name, value, mode):
    healthy = getattr(running, name)
    setattr(running, name, value)
    assert running.tick().mode == mode and running.forces == [0, 0]
    running.send(RESET, running.state.seq)
    setattr(running, name, healthy)
    running.command([3.0])
    running.send(STOP)
    assert running.tick().mode == running.start([1.0], run=10).mode == mode
    assert running.forces == [0, 0]
    assert running.reset().mode == IDLE and running.forces == [0, 0]


def test_a_fault_keeps_a_run_from_beginning_and_the_first_cause_stands(rig):
    rig.y = [1.0, 0, 0, 0]
    assert rig.start([1.0]).mode == TRIPPED and rig.forces == [0, 0]
    rig.pressed = True
    assert rig.tick().mode == TRIPPED


@pytest.mark.parametrize(("timeout", "oldest"), [(None, 6), (2, 2)])
def test_reset_must_be_fresh(rig, timeout, oldest):
    if timeout:
        rig.start([1.0], timeout=timeout)
    rig.pressed = True
    rig.tick()
    rig.pressed = False
    rig.tick()
    for age, mode in (-1, EMERGENCY), (oldest + 1, EMERGENCY), (oldest, IDLE):
        rig.send(RESET, (rig.state.seq - age) % WRAP)
        assert rig.tick().mode == mode


def test_runs_across_the_wrap_of_its_counters(make_rig):
    rig = make_rig(wrap_after=4)
    rig.start([1.0])
    states = [rig.tick() for _ in range(4)]
    assert [state.seq for state in states] == [WRAP - 1, 0, 1, 2]
    assert [state.t_us for state in states] == [WRAP - 30000, WRAP - 15000, 0, 15000]
    assert rig.state[2:5] == (RUNNING, 9, 4)


def test_a_stall_skips_periods_and_counts_towards_the_timeout(rig):
    seq = rig.start([1.0, 2.0, 3.0, 4.0, 5.0]).seq
    state = rig.tick(periods=3)
    assert (state.seq, state.step, rig.forces) == (seq + 3, 3, [4, 0])
    assert rig.tick(periods=4).mode == TIMED_OUT and rig.forces == [0, 0]
